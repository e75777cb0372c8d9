# SU(N) for any N, one lattice site in each lane. This file states what a group must provide, and
# su2.pxd and su3.pxd do the same work faster for theirs.
#
# A field stores the first rows of an *element* of the group, which imply the others. A *sum* of
# elements may need more rows, and its own imply those of the whole matrix. Here both have all.
#
# The algebra is X = i sum_a c_a lambda_a, with Tr X X^+ = 2 c.c. For each k from 1, the generalised
# Gell-Mann matrices are a pair for each j < k, and then one on the diagonal.
#
# In these small functions a const argument is read, and any other is written.

from libc.math cimport sqrt

from ceasd.kernels.algebra.complexes cimport (
    Complex, add_mul, clear, conj, copy, inner, make_complex, mul, phase_of, roots, scaled, sub_mul,
    weigh
)
from ceasd.kernels.algebra.simd cimport EPSILON, real, splat, total, vec, vsqrt, where_less


cdef enum:
    COLOURS = 16  # the most
    # The room for each, in Complex; what is over N^2 keeps neighbours out of one cache set.
    ELEMENT = 267
    MATRIX = 267
    REST = 1
    ALGEBRA = 275  # in vec


cdef inline int colours(int n) noexcept nogil:
    return n


cdef inline int element_rows(int n) noexcept nogil:
    return n


cdef inline int sum_rows(int n) noexcept nogil:
    return n


cdef inline void rest_of(int n, const Complex* element, Complex* rest) noexcept nogil:
    """The rows that a sum has after those of an element."""
    pass


cdef inline void complete(int n, Complex* m) noexcept nogil:
    """Make the whole matrix of a sum."""
    pass


cdef inline void multiply(
    int n, const Complex* a, const Complex* b, bint adjoint, Complex* out
) noexcept nogil:
    """a b or a b^+, in blocks of two by two. An odd row or column is done twice."""
    cdef Complex[2 * COLOURS] rows
    cdef Complex[4] s
    cdef Complex left, right
    cdef int i, j, k, lower, later
    for i in range(0, n, 2):
        lower = min(i + 1, n - 1)
        for j in range(0, n, 2):
            later = min(j + 1, n - 1)
            clear(s, 4)
            for k in range(n):
                left = conj(b[n * j + k]) if adjoint else b[n * k + j]
                right = conj(b[n * later + k]) if adjoint else b[n * k + later]
                s[0] = add_mul(s[0], a[n * i + k], left)
                s[1] = add_mul(s[1], a[n * i + k], right)
                s[2] = add_mul(s[2], a[n * lower + k], left)
                s[3] = add_mul(s[3], a[n * lower + k], right)
            rows[j], rows[later], rows[n + j], rows[n + later] = s[0], s[1], s[2], s[3]
        copy(rows, out + n * i, n * (1 + lower - i))


cdef inline void product(int n, const Complex* a, const Complex* b, Complex* out) noexcept nogil:
    """a b, of sums; `out` may be `a`."""
    multiply(n, a, b, False, out)


cdef inline void times(
    int n, const Complex* a, const Complex* b, const Complex* rest, Complex* out
) noexcept nogil:
    """a b, of elements, given the `rest_of` b; `out` may be `a`."""
    multiply(n, a, b, False, out)


cdef inline void times_dagger(
    int n, const Complex* a, const Complex* b, const Complex* rest, Complex* out
) noexcept nogil:
    """a b^+, likewise."""
    multiply(n, a, b, True, out)


cdef inline void dagger(int n, const Complex* m, Complex* out) noexcept nogil:
    """Of a sum."""
    cdef int i, j
    for i in range(n):
        for j in range(n):
            out[n * i + j] = conj(m[n * j + i])


cdef inline vec real_trace(int n, const Complex* m) noexcept nogil:
    cdef vec trace = m[0].re
    cdef int i
    for i in range(1, n):
        trace += m[(n + 1) * i].re
    return trace


cdef inline void last_row(int n, const Complex* m, Complex* last) noexcept nogil:
    """What makes n - 1 orthonormal rows special unitary. A zero matrix stays zero.

    Each Householder reflection leaves a smaller unitary matrix, and a phase of the determinant.
    Unlike Gauss's elimination it needs no pivot, which lanes could not choose together.
    """
    cdef Complex[MATRIX] u
    cdef Complex[COLOURS] phase
    cdef Complex[COLOURS] inverse
    cdef Complex factor, corner = make_complex(splat(0), splat(0))
    cdef int i, j, k
    corner.re = where_less(inner(m, m, n).re, splat(1e-30), splat(0), splat(1))
    copy(m, u, n * (n - 1))
    for k in range(n - 1):
        phase[k] = phase_of(u[n * k + k])
        inverse[k] = scaled(
            conj(phase[k]), splat(1) / (splat(1) + mul(u[n * k + k], conj(phase[k])).re)
        )
        corner = mul(corner, conj(phase[k]))
        for i in range(k + 1, n - 1):
            factor = mul(u[n * i + k], inverse[k])
            for j in range(k + 1, n):
                u[n * i + j] = sub_mul(u[n * i + j], factor, u[n * k + j])
    last[n - 1] = corner
    for k in range(n - 2, -1, -1):
        factor = inner(last + k + 1, &u[n * k + k + 1], n - k - 1)
        last[k] = scaled(mul(phase[k], factor), splat(-1))
        factor = mul(last[k], inverse[k])
        for j in range(k + 1, n):
            last[j] = add_mul(last[j], factor, u[n * k + j])


cdef inline void reunitarise(int n, const Complex* m, Complex* out) noexcept nogil:
    """The element that Gram-Schmidt makes of the first n - 1 rows; `out` may be `m`."""
    cdef Complex overlap
    cdef Complex* row
    cdef int i, j, k
    copy(m, out, 0 if m == out else n * (n - 1))
    for i in range(n - 1):
        row = out + n * i
        weigh(row, splat(1) / vsqrt(inner(row, row, n).re + splat(1e-36)), n)
        for j in range(i + 1, n - 1):
            overlap = inner(out + n * j, row, n)
            for k in range(n):
                out[n * j + k] = sub_mul(out[n * j + k], overlap, row[k])
    last_row(n, out, out + n * (n - 1))


cdef inline void nearest(int n, Complex* sums, int count) noexcept nogil:
    """Turn each sum into an element, by a projection that commutes with gauge transformations.

    That is the unitary factor of its polar decomposition, without the phase of the determinant.
    The sums are MATRIX apart, and at most TOGETHER. Zero stays zero.
    """
    # The iteration of Newton and Schulz, M -> (3 - M M^+) M / 2. It needs squared singular values
    # below 3, so M is first scaled by a bound on those.
    cdef Complex[MATRIX] h
    cdef Complex* m
    cdef Complex turn
    cdef vec size, error
    cdef int i, k, step
    for k in range(count):
        m = sums + k * MATRIX
        for step in range(40):
            multiply(n, m, m, True, h)
            size = inner(h, h, n * n).re
            if step == 0:
                error = splat(1.5) / vsqrt(size + splat(1e-36))
                weigh(h, error, n * n)
                weigh(m, vsqrt(error), n * n)
            weigh(h, splat(-0.5), n * n)
            for i in range(n):
                h[(n + 1) * i].re += splat(0.5)
            error = where_less(size, splat(1e-30), splat(0), inner(h, h, n * n).re)
            for i in range(n):
                h[(n + 1) * i].re += splat(1)
            multiply(n, h, m, False, h)
            copy(h, m, n * n)
            if total(where_less(splat(<real>EPSILON), error, splat(1), splat(0))) == 0:
                break
        last_row(n, m, h)
        turn = inner(m + n * (n - 1), h, n)
        roots(n, &turn, 1)
        for i in range(n * n):
            m[i] = mul(m[i], conj(turn))
        reunitarise(n, m, m)


cdef inline vec diagonal_norm(int k) noexcept nogil:
    return splat(<real>sqrt(2.0 / (k * (k + 1))))


cdef inline void project(int n, const Complex* m, vec* x) noexcept nogil:
    """The traceless part of m - m^+, for a sum m."""
    cdef vec before = m[0].im, own
    cdef int j, k
    for k in range(1, n):
        for j in range(k):
            x[k * k - 1 + 2 * j] = m[n * j + k].im + m[n * k + j].im
            x[k * k + 2 * j] = m[n * j + k].re - m[n * k + j].re
        own = m[(n + 1) * k].im
        x[k * k - 1 + 2 * k] = diagonal_norm(k) * (before - splat(<real>k) * own)
        before += own


cdef inline void generator(int n, const vec* x, vec real_part, Complex* m) noexcept nogil:
    """X plus a real number, as a sum."""
    cdef vec after = splat(0), own
    cdef int j, k
    for k in range(n - 1, 0, -1):
        for j in range(k):
            m[n * j + k] = make_complex(x[k * k + 2 * j], x[k * k - 1 + 2 * j])
            m[n * k + j] = make_complex(-x[k * k + 2 * j], x[k * k - 1 + 2 * j])
        own = diagonal_norm(k) * x[k * k - 1 + 2 * k]
        m[(n + 1) * k] = make_complex(real_part, after - splat(<real>k) * own)
        after += own
    m[0] = make_complex(real_part, after)


cdef inline void anticommutator(int n, const Complex* m, const vec* x, vec* out) noexcept nogil:
    """The traceless part of {m + m^+, X}, for a sum m."""
    cdef Complex[MATRIX] h
    cdef Complex[MATRIX] big_x
    cdef int i
    dagger(n, m, h)
    for i in range(n * n):
        h[i] = make_complex(h[i].re + m[i].re, h[i].im + m[i].im)
    generator(n, x, splat(0), big_x)
    multiply(n, h, big_x, False, h)
    project(n, h, out)


cdef inline void add_commutator(int n, const vec* x, const vec* y, vec* out) noexcept nogil:
    """Add [X, Y], whose components are -2 f_abc x_a y_b."""
    cdef Complex[MATRIX] big_x
    cdef Complex[MATRIX] big_y
    cdef vec[ALGEBRA] found
    cdef int a
    generator(n, x, splat(0), big_x)
    generator(n, y, splat(0), big_y)
    multiply(n, big_x, big_y, False, big_x)
    project(n, big_x, found)
    for a in range(n * n - 1):
        out[a] += found[a]
