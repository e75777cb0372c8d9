# Monte Carlo sweeps under the Wilson action, S = -(beta / 3) sum Re Tr (plaquette).

from cython.parallel cimport prange
from libc.stdint cimport uint64_t

from ceasd.kernels.heatbath cimport update_subgroups
from ceasd.kernels.lattice cimport Lattice, fetch_link, hop, link_at
from ceasd.kernels.random cimport Generators, seed_lanes
from ceasd.kernels.simd cimport splat
from ceasd.kernels.su3 cimport (
    Row, accumulate, complete, dagger, reunitarise, set_diagonal, times, times_dagger
)


cdef inline void sum_staples(
    const Lattice* lattice, Py_ssize_t place, int mu, Row* staples
) noexcept nogil:
    """K, such that the plaquettes through U_mu(x) add up to Re Tr U_mu(x) K."""
    cdef Row[3] a
    cdef Row[3] b
    cdef Row[3] c
    cdef Py_ssize_t ahead = hop(lattice, place, mu), below
    cdef int nu
    set_diagonal(staples, splat(0))
    for nu in range(4):
        if nu == mu:
            continue
        # U_nu(x + mu) U_mu(x + nu)^+ U_nu(x)^+
        fetch_link(lattice, ahead, nu, a)
        fetch_link(lattice, hop(lattice, place, nu), mu, b)
        times_dagger(a, b, c, 2)
        fetch_link(lattice, place, nu, b)
        times_dagger(c, b, a, 2)
        complete(a)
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
        accumulate(staples, a)


cdef void update_links(
    const Lattice* lattice, Py_ssize_t plane, int mu, double beta, bint heatbath, uint64_t seed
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


def wilson_sweep(Links links, double beta, bint heatbath, uint64_t seed, int threads):
    """Update every link once, by the heatbath or by overrelaxation."""
    cdef const Py_ssize_t[::1] planes
    cdef Py_ssize_t i
    cdef int mu
    for mu in range(4):
        for planes in links.layout.plane_colours:
            for i in prange(planes.shape[0], nogil=True, num_threads=threads, schedule="static"):
                update_links(&links.lattice, planes[i], mu, beta, heatbath, seed)
