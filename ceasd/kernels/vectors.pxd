# Fields in the algebra as plain float32 vectors: the eight c_a of each site, in lexicographic
# order. That is how they pass between builds, whose lanes differ.

from ceasd.kernels.lattice cimport Lattice, site_of
from ceasd.kernels.simd cimport LANES, lane, set_lane, splat
from ceasd.kernels.su3 cimport Algebra


cdef inline void read_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell,
    const float* vector,  # IN
    Algebra* out,  # OUT
) noexcept nogil:
    cdef int k, a
    for a in range(8):
        out.c[a] = splat(0)
        for k in range(LANES):
            set_lane(&out.c[a], k, vector[8 * site_of(lattice, cell, k) + a])


cdef inline void write_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell,
    const Algebra* x,  # IN
    double factor,
    float* vector,  # OUT
) noexcept nogil:
    cdef int k, a
    for k in range(LANES):
        for a in range(8):
            vector[8 * site_of(lattice, cell, k) + a] = <float>(factor * lane(x.c[a], k))
