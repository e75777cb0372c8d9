# Monte Carlo sweeps under the Wilson action, S = -(beta / 3) sum Re Tr (plaquette).

from libc.stdint cimport uint64_t

from ceasd.kernels.heatbath cimport update_subgroups
from ceasd.kernels.lattice cimport Lattice, fetch_link, hop, link_at
from ceasd.kernels.random cimport Generators, seed_lanes
from ceasd.kernels.simd cimport splat
from ceasd.kernels.su3 cimport (
    Row, accumulate, complete, dagger, reunitarise, set_diagonal, times, times_dagger, weigh
)


cdef inline void sum_staples(
    const Lattice* lattice,  # IN
    Py_ssize_t place, int mu,
    Row* staples,  # OUT
) noexcept nogil:
    """K, such that the plaquettes through U_mu(x) add up to Re Tr U_mu(x) K, each with its w_nu."""
    cdef Row[3] a
    cdef Row[3] b
    cdef Row[3] c
    cdef Py_ssize_t ahead = hop(lattice, place, mu), below
    cdef int nu
    set_diagonal(staples, splat(0))
    for nu in range(lattice.dimensions):
        if nu == mu:
            continue
        # U_nu(x + mu) U_mu(x + nu)^+ U_nu(x)^+
        fetch_link(lattice, ahead, nu, a)
        fetch_link(lattice, hop(lattice, place, nu), mu, b)
        times_dagger(a, b, c, 2)
        fetch_link(lattice, place, nu, b)
        times_dagger(c, b, a, 2)
        complete(a)
        if lattice.weighted:
            weigh(a, splat(lattice.weights[nu]))
        accumulate(staples, a)
        # U_nu(x + mu - nu)^+ U_mu(x - nu)^+ U_nu(x - nu)
        below = hop(lattice, place, 4 + nu)
        fetch_link(lattice, hop(lattice, below, mu), nu, b)
        dagger(b, a)
        fetch_link(lattice, below, mu, b)
        times_dagger(a, b, c, 2)
        fetch_link(lattice, below, nu, b)
        times(c, b, a, 2)
        complete(a)
        if lattice.weighted:
            weigh(a, splat(lattice.weights[nu]))
        accumulate(staples, a)


cdef inline void update_links(
    const Lattice* lattice,  # INOUT: links
    Py_ssize_t plane, int mu, double beta, bint heatbath, uint64_t seed,
) noexcept nogil:
    cdef Row[3] link
    cdef Row[3] staples
    cdef Generators rng
    cdef Py_ssize_t cell
    seed_lanes(&rng, seed, 4 * plane + mu)
    for cell in range(plane * lattice.plane, (plane + 1) * lattice.plane):
        sum_staples(lattice, 16 * cell, mu, staples)
        fetch_link(lattice, 16 * cell, mu, link)
        update_subgroups(link, staples, splat(beta / 3), &rng if heatbath else NULL)
        reunitarise(link, link_at(lattice, cell, mu))
