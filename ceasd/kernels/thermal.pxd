# Monte Carlo sweeps of g under the weight exp(sum w Re Tr U^g / 3T).

from libc.stdint cimport uint64_t

from ceasd.kernels.fields cimport Fields
from ceasd.kernels.heatbath cimport update_subgroups
from ceasd.kernels.lattice cimport Lattice, place_of
from ceasd.kernels.neighbours cimport add_neighbours
from ceasd.kernels.random cimport Generators, seed_lanes
from ceasd.kernels.simd cimport splat
from ceasd.kernels.su3 cimport Row, dagger, expand, reunitarise, set_diagonal


cdef inline void sum_neighbours(
    const Lattice* lattice,  # IN
    const Row* transform,  # IN
    Py_ssize_t place,
    Row* k,  # OUT
) noexcept nogil:
    """K = sum_mu w_mu (g(x + mu) U_mu(x)^+ + g(x - mu) U_mu(x - mu))^+; F holds Re Tr g(x) K."""
    cdef Row[3] terms
    cdef int mu
    set_diagonal(terms, splat(0))
    for mu in range(lattice.dimensions):
        add_neighbours(
            lattice, transform, place, mu, lattice.weighted, splat(lattice.weights[mu]), terms
        )
    dagger(terms, k)


cdef inline void update_sites(
    const Fields* f,  # INOUT: transform
    Py_ssize_t plane, double temperature, bint heatbath, uint64_t seed, uint64_t position,
) noexcept nogil:
    cdef Row[3] g
    cdef Row[3] k
    cdef Generators rng
    cdef Py_ssize_t cell
    seed_lanes(&rng, seed, position)
    for cell in range(plane * f.lattice.plane, (plane + 1) * f.lattice.plane):
        sum_neighbours(f.lattice, f.transform, place_of(cell), k)
        expand(f.transform + 2 * cell, g)
        update_subgroups(g, k, splat(1 / (3 * temperature)), &rng if heatbath else NULL)
        reunitarise(g, f.transform + 2 * cell)
