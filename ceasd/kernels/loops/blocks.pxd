# Linear algebra on blocks of vectors, each of which is a field in the algebra. All the vectors
# pass through the cache together, a little of each at a time.

from ceasd.kernels.loops.lattice cimport Span
from ceasd.kernels.acceleration.modes cimport Lines, combine
from ceasd.kernels.algebra.simd cimport copy_vectors, dot, prefetch, splat, total, vec


cdef enum:
    AHEAD = 16  # vectors; the hardware does not follow so many streams

cdef struct Block:
    vec* start
    Py_ssize_t gap  # from one vector to the next
    int count


cdef inline void add_overlaps(
    Block left, Block right, Span span,
    vec* sums,  # SCRATCH
    double* out,  # OUT: [left][right]
) noexcept nogil:
    cdef Py_ssize_t at = span.start
    cdef const vec* a
    cdef const vec* b
    cdef int i, j
    for i in range(left.count * right.count):
        sums[i] = splat(0)
    while at < span.end:
        for j in range(right.count):
            prefetch(right.start + j * right.gap + at + AHEAD, 8 * sizeof(vec))
            for i in range(left.count):
                a, b = left.start + i * left.gap + at, right.start + j * right.gap + at
                if at + 8 <= span.end:
                    sums[i * right.count + j] += dot(a, b, 8)
                else:
                    sums[i * right.count + j] += dot(a, b, span.end - at)
        at += 8
    for i in range(left.count * right.count):
        out[i] = total(sums[i])


cdef inline void mix_at(
    Lines weights, Block source, Block target, Py_ssize_t at, int count,
    vec* terms,  # SCRATCH
) noexcept nogil:
    cdef int i
    for i in range(source.count):
        prefetch(source.start + i * source.gap + at + AHEAD, 4 * sizeof(vec))
        copy_vectors(source.start + i * source.gap + at, terms + 4 * i, count)
    combine(weights, terms, 4, source.count, target.start + at, target.gap, target.count, count)


cdef inline void mix_cells(
    vec* weights,  # IN: [target][source]
    Block source, Block target, Span cells, int width,
    vec* terms,  # SCRATCH: four for each source
) noexcept nogil:
    """The blocks may overlap. A cell has N^2 - 1 vectors, or an even number."""
    cdef Lines matrix = Lines(weights, 1, source.count)
    cdef Py_ssize_t cell
    cdef int a
    for cell in range(cells.start, cells.end):
        for a in range(0, width, 4):
            if a + 4 <= width:
                mix_at(matrix, source, target, cell * width + a, 4, terms)
            elif a + 3 == width:
                mix_at(matrix, source, target, cell * width + a, 3, terms)
            else:
                mix_at(matrix, source, target, cell * width + a, 2, terms)
