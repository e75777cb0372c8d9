# Fields in the algebra as plain vectors: the eight c_a of each site, in lexicographic order.

from ceasd.kernels.lattice cimport Lattice, site_of
from ceasd.kernels.simd cimport LANES, lane, real, set_lane
from ceasd.kernels.su3 cimport Algebra


cdef inline void read_plane(
    const Lattice* lattice,  # IN
    Py_ssize_t plane,
    const double* vector,  # IN
    Algebra* out,  # OUT
) noexcept nogil:
    cdef const double* site
    cdef Py_ssize_t i
    cdef int k, a
    for i in range(lattice.plane):
        for k in range(LANES):
            site = vector + 8 * site_of(lattice, plane * lattice.plane + i, k)
            for a in range(8):
                set_lane(&out[i].c[a], k, <real>site[a])


cdef inline void write_plane(
    const Lattice* lattice,  # IN
    Py_ssize_t plane,
    const Algebra* cells,  # IN
    double* vector,  # OUT
) noexcept nogil:
    cdef double* site
    cdef Py_ssize_t i
    cdef int k, a
    for i in range(lattice.plane):
        for k in range(LANES):
            site = vector + 8 * site_of(lattice, plane * lattice.plane + i, k)
            for a in range(8):
                site[a] = lane(cells[i].c[a], k)
