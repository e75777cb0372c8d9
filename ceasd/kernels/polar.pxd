# The projection of a matrix M onto SU(3) that commutes with gauge transformations: the unitary
# factor of its polar decomposition, without the phase of the determinant.

from ceasd.kernels.simd cimport EPSILON, splat, total, vec, vsqrt, where_less
from ceasd.kernels.su3 cimport (
    Complex, Row, conj, cross, inner, make_complex, mul, reunitarise, scaled
)


cdef enum:
    MOST = 4


cdef inline Complex unit(vec re, vec im) noexcept nogil:
    return scaled(make_complex(re, im), splat(1) / vsqrt(re * re + im * im + splat(1e-36)))


cdef inline void cube_roots(Complex* z, int count) noexcept nogil:
    """Of the phases of z, in place. From the fourth root, each step triples the digits."""
    cdef Complex[MOST] phase
    cdef Complex p
    cdef vec sign
    cdef int k
    for k in range(count):
        phase[k] = p = unit(z[k].re + splat(1e-17), z[k].im + splat(1e-17))
        sign = where_less(p.im, splat(0), splat(-1), splat(1))
        z[k] = unit(splat(1) + p.re + sign * p.im, p.im + sign * (splat(1) - p.re))
    for k in range(count):
        z[k] = unit(splat(1) + z[k].re, z[k].im)
    for _ in range(2 if EPSILON > 1e-10 else 3):
        for k in range(count):
            p = mul(phase[k], conj(mul(z[k], mul(z[k], z[k]))))
            z[k] = mul(z[k], unit(splat(2) + p.re, p.im))


cdef inline vec norm(const Row* m) noexcept nogil:
    return inner(&m[0], &m[0]).re + inner(&m[1], &m[1]).re + inner(&m[2], &m[2]).re


cdef inline void nearest_su3(Row* matrices, int count) noexcept nogil:
    """Two rows of each projection, in place. Zero stays zero.

    Every step waits for the one before, so up to MOST matrices take their steps in turn.
    """
    # Newton's iteration M -> M + M^-+, with both terms scaled to one size. The conjugate
    # cofactors stand for the inverse, since the determinant is made real first.
    cdef Row[MOST][3] c
    cdef Complex[MOST] turn
    cdef vec[MOST] size
    cdef vec[MOST] other
    cdef vec a, b, unfinished
    cdef Row* m
    cdef int i, j, k
    for k in range(count):
        m = matrices + 3 * k
        cross(&m[0], &m[1], &c[k][2])
        turn[k] = inner(&m[2], &c[k][2])
    cube_roots(turn, count)
    for k in range(count):
        for i in range(3 * k, 3 * k + 3):
            for j in range(3):
                matrices[i].e[j] = mul(matrices[i].e[j], conj(turn[k]))
    for _ in range(12):
        unfinished = splat(0)
        for k in range(count):
            m = matrices + 3 * k
            cross(&m[1], &m[2], &c[k][0])
            cross(&m[2], &m[0], &c[k][1])
            cross(&m[0], &m[1], &c[k][2])
            a, b = norm(m), norm(c[k])
            # This is the variance of the singular values, and the step leaves about that error.
            unfinished += where_less(
                splat(30 * EPSILON) * a * a, a * a - splat(3) * b, splat(1), splat(0)
            )
            size[k] = splat(1) / vsqrt(a + splat(1e-36))
            other[k] = splat(1) / vsqrt(b + splat(1e-36))
        for k in range(count):
            m, a, b = matrices + 3 * k, size[k], other[k]
            for i in range(3):
                for j in range(3):
                    m[i].e[j].re = a * m[i].e[j].re + b * c[k][i].e[j].re
                    m[i].e[j].im = a * m[i].e[j].im + b * c[k][i].e[j].im
        if total(unfinished) == 0:
            break
    for k in range(count):
        reunitarise(matrices + 3 * k, matrices + 3 * k)
