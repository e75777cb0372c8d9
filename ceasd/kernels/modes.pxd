# A real transform to the eigenmodes of the lattice Laplacian, one direction at a time.
#
# Every mode is even or odd about the middle of a line, so a line of n cells folds into two
# dense products of size n / 2. fourier.py makes the matrices, one for each lane.

from ceasd.kernels.simd cimport mix_quarters, vec
from ceasd.kernels.su3 cimport Algebra


cdef enum:
    LONGEST_LINE = 256

# Lines of cells: cell j of line i is at start[i * gap + j * step].
cdef struct Lines:
    Algebra* start
    Py_ssize_t step
    Py_ssize_t gap

ctypedef void (*LineTransform)(const vec*, int, bint, Py_ssize_t, Lines, Lines) noexcept nogil


cdef inline Lines lines(Algebra* start, Py_ssize_t step, Py_ssize_t gap) noexcept nogil:
    cdef Lines result
    result.start = start
    result.step = step
    result.gap = gap
    return result


cdef inline void combine(
    const vec* weights, Py_ssize_t step, const vec* terms, int count, int width, vec* out
) noexcept nogil:
    """out = sum_j weights[j * step] terms[j], for terms of `width` vectors."""
    cdef vec[8] result
    cdef int j, a
    for a in range(width):
        result[a] = weights[0] * terms[a]
    for j in range(1, count):
        for a in range(width):
            result[a] += weights[j * step] * terms[j * width + a]
    for a in range(width):
        out[a] = result[a]


cdef inline void to_modes(
    const vec* basis, int n, int width, const vec* line, Py_ssize_t step,
    vec* out, Py_ssize_t out_step,
) noexcept nogil:
    cdef vec[4 * LONGEST_LINE] even
    cdef vec[4 * LONGEST_LINE] odd
    cdef int odds = n // 2, evens = n - odds, j, a
    for j in range(odds):
        for a in range(width):
            even[j * width + a] = line[j * step + a] + line[(n - 1 - j) * step + a]
            odd[j * width + a] = line[j * step + a] - line[(n - 1 - j) * step + a]
    if evens > odds:
        for a in range(width):
            even[odds * width + a] = line[odds * step + a]
    for j in range(evens):
        combine(basis + j * evens, 1, even, evens, width, out + j * out_step)
    for j in range(evens, n):
        combine(basis + j * evens, 1, odd, odds, width, out + j * out_step)


cdef inline void from_modes(
    const vec* basis, int n, int width, const vec* line, Py_ssize_t step,
    vec* out, Py_ssize_t out_step,
) noexcept nogil:
    cdef vec[8 * LONGEST_LINE] modes
    cdef vec[8] even
    cdef vec[8] odd
    cdef int odds = n // 2, evens = n - odds, j, a
    for j in range(n):
        for a in range(width):
            modes[j * width + a] = line[j * step + a]
    for j in range(odds):
        combine(basis + j, evens, modes, evens, width, even)
        combine(basis + evens * evens + j, evens, &modes[evens * width], odds, width, odd)
        for a in range(width):
            out[j * out_step + a] = even[a] + odd[a]
            out[(n - 1 - j) * out_step + a] = even[a] - odd[a]
    if evens > odds:
        combine(basis + odds, evens, modes, evens, width, out + odds * out_step)


cdef inline void each_line(
    const vec* basis, int n, int width, bint forward, Py_ssize_t count, Lines source, Lines target
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int part
    cdef vec* line
    cdef vec* out
    for i in range(count):
        for part in range(8 // width):
            line = &source.start[i * source.gap].c[part * width]
            out = &target.start[i * target.gap].c[part * width]
            if forward:
                to_modes(basis, n, width, line, 8 * source.step, out, 8 * target.step)
            else:
                from_modes(basis, n, width, line, 8 * source.step, out, 8 * target.step)


cdef inline void transform_lines(
    const vec* basis, int n, bint forward, Py_ssize_t count, Lines source, Lines target
) noexcept nogil:
    """Transform `count` lines of n cells; the target may be the source."""
    # A constant n lets the compiler keep a whole line of one component in registers.
    if n == 4:
        each_line(basis, 4, 1, forward, count, source, target)
    elif n == 6:
        each_line(basis, 6, 1, forward, count, source, target)
    elif n == 8:
        each_line(basis, 8, 1, forward, count, source, target)
    elif n == 12:
        each_line(basis, 12, 1, forward, count, source, target)
    elif n == 16 and source.step % 16 != 0:  # or its cells would all fall in one cache set
        each_line(basis, 16, 1, forward, count, source, target)
    else:
        each_line(basis, n, 8, forward, count, source, target)


# Where a direction is cut in four, a line of 2n sites has its halves in two lanes. Folding leaves
# its even part in one and its odd part in the other, so each needs one product of size n. The
# Hadamard transform has mixed those two lanes as it does all, and `unmixed` takes that back.

cdef inline vec unmixed(vec v) noexcept nogil:
    return mix_quarters(v, v)


cdef inline void quarters_to_modes(
    const vec* basis, int n, const Algebra* line, Py_ssize_t step, Algebra* out, Py_ssize_t out_step
) noexcept nogil:
    cdef vec[8 * LONGEST_LINE] folded
    cdef vec first, last
    cdef int j, a
    for j in range(n - n // 2):
        for a in range(8):
            first, last = unmixed(line[j * step].c[a]), unmixed(line[(n - 1 - j) * step].c[a])
            folded[8 * j + a] = mix_quarters(first, last)
            folded[8 * (n - 1 - j) + a] = mix_quarters(last, first)
    for j in range(n):
        combine(basis + j * n, 1, folded, n, 8, out[j * out_step].c)


cdef inline void quarters_from_modes(
    const vec* basis, int n, const Algebra* line, Py_ssize_t step, Algebra* out, Py_ssize_t out_step
) noexcept nogil:
    cdef vec[8 * LONGEST_LINE] modes
    cdef vec[8] first
    cdef vec[8] last
    cdef int j, a
    for j in range(n):
        for a in range(8):
            modes[8 * j + a] = line[j * step].c[a]
    for j in range(n - n // 2):
        combine(basis + j, n, modes, n, 8, first)
        combine(basis + n - 1 - j, n, modes, n, 8, last)
        for a in range(8):
            out[j * out_step].c[a] = unmixed(mix_quarters(first[a], last[a]))
            out[(n - 1 - j) * out_step].c[a] = unmixed(mix_quarters(last[a], first[a]))


cdef inline void transform_quarters(
    const vec* basis, int n, bint forward, Py_ssize_t count, Lines source, Lines target
) noexcept nogil:
    """`transform_lines` for such a direction."""
    cdef Py_ssize_t i
    cdef Algebra* line
    cdef Algebra* out
    for i in range(count):
        line, out = source.start + i * source.gap, target.start + i * target.gap
        if forward:
            quarters_to_modes(basis, n, line, source.step, out, target.step)
        else:
            quarters_from_modes(basis, n, line, source.step, out, target.step)
