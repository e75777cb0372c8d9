# Whole matrices in numpy's own layout, to the lanes of vectors and back. They have n colours.

from ceasd.kernels.algebra.complexes cimport Complex
from ceasd.kernels.algebra.simd cimport (
    LANES, lane, load_doubles, load_floats, real, set_lane, splat, store_doubles, store_floats,
    transpose_lanes, vec
)


ctypedef fused stored:
    float
    double


cdef inline void read_lanes(
    int n,
    const stored* matrices,  # IN
    const Py_ssize_t* sites,  # IN: which matrix each lane gets
    int rows,
    Complex* out,  # OUT
) noexcept nogil:
    cdef vec[LANES] block
    cdef int i, k, part, first, size = 2 * n * n, wanted = 2 * n * rows
    for k in range(wanted if size < LANES else 0):  # no whole vector lies within so small a matrix
        block[0] = splat(0)
        for i in range(LANES):
            set_lane(&block[0], i, <real>matrices[size * sites[i] + k])
        (<vec*>out)[k] = block[0]
    for part in range(0 if size < LANES else (wanted + LANES - 1) // LANES):
        first = min(part * LANES, size - LANES)  # so that no load leaves its matrix
        for i in range(LANES):
            if stored is float:
                block[i] = load_floats(matrices + size * sites[i] + first)
            else:
                block[i] = load_doubles(matrices + size * sites[i] + first)
        transpose_lanes(block)
        for i in range(LANES):
            if first + i < wanted:
                (<vec*>out)[first + i] = block[i]


cdef inline void write_lanes(
    int n,
    const Complex* m,  # IN
    stored* matrices,  # OUT
    const Py_ssize_t* sites,  # IN
) noexcept nogil:
    cdef vec[LANES] block
    cdef int i, k, part, first, size = 2 * n * n
    for i in range(LANES if size < LANES else 0):
        for k in range(size):
            matrices[size * sites[i] + k] = <stored>lane((<const vec*>m)[k], i)
    for part in range(0 if size < LANES else (size + LANES - 1) // LANES):
        first = min(part * LANES, size - LANES)
        for i in range(LANES):
            block[i] = (<const vec*>m)[first + i]
        transpose_lanes(block)
        for i in range(LANES):
            if stored is float:
                store_floats(matrices + size * sites[i] + first, block[i])
            else:
                store_doubles(matrices + size * sites[i] + first, block[i])
