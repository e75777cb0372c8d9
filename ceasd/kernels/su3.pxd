# SU(3) algebra, one lattice site in each lane. A matrix is an array of rows. Fields store
# two rows only, and `complete` restores the third.
#
# In these small functions a const argument is read, and any other is written.

from ceasd.kernels.simd cimport splat, vec, vsqrt


cdef struct Complex:
    vec re
    vec im

cdef struct Row:
    Complex[3] e

# The anti-Hermitian traceless matrix X = i sum_a c_a lambda_a, so Tr X X^+ = 2 c.c
cdef struct Algebra:
    vec[8] c


cdef inline Complex make_complex(vec re, vec im) noexcept nogil:
    cdef Complex z
    z.re = re
    z.im = im
    return z


cdef inline Complex conj(Complex a) noexcept nogil:
    return make_complex(a.re, -a.im)


cdef inline Complex scaled(Complex a, vec factor) noexcept nogil:
    return make_complex(a.re * factor, a.im * factor)


cdef inline Complex mul(Complex a, Complex b) noexcept nogil:
    return make_complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline Complex add_mul(Complex s, Complex a, Complex b) noexcept nogil:
    """s + a b, in the order that gives four fused multiply-adds."""
    return make_complex(s.re + a.re * b.re - a.im * b.im, s.im + a.re * b.im + a.im * b.re)


cdef inline Complex sub_mul(Complex s, Complex a, Complex b) noexcept nogil:
    return make_complex(s.re - a.re * b.re + a.im * b.im, s.im - a.re * b.im - a.im * b.re)


cdef inline Complex inner(const Row* a, const Row* b) noexcept nogil:
    """sum_k a_k conj(b_k)"""
    cdef Complex s = mul(a.e[0], conj(b.e[0]))
    s = add_mul(s, a.e[1], conj(b.e[1]))
    return add_mul(s, a.e[2], conj(b.e[2]))


cdef inline void copy_rows(const Row* source, Row* out, int rows) noexcept nogil:
    """GCC copies a struct in 16-byte pieces, and a wider load then waits for all of those."""
    cdef int i, j
    for i in range(rows):
        for j in range(3):
            out[i].e[j] = make_complex(source[i].e[j].re, source[i].e[j].im)


cdef inline void product(
    const Row* a, const Row* b, bint adjoint, Row* out, int rows
) noexcept nogil:
    # With k outside j, six sums advance side by side and hide the latency of each.
    cdef int i, j, k
    cdef Complex factor
    cdef Complex[3] s
    for i in range(rows):
        for k in range(3):
            for j in range(3):
                factor = conj(b[j].e[k]) if adjoint else b[k].e[j]
                s[j] = mul(a[i].e[0], factor) if k == 0 else add_mul(s[j], a[i].e[k], factor)
        for j in range(3):
            out[i].e[j] = s[j]


cdef inline void times(const Row* a, const Row* b, Row* out, int rows) noexcept nogil:
    """The first rows of a b."""
    product(a, b, False, out, rows)


cdef inline void times_dagger(const Row* a, const Row* b, Row* out, int rows) noexcept nogil:
    """The first rows of a b^+."""
    product(a, b, True, out, rows)


cdef inline void add_outer(Row* s, const Row* a, Row column, int k) noexcept nogil:
    """s_ij += a_ik conj(column_j) on two rows, where k = 0 begins the sums."""
    # Twelve sums advance side by side, by one term each, which keeps the pipelines full.
    cdef vec x
    cdef int i, j
    for j in range(3):
        for i in range(2):
            x = a[i].e[k].re
            s[i].e[j].re = x * column.e[j].re if k == 0 else s[i].e[j].re + x * column.e[j].re
            s[i].e[j].im = x * column.e[j].im if k == 0 else s[i].e[j].im - x * column.e[j].im
    for j in range(3):
        for i in range(2):
            x = a[i].e[k].im
            s[i].e[j].re += x * column.e[j].im
            s[i].e[j].im = x * column.e[j].re + (-s[i].e[j].im if k == 0 else s[i].e[j].im)


cdef inline Row column_of(const Row* stored, const Row* third, int k) noexcept nogil:
    cdef Row column
    column.e[0], column.e[1], column.e[2] = stored[0].e[k], stored[1].e[k], third.e[k]
    return column


cdef inline Row conjugate_row(const Row* row) noexcept nogil:
    cdef Row out
    out.e[0], out.e[1], out.e[2] = conj(row.e[0]), conj(row.e[1]), conj(row.e[2])
    return out


cdef inline void times_stored_dagger(
    const Row* a, const Row* stored, const Row* third, Row* out
) noexcept nogil:
    """Two rows of a b^+, where b is two stored rows and a third that lies apart."""
    cdef Row[2] s
    add_outer(s, a, column_of(stored, third, 0), 0)
    add_outer(s, a, column_of(stored, third, 1), 1)
    add_outer(s, a, column_of(stored, third, 2), 2)
    copy_rows(s, out, 2)


cdef inline void times_stored(
    const Row* a, const Row* stored, const Row* third, Row* out
) noexcept nogil:
    """Two rows of a b, likewise."""
    cdef Row[2] s
    add_outer(s, a, conjugate_row(stored), 0)
    add_outer(s, a, conjugate_row(stored + 1), 1)
    add_outer(s, a, conjugate_row(third), 2)
    copy_rows(s, out, 2)


cdef inline void dagger(const Row* a, Row* out) noexcept nogil:
    cdef int i, j
    for i in range(3):
        for j in range(3):
            out[i].e[j] = conj(a[j].e[i])


cdef inline void accumulate(Row* total, const Row* a) noexcept nogil:
    cdef int i, j
    for i in range(3):
        for j in range(3):
            total[i].e[j].re += a[i].e[j].re
            total[i].e[j].im += a[i].e[j].im


cdef inline void weigh(Row* m, vec factor) noexcept nogil:
    cdef int i, j
    for i in range(3):
        for j in range(3):
            m[i].e[j] = scaled(m[i].e[j], factor)


cdef inline void set_diagonal(Row* m, vec value) noexcept nogil:
    cdef int i, j
    for i in range(3):
        for j in range(3):
            m[i].e[j] = make_complex(value if i == j else splat(0), splat(0))


cdef inline void cross(const Row* a, const Row* b, Row* out) noexcept nogil:
    """conj(a x b)"""
    out.e[0] = conj(sub_mul(mul(a.e[1], b.e[2]), a.e[2], b.e[1]))
    out.e[1] = conj(sub_mul(mul(a.e[2], b.e[0]), a.e[0], b.e[2]))
    out.e[2] = conj(sub_mul(mul(a.e[0], b.e[1]), a.e[1], b.e[0]))


cdef inline void complete(Row* m) noexcept nogil:
    """Set the third row from the first two. A zero matrix stays zero."""
    cross(&m[0], &m[1], &m[2])


cdef inline void expand(const Row* stored, Row* m) noexcept nogil:
    copy_rows(stored, m, 2)
    complete(m)


cdef inline void reunitarise(const Row* m, Row* out) noexcept nogil:
    """Gram-Schmidt on the first two rows; `out` may be `m`."""
    # Neither square root waits for the other. The tiny terms keep zero links zero.
    cdef vec first = inner(&m[0], &m[0]).re + splat(1e-36)
    cdef Complex overlap = inner(&m[1], &m[0])
    cdef Row rest
    cdef int k
    for k in range(3):
        rest.e[k] = sub_mul(scaled(m[1].e[k], first), overlap, m[0].e[k])
    cdef vec scale = splat(1) / vsqrt(first)
    cdef vec rest_scale = splat(1) / vsqrt(inner(&rest, &rest).re + splat(1e-36))
    for k in range(3):
        out[0].e[k] = scaled(m[0].e[k], scale)
        out[1].e[k] = scaled(rest.e[k], rest_scale)


cdef inline vec real_trace(const Row* m) noexcept nogil:
    return m[0].e[0].re + m[1].e[1].re + m[2].e[2].re


cdef inline void project(const Row* m, Algebra* x) noexcept nogil:
    """The traceless part of m - m^+."""
    x.c[0] = m[0].e[1].im + m[1].e[0].im
    x.c[1] = m[0].e[1].re - m[1].e[0].re
    x.c[2] = m[0].e[0].im - m[1].e[1].im
    x.c[3] = m[0].e[2].im + m[2].e[0].im
    x.c[4] = m[0].e[2].re - m[2].e[0].re
    x.c[5] = m[1].e[2].im + m[2].e[1].im
    x.c[6] = m[1].e[2].re - m[2].e[1].re
    x.c[7] = splat(0.5773502691896257645) * (m[0].e[0].im + m[1].e[1].im - splat(2) * m[2].e[2].im)


cdef inline void generator(const Algebra* x, Row* m) noexcept nogil:
    """X as a matrix."""
    cdef vec eighth = splat(0.5773502691896257645) * x.c[7]
    m[0].e[0] = make_complex(splat(0), eighth + x.c[2])
    m[0].e[1] = make_complex(x.c[1], x.c[0])
    m[0].e[2] = make_complex(x.c[4], x.c[3])
    m[1].e[0] = make_complex(-x.c[1], x.c[0])
    m[1].e[1] = make_complex(splat(0), eighth - x.c[2])
    m[1].e[2] = make_complex(x.c[6], x.c[5])
    m[2].e[0] = make_complex(-x.c[4], x.c[3])
    m[2].e[1] = make_complex(-x.c[6], x.c[5])
    m[2].e[2] = make_complex(splat(0), splat(-2) * eighth)


cdef inline Complex even_part(const Row* m, int i, int j) noexcept nogil:
    """An element of m + m^+."""
    return make_complex(m[i].e[j].re + m[j].e[i].re, m[i].e[j].im - m[j].e[i].im)


cdef inline Complex weighted_sum(Complex a, vec u, Complex b, vec v) noexcept nogil:
    return make_complex(a.re * u + b.re * v, a.im * u + b.im * v)


cdef inline void anticommutator(const Row* m, const Algebra* x, Algebra* out) noexcept nogil:
    """The traceless part of {m + m^+, X}. Both are known from the triangle below the diagonal."""
    cdef vec eighth = splat(0.5773502691896257645) * x.c[7]
    cdef vec x0 = eighth + x.c[2], x1 = eighth - x.c[2], x2 = splat(-2) * eighth
    cdef vec h0 = even_part(m, 0, 0).re, h1 = even_part(m, 1, 1).re, h2 = even_part(m, 2, 2).re
    cdef Complex x10 = make_complex(x.c[0], x.c[1]), h10 = even_part(m, 1, 0)
    cdef Complex x20 = make_complex(x.c[3], x.c[4]), h20 = even_part(m, 2, 0)
    cdef Complex x21 = make_complex(x.c[5], x.c[6]), h21 = even_part(m, 2, 1)
    cdef Complex y
    y = add_mul(add_mul(weighted_sum(x10, h0 + h1, h10, -x2), conj(h21), x20), conj(x21), h20)
    out.c[0], out.c[1] = y.re, y.im
    y = add_mul(add_mul(weighted_sum(x20, h0 + h2, h20, -x1), h21, x10), x21, h10)
    out.c[3], out.c[4] = y.re, y.im
    y = add_mul(add_mul(weighted_sum(x21, h1 + h2, h21, -x0), h20, conj(x10)), x20, conj(h10))
    out.c[5], out.c[6] = y.re, y.im
    cdef vec first = h0 * x0 + mul(h20, conj(x20)).re, second = h1 * x1 + mul(h21, conj(x21)).re
    cdef vec both = mul(h10, conj(x10)).re - h2 * x2 - mul(h20, conj(x20)).re
    out.c[2] = first - second
    out.c[7] = splat(0.5773502691896257645) * (
        first + second + splat(2) * (both - mul(h21, conj(x21)).re)
    )


cdef inline vec wedge(vec s, const Algebra* x, const Algebra* y, int a, int b) noexcept nogil:
    return s + x.c[a] * y.c[b] - x.c[b] * y.c[a]


cdef inline void add_commutator(const Algebra* x, const Algebra* y, Algebra* out) noexcept nogil:
    """Add [X, Y], whose components are -2 f_abc x_a y_b."""
    # Each pair of components off the diagonal turns with a combination of the two on it.
    cdef vec root = splat(1.7320508075688772935), zero = splat(0)
    cdef vec[3] turn_x = [x.c[2] + x.c[2], root * x.c[7] + x.c[2], root * x.c[7] - x.c[2]]
    cdef vec[3] turn_y = [y.c[2] + y.c[2], root * y.c[7] + y.c[2], root * y.c[7] - y.c[2]]
    cdef vec[3] areas
    cdef int pair, a
    for pair in range(3):
        a = 0 if pair == 0 else 2 * pair + 1
        out.c[a] = out.c[a] + turn_x[pair] * y.c[a + 1] - x.c[a + 1] * turn_y[pair]
        out.c[a + 1] = out.c[a + 1] + x.c[a] * turn_y[pair] - turn_x[pair] * y.c[a]
        areas[pair] = wedge(zero, x, y, a + 1, a)
    out.c[0] = wedge(wedge(out.c[0], x, y, 6, 3), x, y, 4, 5)
    out.c[1] = wedge(wedge(out.c[1], x, y, 5, 3), x, y, 6, 4)
    out.c[3] = wedge(wedge(out.c[3], x, y, 0, 6), x, y, 1, 5)
    out.c[4] = wedge(wedge(out.c[4], x, y, 1, 6), x, y, 5, 0)
    out.c[5] = wedge(wedge(out.c[5], x, y, 3, 1), x, y, 0, 4)
    out.c[6] = wedge(wedge(out.c[6], x, y, 3, 0), x, y, 4, 1)
    out.c[2] = out.c[2] + splat(2) * areas[0] + areas[1] - areas[2]
    out.c[7] = out.c[7] + root * (areas[1] + areas[2])


cdef inline void rotate(const Algebra* x, const Row* g, Row* out) noexcept nogil:
    """Two rows of (1 + X) g; `out` may be `g`."""
    cdef Row[3] r
    cdef Row[3] full
    generator(x, r)
    r[0].e[0].re = r[1].e[1].re = splat(1)
    expand(g, full)
    times(r, full, out, 2)


cdef inline void rotate_back(const Algebra* x, Row* g) noexcept nogil:
    """Undo `rotate` and `reunitarise`, which together multiply g by 1 + X reunitarised."""
    cdef Row[3] r
    cdef Row[3] inverse
    cdef Row[3] full
    generator(x, r)
    r[0].e[0].re = r[1].e[1].re = splat(1)
    reunitarise(r, r)
    complete(r)
    dagger(r, inverse)
    expand(g, full)
    times(inverse, full, g, 2)
    reunitarise(g, g)


cdef inline vec dot(const Algebra* x, const Algebra* y) noexcept nogil:
    cdef vec result = x.c[0] * y.c[0]
    cdef int a
    for a in range(1, 8):
        result += x.c[a] * y.c[a]
    return result
