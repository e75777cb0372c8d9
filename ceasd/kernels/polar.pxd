# The projection of a matrix M onto SU(3) that commutes with gauge transformations: the unitary
# factor of its polar decomposition, without the phase of the determinant.

from ceasd.kernels.simd cimport EPSILON, splat, total, vec, vsqrt, where_less
from ceasd.kernels.su3 cimport (
    Complex, Row, conj, cross, inner, make_complex, mul, reunitarise, scaled
)


cdef inline Complex unit(vec re, vec im) noexcept nogil:
    return scaled(make_complex(re, im), splat(1) / vsqrt(re * re + im * im + splat(1e-36)))


cdef inline Complex cube_root(Complex z) noexcept nogil:
    """Of the phase of z. From the fourth root, each step triples the digits."""
    cdef Complex phase = unit(z.re + splat(1e-17), z.im + splat(1e-17)), root, rest
    cdef vec sign = where_less(phase.im, splat(0), splat(-1), splat(1))
    root = unit(splat(1) + phase.re + sign * phase.im, phase.im + sign * (splat(1) - phase.re))
    root = unit(splat(1) + root.re, root.im)
    for _ in range(2 if EPSILON > 1e-10 else 3):
        rest = mul(phase, conj(mul(root, mul(root, root))))
        root = mul(root, unit(splat(2) + rest.re, rest.im))
    return root


cdef inline vec norm(const Row* m) noexcept nogil:
    return inner(&m[0], &m[0]).re + inner(&m[1], &m[1]).re + inner(&m[2], &m[2]).re


cdef inline void nearest_su3(Row* m) noexcept nogil:
    """Two rows of the projection, in place. Zero stays zero."""
    # Newton's iteration M -> M + M^-+, with both terms scaled to one size. The conjugate
    # cofactors stand for the inverse, since the determinant is made real first.
    cdef Row[3] c
    cdef vec size, other, spread
    cdef int i, j
    cross(&m[0], &m[1], &c[2])
    cdef Complex turn = conj(cube_root(inner(&m[2], &c[2])))
    for i in range(3):
        for j in range(3):
            m[i].e[j] = mul(m[i].e[j], turn)
    for _ in range(12):
        cross(&m[1], &m[2], &c[0])
        cross(&m[2], &m[0], &c[1])
        cross(&m[0], &m[1], &c[2])
        size, other = norm(m), norm(c)
        # This is the variance of the singular values, and the step leaves about that error.
        spread = size * size - splat(3) * other
        spread = where_less(splat(30 * EPSILON) * size * size, spread, splat(1), splat(0))
        size = splat(1) / vsqrt(size + splat(1e-36))
        other = splat(1) / vsqrt(other + splat(1e-36))
        for i in range(3):
            for j in range(3):
                m[i].e[j].re = size * m[i].e[j].re + other * c[i].e[j].re
                m[i].e[j].im = size * m[i].e[j].im + other * c[i].e[j].im
        if total(spread) == 0:
            break
    reunitarise(m, m)
