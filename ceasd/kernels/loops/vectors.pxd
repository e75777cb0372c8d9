# Fields in the algebra as plain vectors: the c_a of each site, in lexicographic
# order. That is how they pass between builds, whose lanes differ.

from ceasd.kernels.loops.lattice cimport Lattice, site_of
from ceasd.kernels.algebra.simd cimport LANES, lane, set_lane, splat, vec

cdef inline void read_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell,
    const void* vector,  # IN
    bint is_double,
    vec* out,  # OUT
) noexcept nogil:
    cdef int k, a, width = lattice.generators
    cdef Py_ssize_t at
    for a in range(width):
        out[a] = splat(0)
        for k in range(LANES):
            at = width * site_of(lattice, cell, k) + a
            set_lane(&out[a], k, (<double*>vector)[at] if is_double else (<float*>vector)[at])


cdef inline void write_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell,
    const vec* x,  # IN
    double factor,
    void* vector,  # OUT
    bint is_double,
) noexcept nogil:
    cdef int k, a, width = lattice.generators
    cdef Py_ssize_t at
    for k in range(LANES):
        for a in range(width):
            at = width * site_of(lattice, cell, k) + a
            if is_double:
                (<double*>vector)[at] = factor * lane(x[a], k)
            else:
                (<float*>vector)[at] = <float>(factor * lane(x[a], k))
