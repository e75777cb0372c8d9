# SU(2), with the operations that sun.pxd describes. The rows are (a, b) and (-conj b, conj a).
# That holds for sums of elements too, so four reals serve for both.

from ceasd.kernels.algebra.complexes cimport (
    Complex, add_mul, conj, inner, make_complex, mul, scaled, sub_mul
)
from ceasd.kernels.algebra.simd cimport splat, vec, vsqrt


cdef enum:
    COLOURS = 2
    ELEMENT = 2
    MATRIX = 4
    REST = 1
    ALGEBRA = 3


cdef inline int colours(int n) noexcept nogil:
    return 2


cdef inline int element_rows(int n) noexcept nogil:
    return 1


cdef inline int sum_rows(int n) noexcept nogil:
    return 1


cdef inline void rest_of(int n, const Complex* element, Complex* rest) noexcept nogil:
    pass


cdef inline void last_row(int n, const Complex* m, Complex* last) noexcept nogil:
    last[0], last[1] = make_complex(-m[1].re, m[1].im), conj(m[0])


cdef inline void complete(int n, Complex* m) noexcept nogil:
    last_row(2, m, m + 2)


cdef inline void product(int n, const Complex* a, const Complex* b, Complex* out) noexcept nogil:
    cdef Complex first = sub_mul(mul(a[0], b[0]), a[1], conj(b[1]))
    out[1] = add_mul(mul(a[0], b[1]), a[1], conj(b[0]))
    out[0] = first


cdef inline void times(
    int n, const Complex* a, const Complex* b, const Complex* rest, Complex* out
) noexcept nogil:
    product(2, a, b, out)


cdef inline void times_dagger(
    int n, const Complex* a, const Complex* b, const Complex* rest, Complex* out
) noexcept nogil:
    cdef Complex first = inner(a, b, 2)
    out[1] = sub_mul(mul(a[1], b[0]), a[0], b[1])
    out[0] = first


cdef inline void dagger(int n, const Complex* m, Complex* out) noexcept nogil:
    out[0], out[1] = conj(m[0]), make_complex(-m[1].re, -m[1].im)


cdef inline vec real_trace(int n, const Complex* m) noexcept nogil:
    return m[0].re + m[0].re


cdef inline void reunitarise(int n, const Complex* m, Complex* out) noexcept nogil:
    cdef vec scale = splat(1) / vsqrt(inner(m, m, 2).re + splat(1e-36))
    out[0], out[1] = scaled(m[0], scale), scaled(m[1], scale)


cdef inline void nearest(int n, Complex* sums, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        reunitarise(2, sums + k * MATRIX, sums + k * MATRIX)


cdef inline void project(int n, const Complex* m, vec* x) noexcept nogil:
    x[0], x[1], x[2] = m[1].im + m[1].im, m[1].re + m[1].re, m[0].im + m[0].im


cdef inline void generator(int n, const vec* x, vec real_part, Complex* m) noexcept nogil:
    m[0], m[1] = make_complex(real_part, x[2]), make_complex(x[1], x[0])


cdef inline void anticommutator(int n, const Complex* m, const vec* x, vec* out) noexcept nogil:
    cdef vec factor = splat(4) * m[0].re
    out[0], out[1], out[2] = factor * x[0], factor * x[1], factor * x[2]


cdef inline void add_commutator(int n, const vec* x, const vec* y, vec* out) noexcept nogil:
    out[0] += splat(2) * (x[2] * y[1] - x[1] * y[2])
    out[1] += splat(2) * (x[0] * y[2] - x[2] * y[0])
    out[2] += splat(2) * (x[1] * y[0] - x[0] * y[1])
