# The transform of modes.pxd for long lines, as a fast Fourier transform in each lane. No library
# has one whose lanes hold different blocks of a line.
#
# Two real components make one complex line. P is real and even in the momentum, so it acts on the
# real and imaginary parts of the modes as it does on the components. A last component without a
# partner keeps Re - Im of each mode, which is Hartley's transform.
#
# Across the lanes, the Hadamard transform has made the first step of the FFT. The table completes
# that: two factors that mix a lane with the next quarter, n twiddles, and the n roots of unity.

from ceasd.kernels.algebra.complexes cimport Complex, add_mul, conj, make_complex, minus, mul, plus
from ceasd.kernels.acceleration.modes cimport Basis, Lines
from ceasd.kernels.algebra.simd cimport mix_quarters, splat, vec


cdef inline void radix_four(
    const Complex* roots, int n, int done,
    const Complex* x,  # IN
    Complex* y,  # OUT
) noexcept nogil:
    cdef int j, k, run = 2 * done, rest = n // (4 * done), apart = n // 2
    cdef Complex even, odd, across, turned
    cdef const Complex* a
    for j in range(rest):
        for k in range(run):
            a = x + run * j + k
            even, across = plus(a[0], a[2 * apart]), minus(a[0], a[2 * apart])
            odd, turned = plus(a[apart], a[3 * apart]), minus(a[apart], a[3 * apart])
            turned = make_complex(turned.im, -turned.re)
            y[run * 4 * j + k] = plus(even, odd)
            y[run * (4 * j + 1) + k] = mul(plus(across, turned), roots[done * j])
            y[run * (4 * j + 2) + k] = mul(minus(even, odd), roots[2 * done * j])
            y[run * (4 * j + 3) + k] = mul(minus(across, turned), roots[3 * done * j])


cdef inline void any_radix(
    const Complex* roots, int n, int done, int radix,
    const Complex* x,  # IN
    Complex* y,  # OUT
) noexcept nogil:
    cdef int j, k, q, r, power, run = 2 * done, rest = n // (radix * done)
    cdef Complex first, second
    cdef const Complex* a
    for j in range(rest):
        for q in range(radix):
            for k in range(0, run, 2):
                a, power = x + run * j + k, done * j * q
                first, second = mul(a[0], roots[power]), mul(a[1], roots[power])
                for r in range(1, radix):
                    power += q * rest * done
                    power -= n if power >= n else 0
                    first = add_mul(first, a[run * rest * r], roots[power])
                    second = add_mul(second, a[run * rest * r + 1], roots[power])
                y[run * (radix * j + q) + k], y[run * (radix * j + q) + k + 1] = first, second


cdef inline Complex* fft(const Complex* roots, int n, Complex* x, Complex* y) noexcept nogil:
    """Stockham's FFT of two interleaved lines in x. It ends in either array, and says which."""
    cdef int done = 1, radix = 2
    while n // done % 4 == 0:
        radix_four(roots, n, done, x, y)
        x, y, done = y, x, 4 * done
    while done < n:
        if n // done % radix:
            radix += 1
        else:
            any_radix(roots, n, done, radix, x, y)
            x, y, done = y, x, radix * done
    return x


cdef inline Complex mixed(const Complex* factors, Complex z) noexcept nogil:
    cdef Complex other = make_complex(mix_quarters(splat(0), z.re), mix_quarters(splat(0), z.im))
    return add_mul(mul(factors[0], z), factors[1], other)


cdef inline void fast_line(
    Basis basis, bint paired, bint forward,
    const vec* line, Py_ssize_t step, vec* out, Py_ssize_t out_step,
) noexcept nogil:
    """Four components, or three unless the last is `paired`. The way back is the adjoint."""
    cdef const Complex* factors = <const Complex*>basis.table
    cdef const Complex* twiddles = factors + 2
    cdef Complex* x = <Complex*>basis.room
    cdef const vec* given
    cdef vec* result
    cdef Complex z
    cdef int j, k, n = basis.n
    for j in range(n):
        for k in range(2):
            given = line + j * step + 2 * k
            if paired or k == 0:
                z = make_complex(given[0], given[1])
            else:
                z = make_complex(given[0], splat(0) if forward else -given[0])
            x[2 * j + k] = mul(mixed(factors, z), twiddles[j]) if forward else conj(z)
    x = fft(twiddles + n, n, x, x + 2 * n)
    for j in range(n):
        for k in range(2):
            z, result = x[2 * j + k], out + j * out_step + 2 * k
            z = z if forward else conj(mixed(factors, mul(z, twiddles[j])))
            if paired or k == 0:
                result[0], result[1] = z.re, z.im
            else:
                result[0] = z.re - z.im if forward else z.re


cdef inline void transform_fast(
    Basis basis, bint forward, Py_ssize_t count, Lines source, Lines target
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int a
    for i in range(count):
        for a in range(0, basis.width, 4):
            fast_line(
                basis, a + 4 <= basis.width, forward, source.start + i * source.gap + a,
                source.step, target.start + i * target.gap + a, target.step,
            )
