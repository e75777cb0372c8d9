# Cabibbo-Marinari updates of an SU(N) matrix M under the weight exp(coupling Re Tr M K).

from libc.math cimport M_LN2

from ceasd.kernels.algebra.complexes cimport (
    Complex, add_mul, conj, make_complex, mul, scaled, sub_mul
)
from ceasd.kernels.algebra.random cimport Generators, uniforms
from ceasd.kernels.algebra.simd cimport splat, total, vec, vsqrt, where_less


# The SU(2) matrix with rows (a, b) and (-conj b, conj a)
cdef struct SU2:
    Complex a
    Complex b


cdef inline vec exponential(vec x) noexcept nogil:
    """exp(x) for x < 2, as exp(x / 64)^64, and 0 below -32."""
    cdef vec y = splat(1)
    cdef int n
    for n in range(6, 0, -1):
        y = splat(1) + y * (x * splat(1.0 / (64 * n)))
    for _ in range(6):
        y *= y
    return where_less(x, splat(-32), splat(0), y)


cdef inline Complex random_phase(Generators* rng) noexcept nogil:
    """exp(i phi) for a uniform phi, from the series of the half angle."""
    cdef vec half = (uniforms(rng) - splat(0.5)) * splat(3.14159265358979324)
    cdef vec square = half * half, c = splat(1), s = splat(1)
    cdef int n
    for n in range(12, 0, -2):
        c = splat(1) - c * (square * splat(1.0 / (n * (n - 1))))
        s = splat(1) - s * (square * splat(1.0 / (n * (n + 1))))
    return mul(make_complex(c, s * half), make_complex(c, s * half))


cdef inline vec minus_log(vec u) noexcept nogil:
    """For u from 2^-31 to 1. It is brought above 1 / 2, where the series of atanh is quick."""
    cdef vec result = splat(0), series = splat(0)
    cdef int k, bits
    for k in range(5):
        bits = 16 >> k
        result += where_less(u, splat(1.0 / (1 << bits)), splat(M_LN2 * bits), splat(0))
        u *= where_less(u, splat(1.0 / (1 << bits)), splat(1 << bits), splat(1))
    u = (splat(1) - u) / (splat(1) + u)
    for k in range(13, 0, -2):
        series = splat(2.0 / k) + series * (u * u)
    return result + series * u


cdef inline Complex gaussian(vec deviation, Generators* rng) noexcept nogil:
    """Two normal numbers, by the method of Box and Muller."""
    return scaled(random_phase(rng), deviation * vsqrt(splat(2) * minus_log(uniforms(rng))))


cdef inline SU2 overrelaxed(SU2 r, vec omega) noexcept nogil:
    """About r^omega, which is exact for small angles."""
    cdef vec square = r.a.re * r.a.re, longer = splat(1) + (omega - splat(1)) * square
    cdef vec scale = splat(1) / vsqrt(square + longer * longer * (splat(1) - square))
    r.a, r.b = make_complex(r.a.re * scale, r.a.im * longer * scale), scaled(r.b, longer * scale)
    return r


cdef inline SU2 draw(vec k, Generators* rng) noexcept nogil:
    """An SU(2) matrix with the weight exp(k Re a), by Wood's method for the sphere.

    It accepts most proposals at every k, so no lane keeps the others waiting for long.
    """
    cdef vec one = splat(1), two = splat(2)
    cdef vec b = splat(3) / (two * k + vsqrt(splat(4) * k * k + splat(9)))
    cdef vec gap = splat(0)  # 1 - Re a
    cdef vec pending = one, z, inverse, proposal, ratio, chance
    while total(pending) > 0:
        z = vsqrt(uniforms(rng))
        z = splat(0.5) * (one - z * random_phase(rng).re)  # Beta(3/2, 3/2)
        inverse = one / (one - z + b * z)
        proposal = two * b * z * inverse
        ratio = splat(0.5) * (one + b) * inverse
        chance = exponential(k * (two * b / (one + b) - proposal)) * ratio * ratio * ratio
        gap += pending * (proposal - gap)
        pending = where_less(chance, uniforms(rng), pending, splat(0))

    cdef vec radius = vsqrt(where_less(gap, two, gap * (two - gap), splat(0)))
    cdef vec height = two * uniforms(rng) - one
    cdef vec width = radius * vsqrt(one - height * height)
    cdef SU2 s
    s.a = make_complex(one - gap, radius * height)
    s.b = scaled(random_phase(rng), width)
    return s


cdef inline void mix_rows(int n, SU2 r, Complex* upper, Complex* lower) noexcept nogil:
    cdef Complex u, v
    cdef int k
    for k in range(n):
        u = upper[k]
        v = lower[k]
        upper[k] = add_mul(mul(r.a, u), r.b, v)
        lower[k] = sub_mul(mul(conj(r.a), v), conj(r.b), u)


cdef inline void update_subgroups(
    int n,
    Complex* m,  # INOUT
    Complex* w,  # INOUT: M K
    vec coupling, Generators* rng, double omega,
) noexcept nogil:
    """A heatbath step in each SU(2) subgroup; without `rng`, a microcanonical reflection.

    With an `omega` it overrelaxes instead.
    """
    cdef SU2 best, s, r
    cdef Complex a, b, first, last
    cdef vec norm, scale
    cdef int i = 0, j = 0
    for _ in range(n * (n - 1) // 2):
        j += 1
        if j == n:
            i, j = i + 1, i + 2
        # Re Tr r W = norm Re (r best^+)_00, so `best` is the r that maximises it.
        first, last = w[n * i + i], w[n * j + j]
        a = make_complex(first.re + last.re + splat(1e-18), last.im - first.im)
        b = make_complex(w[n * j + i].re - w[n * i + j].re, -w[n * j + i].im - w[n * i + j].im)
        norm = vsqrt(a.re * a.re + a.im * a.im + b.re * b.re + b.im * b.im)
        scale = splat(1) / norm
        best.a = scaled(a, scale)
        best.b = scaled(b, scale)
        s = best if rng == NULL else draw(coupling * norm, rng)
        r.a = sub_mul(mul(s.a, best.a), s.b, conj(best.b))
        r.b = add_mul(mul(s.a, best.b), s.b, conj(best.a))
        if omega:
            r = overrelaxed(best, splat(omega))
        mix_rows(n, r, m + n * i, m + n * j)
        mix_rows(n, r, w + n * i, w + n * j)


cdef inline SU2 tilted(vec k, Generators* rng) noexcept nogil:
    """An SU(2) matrix that turns the third axis by an angle with the weight exp(k cos angle)."""
    cdef vec one = splat(1), least = exponential(splat(-2) * k)
    cdef vec down = minus_log(least + (one - least) * uniforms(rng)) / (k + k)  # sin^2(angle / 2)
    down = where_less(down, splat(0), splat(0), where_less(down, one, down, one))
    cdef SU2 s
    s.a = make_complex(vsqrt(one - down), splat(0))
    s.b = scaled(random_phase(rng), vsqrt(down))
    return s


cdef inline void update_diagonals(
    int n,
    Complex* g,  # INOUT
    Complex* links,  # INOUT: the W that start at the site, and the W^+ of those that end there
    int count, int gap, vec coupling, Generators* rng, double omega,
) noexcept nogil:
    """As `update_subgroups`, under the weight exp(coupling sum |W_ii|^2).

    In a subgroup, that sum is (r M r^+)_00 and a constant. M has the rows (height, side) and
    (conj side, -height).
    """
    cdef SU2 best, s, r
    cdef Complex side, upper, lower, right, corner
    cdef vec height, length, scale, zero = splat(0)
    cdef Complex* w
    cdef int k, i = 0, j = 0
    for _ in range(n * (n - 1) // 2):
        j += 1
        if j == n:
            i, j = i + 1, i + 2
        height, side = splat(1e-12), make_complex(zero, zero)
        for k in range(count):
            w = links + k * gap
            upper, lower, right, corner = w[n * i + i], w[n * j + i], w[n * i + j], w[n * j + j]
            height += mul(upper, conj(upper)).re + mul(corner, conj(corner)).re
            height -= mul(lower, conj(lower)).re + mul(right, conj(right)).re
            side = sub_mul(add_mul(side, upper, conj(lower)), right, conj(corner))
        height *= splat(0.5)
        length = vsqrt(height * height + mul(side, conj(side)).re + splat(1e-30))
        if rng == NULL and not omega:  # half a turn about M
            scale = splat(1) / length
            r.a = make_complex(zero, height * scale)
            r.b = make_complex(-side.im * scale, side.re * scale)
        else:
            # Of the two forms of M's eigenvector, the one in which nothing cancels.
            best.a.re = where_less(height, zero, side.re, length + height)
            best.a.im = where_less(height, zero, -side.im, zero)
            best.b.re = where_less(height, zero, length - height, side.re)
            best.b.im = where_less(height, zero, zero, side.im)
            scale = mul(best.a, conj(best.a)).re + mul(best.b, conj(best.b)).re
            scale = splat(1) / vsqrt(scale)
            best.a, best.b = scaled(best.a, scale), scaled(best.b, scale)
            if omega:
                r = overrelaxed(best, splat(omega))
            else:
                s = tilted(coupling * length + splat(1e-4), rng)
                r.a = sub_mul(mul(s.a, best.a), s.b, conj(best.b))
                r.b = add_mul(mul(s.a, best.b), s.b, conj(best.a))
        mix_rows(n, r, g + n * i, g + n * j)
        for k in range(count):
            mix_rows(n, r, links + k * gap + n * i, links + k * gap + n * j)
