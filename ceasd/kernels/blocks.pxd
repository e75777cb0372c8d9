# Linear algebra on blocks of vectors, each of which is a field in the algebra. All the vectors
# pass through the cache together, one cell at a time.

from ceasd.kernels.lattice cimport Span
from ceasd.kernels.modes cimport combine
from ceasd.kernels.simd cimport prefetch, splat, total, vec
from ceasd.kernels.su3 cimport Algebra, dot


cdef enum:
    AHEAD = 2  # cells; the hardware does not follow so many streams

cdef struct Block:
    Algebra* start
    Py_ssize_t gap  # from one vector to the next
    int count


cdef inline void copy_cells(
    const Algebra* source,  # IN
    Algebra* target,  # OUT
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(8 * count):
        (<vec*>target)[i] = (<const vec*>source)[i]


cdef inline void add_overlaps(
    Block left, Block right, Span cells,
    vec* sums,  # SCRATCH
    double* out,  # OUT: [left][right]
) noexcept nogil:
    cdef Py_ssize_t cell
    cdef int i, j
    for i in range(left.count * right.count):
        sums[i] = splat(0)
    for cell in range(cells.start, cells.end):
        for j in range(right.count):
            prefetch(right.start + j * right.gap + cell + AHEAD, sizeof(Algebra))
            for i in range(left.count):
                sums[i * right.count + j] += dot(
                    left.start + i * left.gap + cell, right.start + j * right.gap + cell
                )
    for i in range(left.count * right.count):
        out[i] = total(sums[i])


cdef inline void mix_cells(
    const vec* weights,  # IN: [target][source]
    Block source, Block target, Span cells,
    Algebra* terms,  # SCRATCH
) noexcept nogil:
    """The blocks may overlap."""
    cdef Py_ssize_t cell
    cdef int i
    for cell in range(cells.start, cells.end):
        for i in range(source.count):
            prefetch(source.start + i * source.gap + cell + AHEAD, sizeof(Algebra))
            copy_cells(source.start + i * source.gap + cell, terms + i, 1)
        for i in range(target.count):
            combine(
                weights + i * source.count, 1, terms.c, source.count, 8,
                target.start[i * target.gap + cell].c,
            )
