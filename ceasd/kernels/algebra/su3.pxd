# SU(3), with the operations that sun.pxd describes. An element is two rows, and a sum three.

from ceasd.kernels.algebra.complexes cimport (
    TOGETHER, Complex, add_mul, conj, copy, inner, make_complex, minus, mul, plus, roots, scaled,
    sub_mul
)
from ceasd.kernels.algebra.simd cimport EPSILON, splat, total, vec, vsqrt, where_less


cdef enum:
    COLOURS = 3
    ELEMENT = 6
    MATRIX = 9
    REST = 3
    ALGEBRA = 8


cdef inline int colours(int n) noexcept nogil:
    return 3


cdef inline int element_rows(int n) noexcept nogil:
    return 2


cdef inline int sum_rows(int n) noexcept nogil:
    return 3


cdef inline void cross(const Complex* a, const Complex* b, Complex* out) noexcept nogil:
    """conj(a x b)"""
    out[0] = conj(sub_mul(mul(a[1], b[2]), a[2], b[1]))
    out[1] = conj(sub_mul(mul(a[2], b[0]), a[0], b[2]))
    out[2] = conj(sub_mul(mul(a[0], b[1]), a[1], b[0]))


cdef inline void rest_of(int n, const Complex* element, Complex* rest) noexcept nogil:
    cross(element, element + 3, rest)


cdef inline void last_row(int n, const Complex* m, Complex* last) noexcept nogil:
    cross(m, m + 3, last)


cdef inline void complete(int n, Complex* m) noexcept nogil:
    pass


cdef inline void multiply(
    const Complex* a, const Complex* b, bint adjoint, Complex* out
) noexcept nogil:
    # With k outside j, six sums advance side by side and hide the latency of each.
    cdef int i, j, k
    cdef Complex factor
    cdef Complex[3] s
    for i in range(3):
        for k in range(3):
            for j in range(3):
                factor = conj(b[3 * j + k]) if adjoint else b[3 * k + j]
                s[j] = mul(a[3 * i], factor) if k == 0 else add_mul(s[j], a[3 * i + k], factor)
        copy(s, out + 3 * i, 3)


cdef inline void product(int n, const Complex* a, const Complex* b, Complex* out) noexcept nogil:
    multiply(a, b, False, out)


cdef inline void add_outer(
    Complex* s, const Complex* a, int k, Complex first, Complex second, Complex third
) noexcept nogil:
    """s_ij += a_ik conj(c_j) on two rows, for three numbers c. The sums begin at k = 0."""
    # Twelve sums advance side by side, by one term each, which keeps the pipelines full.
    cdef Complex[3] c
    cdef Complex* t
    cdef vec x
    cdef int i, j
    c[0], c[1], c[2] = first, second, third
    for j in range(3):
        for i in range(2):
            x, t = a[3 * i + k].re, s + 3 * i + j
            t.re = x * c[j].re if k == 0 else t.re + x * c[j].re
            t.im = x * c[j].im if k == 0 else t.im - x * c[j].im
    for j in range(3):
        for i in range(2):
            x, t = a[3 * i + k].im, s + 3 * i + j
            t.re += x * c[j].im
            t.im = x * c[j].re + (-t.im if k == 0 else t.im)


cdef inline void times(
    int n, const Complex* a, const Complex* b, const Complex* rest, Complex* out
) noexcept nogil:
    cdef Complex[6] s
    add_outer(s, a, 0, conj(b[0]), conj(b[1]), conj(b[2]))
    add_outer(s, a, 1, conj(b[3]), conj(b[4]), conj(b[5]))
    add_outer(s, a, 2, conj(rest[0]), conj(rest[1]), conj(rest[2]))
    copy(s, out, 6)


cdef inline void times_dagger(
    int n, const Complex* a, const Complex* b, const Complex* rest, Complex* out
) noexcept nogil:
    cdef Complex[6] s
    add_outer(s, a, 0, b[0], b[3], rest[0])
    add_outer(s, a, 1, b[1], b[4], rest[1])
    add_outer(s, a, 2, b[2], b[5], rest[2])
    copy(s, out, 6)


cdef inline void dagger(int n, const Complex* m, Complex* out) noexcept nogil:
    cdef int i, j
    for i in range(3):
        for j in range(3):
            out[3 * i + j] = conj(m[3 * j + i])


cdef inline vec real_trace(int n, const Complex* m) noexcept nogil:
    return m[0].re + m[4].re + m[8].re


cdef inline void reunitarise(int n, const Complex* m, Complex* out) noexcept nogil:
    # Neither square root waits for the other. The tiny terms keep zero links zero.
    cdef vec first = inner(m, m, 3).re + splat(1e-36)
    cdef Complex overlap = inner(m + 3, m, 3)
    cdef Complex[3] rest
    cdef int k
    for k in range(3):
        rest[k] = sub_mul(scaled(m[3 + k], first), overlap, m[k])
    cdef vec scale = splat(1) / vsqrt(first)
    cdef vec rest_scale = splat(1) / vsqrt(inner(rest, rest, 3).re + splat(1e-36))
    for k in range(3):
        out[k] = scaled(m[k], scale)
        out[3 + k] = scaled(rest[k], rest_scale)


cdef inline vec norm(const Complex* m) noexcept nogil:
    return inner(m, m, 3).re + inner(m + 3, m + 3, 3).re + inner(m + 6, m + 6, 3).re


cdef inline void nearest(int n, Complex* sums, int count) noexcept nogil:
    # Newton's iteration M -> M + M^-+, with both terms scaled to one size. The conjugate
    # cofactors stand for the inverse, since the determinant is made real first.
    cdef Complex[TOGETHER][9] c
    cdef Complex[TOGETHER] turn
    cdef vec[TOGETHER] size
    cdef vec[TOGETHER] other
    cdef vec a, b, unfinished
    cdef Complex* m
    cdef int i, k
    for k in range(count):
        m = sums + 9 * k
        cross(m, m + 3, c[k])
        turn[k] = inner(m + 6, c[k], 3)
    roots(3, turn, count)
    for k in range(count):
        for i in range(9):
            sums[9 * k + i] = mul(sums[9 * k + i], conj(turn[k]))
    for _ in range(12):
        unfinished = splat(0)
        for k in range(count):
            m = sums + 9 * k
            cross(m + 3, m + 6, &c[k][0])
            cross(m + 6, m, &c[k][3])
            cross(m, m + 3, &c[k][6])
            a, b = norm(m), norm(c[k])
            # This is the variance of the singular values, and the step leaves about that error.
            unfinished += where_less(
                splat(30 * EPSILON) * a * a, a * a - splat(3) * b, splat(1), splat(0)
            )
            size[k] = splat(1) / vsqrt(a + splat(1e-36))
            other[k] = splat(1) / vsqrt(b + splat(1e-36))
        for k in range(count):
            m, a, b = sums + 9 * k, size[k], other[k]
            for i in range(9):
                m[i].re = a * m[i].re + b * c[k][i].re
                m[i].im = a * m[i].im + b * c[k][i].im
        if total(unfinished) == 0:
            break
    for k in range(count):
        reunitarise(3, sums + 9 * k, sums + 9 * k)


cdef inline bint maximise(const Complex* sums, Complex* out, int count) noexcept nogil:
    """The elements P with the highest Re Tr P^+ X, unless some X is too rough for this way.

    There Tr P^+ X = e + 3 i l. With d = det X, and C the conjugate cofactors of X,

        2 u = e^2 + l^2 - |X|^2        l = Im d / u        u^2 = |C|^2 + 2 e Re d + 2 l Im d

    Newton's method finds the largest such u, and Cayley and Hamilton's theorem then gives

        P = [(e^2 - u + l^2) X - X X^+ X + (e + i l) C] / (e u - Re d)
    """
    cdef Complex[TOGETHER][9] c
    cdef Complex[TOGETHER] d
    cdef vec[TOGETHER] size, cofactors, u, empty
    cdef Complex[6] cube
    cdef Complex trace
    cdef const Complex* m
    cdef Complex* p
    cdef vec e, twist, step, scale, own, failed, one = splat(1), two = splat(2)
    cdef int i, k
    for k in range(count):
        m = sums + 9 * k
        cross(m + 3, m + 6, &c[k][0])
        cross(m + 6, m, &c[k][3])
        cross(m, m + 3, &c[k][6])
        # A zero matrix takes the numbers of the unit matrix, and stays zero.
        size[k] = norm(m)
        empty[k] = where_less(size[k], splat(1e-30), one, splat(0))
        size[k] += splat(3) * empty[k]
        cofactors[k] = norm(c[k]) + splat(3) * empty[k]
        d[k] = inner(m, c[k], 3)
        d[k].re += empty[k]
        u[k] = vsqrt(splat(3) * cofactors[k])
    for _ in range(12):
        failed = splat(0)
        for k in range(count):
            twist = d[k].im / u[k]
            e = vsqrt(size[k] + two * u[k] - twist * twist)
            step = u[k] * u[k] - cofactors[k] - two * (e * d[k].re + twist * d[k].im)
            step *= u[k] * e / (two * (u[k] + twist * twist) * (e * u[k] - d[k].re))
            u[k] -= step
            failed += where_less(step * step, splat(EPSILON) * u[k] * u[k], splat(0), one)
        if total(failed) == 0:
            break
    for k in range(count):
        m, p = sums + 9 * k, out + 9 * k
        twist = d[k].im / u[k]
        e = vsqrt(size[k] + two * u[k] - twist * twist)
        scale = one / (e * u[k] - d[k].re)
        own, trace = e * e - u[k] + twist * twist, make_complex(e, twist)
        times_dagger(3, m, m, m + 6, cube)
        times(3, cube, m, m + 6, cube)
        for i in range(6):
            p[i] = scaled(add_mul(minus(scaled(m[i], own), cube[i]), trace, c[k][i]), scale)
        step = inner(p, p, 3).re + inner(p + 3, p + 3, 3).re + two * (empty[k] - one)
        failed += where_less(step * step, splat(4e3 * EPSILON * EPSILON), splat(0), one)
        failed += where_less(splat(0), u[k], where_less(splat(0), scale, splat(0), one), one)
    return total(failed) == 0


cdef inline void project(int n, const Complex* m, vec* x) noexcept nogil:
    x[0] = m[1].im + m[3].im
    x[1] = m[1].re - m[3].re
    x[2] = m[0].im - m[4].im
    x[3] = m[2].im + m[6].im
    x[4] = m[2].re - m[6].re
    x[5] = m[5].im + m[7].im
    x[6] = m[5].re - m[7].re
    x[7] = splat(0.5773502691896257645) * (m[0].im + m[4].im - splat(2) * m[8].im)


cdef inline void generator(int n, const vec* x, vec real_part, Complex* m) noexcept nogil:
    cdef vec eighth = splat(0.5773502691896257645) * x[7]
    m[0] = make_complex(real_part, eighth + x[2])
    m[1] = make_complex(x[1], x[0])
    m[2] = make_complex(x[4], x[3])
    m[3] = make_complex(-x[1], x[0])
    m[4] = make_complex(real_part, eighth - x[2])
    m[5] = make_complex(x[6], x[5])
    m[6] = make_complex(-x[4], x[3])
    m[7] = make_complex(-x[6], x[5])
    m[8] = make_complex(real_part, splat(-2) * eighth)


cdef inline void exponential(const vec* x, int order, Complex* out) noexcept nogil:
    """The element exp X, from its series, which X^3 = det X - (c . c) X turns into three terms."""
    cdef Complex[9] m
    cdef Complex[6] square
    cdef Complex[3] last
    cdef Complex f0 = make_complex(splat(1), splat(0)), f1 = make_complex(splat(0), splat(0))
    cdef Complex f2 = f1, top
    cdef vec inverse, length = x[0] * x[0]
    cdef int i, k
    for i in range(1, 8):
        length += x[i] * x[i]
    generator(3, x, splat(0), m)
    cross(m, m + 3, last)
    cdef vec volume = inner(m + 6, last, 3).im  # det X / i
    for k in range(order, 0, -1):
        top, inverse = f2, splat(1.0 / k)
        f2 = scaled(f1, inverse)
        f1 = scaled(minus(f0, scaled(top, length)), inverse)
        f0 = make_complex(splat(1) - volume * inverse * top.im, volume * inverse * top.re)
    times(3, m, m, m + 6, square)
    for i in range(6):
        out[i] = add_mul(mul(f1, m[i]), f2, square[i])
    out[0], out[4] = plus(out[0], f0), plus(out[4], f0)


cdef inline Complex even_part(const Complex* m, int i, int j) noexcept nogil:
    """An element of m + m^+."""
    return make_complex(m[3 * i + j].re + m[3 * j + i].re, m[3 * i + j].im - m[3 * j + i].im)


cdef inline Complex weighted_sum(Complex a, vec u, Complex b, vec v) noexcept nogil:
    return make_complex(a.re * u + b.re * v, a.im * u + b.im * v)


cdef inline void anticommutator(int n, const Complex* m, const vec* x, vec* out) noexcept nogil:
    # Both matrices are known from the triangle below the diagonal.
    cdef vec eighth = splat(0.5773502691896257645) * x[7]
    cdef vec x0 = eighth + x[2], x1 = eighth - x[2], x2 = splat(-2) * eighth
    cdef vec h0 = even_part(m, 0, 0).re, h1 = even_part(m, 1, 1).re, h2 = even_part(m, 2, 2).re
    cdef Complex x10 = make_complex(x[0], x[1]), h10 = even_part(m, 1, 0)
    cdef Complex x20 = make_complex(x[3], x[4]), h20 = even_part(m, 2, 0)
    cdef Complex x21 = make_complex(x[5], x[6]), h21 = even_part(m, 2, 1)
    cdef Complex y
    y = add_mul(add_mul(weighted_sum(x10, h0 + h1, h10, -x2), conj(h21), x20), conj(x21), h20)
    out[0], out[1] = y.re, y.im
    y = add_mul(add_mul(weighted_sum(x20, h0 + h2, h20, -x1), h21, x10), x21, h10)
    out[3], out[4] = y.re, y.im
    y = add_mul(add_mul(weighted_sum(x21, h1 + h2, h21, -x0), h20, conj(x10)), x20, conj(h10))
    out[5], out[6] = y.re, y.im
    cdef vec first = h0 * x0 + mul(h20, conj(x20)).re, second = h1 * x1 + mul(h21, conj(x21)).re
    cdef vec both = mul(h10, conj(x10)).re - h2 * x2 - mul(h20, conj(x20)).re
    out[2] = first - second
    out[7] = splat(0.5773502691896257645) * (
        first + second + splat(2) * (both - mul(h21, conj(x21)).re)
    )


cdef inline vec wedge(vec s, const vec* x, const vec* y, int a, int b) noexcept nogil:
    return s + x[a] * y[b] - x[b] * y[a]


cdef inline void add_commutator(int n, const vec* x, const vec* y, vec* out) noexcept nogil:
    # Each pair of components off the diagonal turns with a combination of the two on it.
    cdef vec root = splat(1.7320508075688772935), zero = splat(0)
    cdef vec[3] turn_x = [x[2] + x[2], root * x[7] + x[2], root * x[7] - x[2]]
    cdef vec[3] turn_y = [y[2] + y[2], root * y[7] + y[2], root * y[7] - y[2]]
    cdef vec[3] areas
    cdef int pair, a
    for pair in range(3):
        a = 0 if pair == 0 else 2 * pair + 1
        out[a] = out[a] + turn_x[pair] * y[a + 1] - x[a + 1] * turn_y[pair]
        out[a + 1] = out[a + 1] + x[a] * turn_y[pair] - turn_x[pair] * y[a]
        areas[pair] = wedge(zero, x, y, a + 1, a)
    out[0] = wedge(wedge(out[0], x, y, 6, 3), x, y, 4, 5)
    out[1] = wedge(wedge(out[1], x, y, 5, 3), x, y, 6, 4)
    out[3] = wedge(wedge(out[3], x, y, 0, 6), x, y, 1, 5)
    out[4] = wedge(wedge(out[4], x, y, 1, 6), x, y, 5, 0)
    out[5] = wedge(wedge(out[5], x, y, 3, 1), x, y, 0, 4)
    out[6] = wedge(wedge(out[6], x, y, 3, 0), x, y, 4, 1)
    out[2] = out[2] + splat(2) * areas[0] + areas[1] - areas[2]
    out[7] = out[7] + root * (areas[1] + areas[2])
