# Full matrices in numpy's own layout, to the lanes of vectors and back.

from ceasd.kernels.simd cimport (
    LANES, lane, load_doubles, load_floats, real, splat, store_doubles, store_floats,
    transpose_lanes, vec
)
from ceasd.kernels.su3 cimport Row, complete, reunitarise


ctypedef fused stored:
    float
    double


cdef inline void read_lanes(
    const stored* matrices,  # IN
    const Py_ssize_t* sites,  # IN: which matrix each lane gets
    int rows,
    Row* out,  # OUT
) noexcept nogil:
    cdef vec[LANES] block
    cdef int i, part, first
    for part in range((6 * rows + LANES - 1) // LANES):
        first = min(part * LANES, 18 - LANES)  # so that no load leaves its matrix
        for i in range(LANES):
            if stored is float:
                block[i] = load_floats(matrices + 18 * sites[i] + first)
            else:
                block[i] = load_doubles(matrices + 18 * sites[i] + first)
        transpose_lanes(block)
        for i in range(LANES):
            if part * LANES <= first + i < 6 * rows:
                (<vec*>out)[first + i] = block[i]


cdef inline void write_lanes(
    const Row* m,  # IN
    stored* matrices,  # OUT
    const Py_ssize_t* sites,  # IN
) noexcept nogil:
    cdef vec[LANES] block
    cdef int i, part, first
    for part in range((18 + LANES - 1) // LANES):
        first = min(part * LANES, 18 - LANES)
        for i in range(LANES):
            block[i] = (<const vec*>m)[first + i]
        transpose_lanes(block)
        for i in range(LANES):
            if stored is float:
                store_floats(matrices + 18 * sites[i] + first, block[i])
            else:
                store_doubles(matrices + 18 * sites[i] + first, block[i])


# The next two serve the modules that are built with one float64 lane.

cdef inline void load(const stored* numbers, Row* m) noexcept nogil:
    cdef int k
    for k in range(18):
        (<vec*>m)[k] = splat(<real>numbers[k])


cdef inline void store_unitary(Row* m, stored* numbers) noexcept nogil:
    cdef int k
    reunitarise(m, m)
    complete(m)
    for k in range(18):
        numbers[k] = <stored>lane((<vec*>m)[k], 0)
