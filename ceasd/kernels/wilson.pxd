# Monte Carlo sweeps under the Wilson action, S = -(beta / 3) sum Re Tr (plaquette).

from libc.stdint cimport uint64_t

from ceasd.kernels.heatbath cimport update_subgroups
from ceasd.kernels.lattice cimport Lattice, fetch_link, hop, link_at, link_rows, place_of
from ceasd.kernels.random cimport Generators, seed_lanes
from ceasd.kernels.simd cimport splat
from ceasd.kernels.su3 cimport (
    Row, accumulate, cross, dagger, expand, reunitarise, set_diagonal, times_stored,
    times_stored_dagger, weigh
)


cdef inline void sum_staples(
    const Lattice* lattice,  # IN
    Py_ssize_t place, int mu,
    Row* staples,  # OUT
) noexcept nogil:
    """K, such that the plaquettes through U_mu(x) add up to Re Tr U_mu(x) K, each with its w_nu."""
    # Staples 0 to 2 lie ahead: U_nu(x + mu) U_mu(x + nu)^+ U_nu(x)^+
    # and 3 to 5 behind:        U_nu(x + mu - nu)^+ U_mu(x - nu)^+ U_nu(x - nu)
    # As in gradient.pxd, each step has a loop of its own.
    cdef const Row* first[6]
    cdef const Row* second[6]
    cdef const Row* third[6]
    cdef Row[6][3][2] spare
    cdef Row[6][2] last_rows
    cdef Row[6][3] half
    cdef Row[3] staple
    cdef Py_ssize_t ahead = hop(lattice, place, mu), below
    cdef int count = lattice.dimensions - 1, i, k, nu
    for i in range(count):
        nu = i + (i >= mu)
        below = hop(lattice, place, 4 + nu)
        first[i] = link_rows(lattice, ahead, nu, spare[i][0])
        second[i] = link_rows(lattice, hop(lattice, place, nu), mu, spare[i][1])
        third[i] = link_rows(lattice, place, nu, spare[i][2])
        fetch_link(lattice, hop(lattice, below, mu), nu, staple)
        dagger(staple, half[3 + i])
        first[3 + i] = half[3 + i]
        second[3 + i] = link_rows(lattice, below, mu, spare[3 + i][1])
        third[3 + i] = link_rows(lattice, below, nu, spare[3 + i][2])
    for i in range(2 * count):
        k = i // 2 + 3 * (i % 2)
        cross(second[k], second[k] + 1, &last_rows[k][0])
        cross(third[k], third[k] + 1, &last_rows[k][1])
    for i in range(2 * count):
        k = i // 2 + 3 * (i % 2)
        times_stored_dagger(first[k], second[k], &last_rows[k][0], half[k])
    for i in range(count):
        times_stored_dagger(half[i], third[i], &last_rows[i][1], half[i])
    for i in range(3, 3 + count):
        times_stored(half[i], third[i], &last_rows[i][1], half[i])
    set_diagonal(staples, splat(0))
    for i in range(2 * count):
        k = i // 2 + 3 * (i % 2)
        expand(half[k], staple)
        if lattice.weighted:
            weigh(staple, splat(lattice.weights[i // 2 + (i // 2 >= mu)]))
        accumulate(staples, staple)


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
        sum_staples(lattice, place_of(cell), mu, staples)
        fetch_link(lattice, place_of(cell), mu, link)
        update_subgroups(link, staples, splat(beta / 3), &rng if heatbath else NULL)
        reunitarise(link, link_at(lattice, cell, mu))
