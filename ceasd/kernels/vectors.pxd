# Fields in the algebra as plain float32 vectors: the c_a of each site, in lexicographic
# order. That is how they pass between builds, whose lanes differ.

from ceasd.kernels.lattice cimport Lattice, site_of
from ceasd.kernels.simd cimport LANES, lane, set_lane, splat, vec


cdef inline void read_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell,
    const float* vector,  # IN
    vec* out,  # OUT
) noexcept nogil:
    cdef int k, a, width = lattice.generators
    for a in range(width):
        out[a] = splat(0)
        for k in range(LANES):
            set_lane(&out[a], k, vector[width * site_of(lattice, cell, k) + a])


cdef inline void write_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell,
    const vec* x,  # IN
    double factor,
    float* vector,  # OUT
) noexcept nogil:
    cdef int k, a, width = lattice.generators
    for k in range(LANES):
        for a in range(width):
            vector[width * site_of(lattice, cell, k) + a] = <float>(factor * lane(x[a], k))
