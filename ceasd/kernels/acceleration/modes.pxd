# A real transform to the eigenmodes of the lattice Laplacian, one direction at a time.
#
# Every mode is even or odd about the middle of a line, so a line of n cells folds into two
# dense products of size n / 2. fourier.py makes the matrices, one for each lane.
#
# A cell has `width` components, which are transformed four at a time. N^2 - 1 leaves three or none.

from ceasd.kernels.algebra.simd cimport copy_vectors, mix_quarters, splat, vec


# Lines of cells: cell j of line i begins at start[i * gap + j * step].
cdef struct Lines:
    vec* start
    Py_ssize_t step
    Py_ssize_t gap

cdef struct Basis:
    const vec* table
    int n  # cells in a line
    int width
    vec* room  # SCRATCH: 8 n

# It takes whether to go forward, the number of lines, their source, and a target that may be that.
ctypedef void (*LineTransform)(Basis, bint, Py_ssize_t, Lines, Lines) noexcept nogil


cdef inline void combine(
    Lines weights,  # IN: of the term j in the output i
    const vec* terms, Py_ssize_t step, int count,  # IN
    vec* out, Py_ssize_t out_step, int outputs,  # OUT
    int width,
) noexcept nogil:
    """A dense product, for at most four components. As many outputs as fit stay in registers."""
    cdef vec[4][4] sums
    cdef Py_ssize_t[4] rows
    cdef const vec* column
    cdef int i, j, r, a, together = 4 if sizeof(vec) == 64 else 2
    for i in range((outputs + together - 1) // together):
        for r in range(together):
            rows[r] = min(i * together + r, outputs - 1)
            for a in range(width):
                sums[r][a] = splat(0)
        for j in range(count):
            column = weights.start + j * weights.step
            for r in range(together):
                for a in range(width):
                    sums[r][a] += column[rows[r] * weights.gap] * terms[j * step + a]
        for r in range(together):
            for a in range(width):
                out[rows[r] * out_step + a] = sums[r][a]


cdef inline void fold(
    const vec* line, Py_ssize_t step, int n, int width, vec* out, Py_ssize_t pitch
) noexcept nogil:
    """The even part of a line, and then its odd part."""
    cdef int odds = n // 2, evens = n - odds, j, a
    cdef vec first, last
    for j in range(odds):
        for a in range(width):
            first, last = line[j * step + a], line[(n - 1 - j) * step + a]
            out[j * pitch + a], out[(evens + j) * pitch + a] = first + last, first - last
    for a in range(width if evens > odds else 0):
        out[odds * pitch + a] = line[odds * step + a]


cdef inline void unfold(
    const vec* parts, Py_ssize_t pitch, int n, int width, vec* line, Py_ssize_t step
) noexcept nogil:
    cdef int odds = n // 2, evens = n - odds, j, a
    cdef vec even, odd
    for j in range(odds):
        for a in range(width):
            even, odd = parts[j * pitch + a], parts[(evens + j) * pitch + a]
            line[j * step + a], line[(n - 1 - j) * step + a] = even + odd, even - odd
    for a in range(width if evens > odds else 0):
        line[odds * step + a] = parts[odds * pitch + a]


cdef inline void copy_line(
    const vec* line, Py_ssize_t step, int n, int width, vec* out, Py_ssize_t out_step
) noexcept nogil:
    cdef int j, a
    for j in range(n):
        for a in range(width):
            out[j * out_step + a] = line[j * step + a]


cdef inline void long_line(
    Basis basis, int width, bint forward,
    const vec* line, Py_ssize_t step, vec* out, Py_ssize_t out_step,
) noexcept nogil:
    cdef int n = basis.n, evens = n - n // 2, odd, size
    cdef vec* result = out if forward else basis.room + 4 * n
    cdef Py_ssize_t pitch = out_step if forward else width
    cdef vec* matrix
    if forward:
        fold(line, step, n, width, basis.room, width)
    else:
        copy_line(line, step, n, width, basis.room, width)
    for odd in range(2):
        size, matrix = n - evens if odd else evens, <vec*>basis.table + odd * evens * evens
        combine(
            Lines(matrix, 1 if forward else evens, evens if forward else 1),
            basis.room + odd * evens * width, width, size,
            result + odd * evens * pitch, pitch, size, width,
        )
    if not forward:
        unfold(result, width, n, width, out, out_step)


cdef inline vec row_times(
    const vec* weights, int step, const vec* terms, int count
) noexcept nogil:
    cdef vec result = weights[0] * terms[0]
    cdef int j
    for j in range(1, count):
        result += weights[j * step] * terms[j]
    return result


cdef inline void short_line(
    const vec* table, int n, bint forward,
    const vec* line, Py_ssize_t step, vec* out, Py_ssize_t out_step,
) noexcept nogil:
    """One component of a line whose even length is a constant, so that it stays in registers."""
    cdef vec[16] terms
    cdef vec even, odd
    cdef int half = n // 2, j
    if forward:
        fold(line, step, n, 1, terms, 1)
        for j in range(half):
            out[j * out_step] = row_times(table + j * half, 1, terms, half)
        for j in range(half, n):
            out[j * out_step] = row_times(table + j * half, 1, &terms[half], half)
    else:
        copy_line(line, step, n, 1, terms, 1)
        for j in range(half):
            even = row_times(table + j, half, terms, half)
            odd = row_times(table + half * half + j, half, &terms[half], half)
            out[j * out_step], out[(n - 1 - j) * out_step] = even + odd, even - odd


cdef inline void short_lines(
    Basis basis, int n, bint forward, Py_ssize_t count, Lines source, Lines target
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int a
    cdef vec* line
    cdef vec* out
    for i in range(count):
        for a in range(basis.width):
            line, out = source.start + i * source.gap + a, target.start + i * target.gap + a
            if forward:
                short_line(basis.table, n, True, line, source.step, out, target.step)
            else:
                short_line(basis.table, n, False, line, source.step, out, target.step)


# Where a direction is cut in four, a line of 2n sites has its halves in two lanes. Folding leaves
# its even part in one and its odd part in the other, so each needs one product of size n. The
# Hadamard transform has mixed those two lanes as it does all, and `unmixed` takes that back.

cdef inline vec unmixed(vec v) noexcept nogil:
    return mix_quarters(v, v)


cdef inline void quartered_line(
    Basis basis, int width, bint forward,
    const vec* line, Py_ssize_t step, vec* out, Py_ssize_t out_step,
) noexcept nogil:
    cdef int n = basis.n, j, a
    cdef vec* result = out if forward else basis.room + 4 * n
    cdef vec first, last
    for j in range(n - n // 2 if forward else 0):
        for a in range(width):
            first, last = unmixed(line[j * step + a]), unmixed(line[(n - 1 - j) * step + a])
            basis.room[width * j + a] = mix_quarters(first, last)
            basis.room[width * (n - 1 - j) + a] = mix_quarters(last, first)
    copy_line(line, step, 0 if forward else n, width, basis.room, width)
    combine(
        Lines(<vec*>basis.table, 1 if forward else n, n if forward else 1), basis.room, width, n,
        result, out_step if forward else width, n, width,
    )
    for j in range(0 if forward else n - n // 2):
        for a in range(width):
            first, last = result[width * j + a], result[width * (n - 1 - j) + a]
            out[j * out_step + a] = unmixed(mix_quarters(first, last))
            out[(n - 1 - j) * out_step + a] = unmixed(mix_quarters(last, first))


cdef inline void in_fours(
    Basis basis, bint quartered, bint forward, Py_ssize_t count, Lines source, Lines target
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int a
    cdef vec* line
    cdef vec* out
    for i in range(count):
        for a in range(0, basis.width, 4):
            line, out = source.start + i * source.gap + a, target.start + i * target.gap + a
            if quartered and a + 4 <= basis.width:
                quartered_line(basis, 4, forward, line, source.step, out, target.step)
            elif quartered:
                quartered_line(basis, 3, forward, line, source.step, out, target.step)
            elif a + 4 <= basis.width:
                long_line(basis, 4, forward, line, source.step, out, target.step)
            else:
                long_line(basis, 3, forward, line, source.step, out, target.step)


cdef inline void transform_lines(
    Basis basis, bint forward, Py_ssize_t count, Lines source, Lines target
) noexcept nogil:
    cdef Py_ssize_t i
    if basis.n == 1:  # a direction that the lattice lacks
        for i in range(count):
            copy_vectors(source.start + i * source.gap, target.start + i * target.gap, basis.width)
    elif basis.n == 4:
        short_lines(basis, 4, forward, count, source, target)
    elif basis.n == 6:
        short_lines(basis, 6, forward, count, source, target)
    elif basis.n == 8:
        short_lines(basis, 8, forward, count, source, target)
    elif basis.n == 12:
        short_lines(basis, 12, forward, count, source, target)
    elif basis.n == 16 and source.step % 128 != 0:  # or its cells would all fall in one cache set
        short_lines(basis, 16, forward, count, source, target)
    else:
        in_fours(basis, False, forward, count, source, target)


cdef inline void transform_quarters(
    Basis basis, bint forward, Py_ssize_t count, Lines source, Lines target
) noexcept nogil:
    in_fours(basis, True, forward, count, source, target)
