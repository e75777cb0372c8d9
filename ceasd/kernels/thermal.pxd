# Monte Carlo sweeps of g under the weight exp(sum w Re Tr U^g / 3T).

from libc.stdint cimport uint64_t

from ceasd.kernels.fields cimport Fields
from ceasd.kernels.heatbath cimport update_subgroups
from ceasd.kernels.lattice cimport Lattice, aligned, fetch_link, hop
from ceasd.kernels.random cimport Generators, seed_lanes
from ceasd.kernels.simd cimport splat
from ceasd.kernels.su3 cimport (
    Row, accumulate, complete, dagger, expand, reunitarise, set_diagonal, times, times_dagger, weigh
)


cdef inline void sum_neighbours(
    const Lattice* lattice,  # IN
    const Row* transform,  # IN
    Py_ssize_t place,
    Row* k,  # OUT
) noexcept nogil:
    """K = sum_mu w_mu (g(x + mu) U_mu(x)^+ + g(x - mu) U_mu(x - mu))^+; F holds Re Tr g(x) K."""
    cdef Row[3] link
    cdef Row[3] term
    cdef Row[3] terms
    cdef Row[2] spare
    cdef Py_ssize_t there
    cdef int mu
    set_diagonal(terms, splat(0))
    for mu in range(lattice.dimensions):
        there = hop(lattice, place, mu)
        fetch_link(lattice, place, mu, link)
        times_dagger(aligned(transform + 2 * (there >> 4), there, spare), link, term, 2)
        complete(term)
        if lattice.weighted:
            weigh(term, splat(lattice.weights[mu]))
        accumulate(terms, term)
        there = hop(lattice, place, 4 + mu)
        fetch_link(lattice, there, mu, link)
        times(aligned(transform + 2 * (there >> 4), there, spare), link, term, 2)
        complete(term)
        if lattice.weighted:
            weigh(term, splat(lattice.weights[mu]))
        accumulate(terms, term)
    dagger(terms, k)


cdef inline void update_sites(
    const Fields* f,  # INOUT: transform
    Py_ssize_t plane, double temperature, bint heatbath, uint64_t seed,
) noexcept nogil:
    cdef Row[3] g
    cdef Row[3] k
    cdef Generators rng
    cdef Py_ssize_t cell
    seed_lanes(&rng, seed, plane)
    for cell in range(plane * f.lattice.plane, (plane + 1) * f.lattice.plane):
        sum_neighbours(f.lattice, f.transform, 16 * cell, k)
        expand(f.transform + 2 * cell, g)
        update_subgroups(g, k, splat(1 / (3 * temperature)), &rng if heatbath else NULL)
        reunitarise(g, f.transform + 2 * cell)
