# Complex numbers, one in each lane, and rows of them. A matrix is its rows, one after another.
#
# In these small functions a const argument is read, and any other is written.

from ceasd.kernels.algebra.simd cimport EPSILON, real, splat, vec, vsqrt, where_less


cdef enum:
    TOGETHER = 4  # the most matrices that take their steps in turn, to hide each other's latency

cdef struct Complex:
    vec re
    vec im


cdef inline Complex make_complex(vec re, vec im) noexcept nogil:
    cdef Complex z
    z.re = re
    z.im = im
    return z


cdef inline Complex conj(Complex a) noexcept nogil:
    return make_complex(a.re, -a.im)


cdef inline Complex plus(Complex a, Complex b) noexcept nogil:
    return make_complex(a.re + b.re, a.im + b.im)


cdef inline Complex minus(Complex a, Complex b) noexcept nogil:
    return make_complex(a.re - b.re, a.im - b.im)


cdef inline Complex scaled(Complex a, vec factor) noexcept nogil:
    return make_complex(a.re * factor, a.im * factor)


cdef inline Complex mul(Complex a, Complex b) noexcept nogil:
    return make_complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline Complex add_mul(Complex s, Complex a, Complex b) noexcept nogil:
    """s + a b, in the order that gives four fused multiply-adds."""
    return make_complex(s.re + a.re * b.re - a.im * b.im, s.im + a.re * b.im + a.im * b.re)


cdef inline Complex sub_mul(Complex s, Complex a, Complex b) noexcept nogil:
    return make_complex(s.re - a.re * b.re + a.im * b.im, s.im - a.re * b.im - a.im * b.re)


cdef inline Complex unit(vec re, vec im) noexcept nogil:
    return scaled(make_complex(re, im), splat(1) / vsqrt(re * re + im * im + splat(1e-36)))


cdef inline Complex phase_of(Complex z) noexcept nogil:
    """z / |z|, and some phase for 0 too."""
    return unit(z.re + splat(1e-17), z.im + splat(1e-17))


cdef inline void roots(int n, Complex* z, int count) noexcept nogil:
    """The nth roots of the phases of z, in place. From a guess, each step triples the digits."""
    cdef Complex[TOGETHER] phase
    cdef Complex p
    cdef vec sign
    cdef int k, halved = 2, steps = (2 if EPSILON > 1e-10 else 3) + (n > 3)
    for k in range(count):
        phase[k] = p = phase_of(z[k])
        sign = where_less(p.im, splat(0), splat(-1), splat(1))
        z[k] = unit(splat(1) + p.re + sign * p.im, p.im + sign * (splat(1) - p.re))
    while 4 * halved <= 3 * n:
        halved *= 2
        for k in range(count):
            z[k] = unit(splat(1) + z[k].re, z[k].im)
    for _ in range(0 if halved == n else steps):
        for k in range(count):
            p = z[k]
            for _ in range(n - 1):
                p = mul(z[k], p)
            p = mul(phase[k], conj(p))
            z[k] = mul(z[k], unit(splat(<real>(n - 1)) + p.re, p.im))


cdef inline Complex inner(const Complex* a, const Complex* b, int count) noexcept nogil:
    """sum_k a_k conj(b_k)"""
    cdef Complex s = mul(a[0], conj(b[0]))
    cdef int k
    for k in range(1, count):
        s = add_mul(s, a[k], conj(b[k]))
    return s


cdef inline void copy(const Complex* source, Complex* out, int count) noexcept nogil:
    """GCC copies a struct in 16-byte pieces, and a wider load then waits for all of those."""
    cdef int k
    for k in range(count):
        out[k] = make_complex(source[k].re, source[k].im)


cdef inline void clear(Complex* out, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        out[k] = make_complex(splat(0), splat(0))


cdef inline void weigh(Complex* m, vec factor, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        m[k] = scaled(m[k], factor)


cdef inline void accumulate(Complex* total, const Complex* a, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        total[k] = plus(total[k], a[k])


cdef inline void choose(
    vec chosen, const Complex* yes, const Complex* no, Complex* out, int count
) noexcept nogil:
    """`yes` in the lanes where `chosen` is positive."""
    cdef int k
    for k in range(count):
        out[k].re = where_less(splat(0), chosen, yes[k].re, no[k].re)
        out[k].im = where_less(splat(0), chosen, yes[k].im, no[k].im)
