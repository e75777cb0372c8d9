# The three functionals. Each is Landau's relative to a diagonal matrix K of each link W:
#
#   LINEAR    K = 1              F = Re Tr W / N
#   CENTRE    K = Tr W / N       F = |Tr W / N|^2
#   ABELIAN   K = diag W         F = (sum_i |W_ii|^2 - 1) / (N - 1)
#
# DIAGONAL is LINEAR with only the diagonal of g free, which is what ABELIAN leaves.
#
# The matrices here have n colours, and only their first `rows` are worked on.

from ceasd.kernels.algebra.complexes cimport Complex, conj, make_complex, mul, plus, scaled
from ceasd.kernels.algebra.simd cimport real, splat, vec


cdef enum:
    LINEAR
    CENTRE
    ABELIAN
    DIAGONAL


cdef inline void to_centre(int n, int rows, Complex* k) noexcept nogil:
    """Replace a diagonal by its mean. The rows that SU(2) leaves out cancel its imaginary part."""
    cdef Complex mean = k[0]
    cdef int i
    for i in range(1, rows):
        mean = plus(mean, k[i])
    mean = make_complex(mean.re, mean.im if rows == n else splat(0))
    for i in range(n):
        k[i] = scaled(mean, splat(<real>1 / rows))


cdef inline void conjugate_diagonal(
    int n, int functional, const Complex* whole, Complex* k
) noexcept nogil:
    """K^+ of a whole matrix."""
    cdef int i
    for i in range(n):
        k[i] = conj(whole[(n + 1) * i])
    if functional == CENTRE:
        to_centre(n, n, k)


cdef inline vec deficit_of(int n, int functional, const Complex* k) noexcept nogil:
    """N (1 - F) of a link."""
    cdef vec lack = splat(<real>n)
    cdef int i
    for i in range(n):
        lack -= k[i].re * k[i].re + k[i].im * k[i].im
    return lack if functional == CENTRE else lack * splat(<real>n / (n - 1))


cdef inline void scale_by(
    int n, int rows, const Complex* k, bint columns, const Complex* m, Complex* out
) noexcept nogil:
    """K m, or m K if it is to scale the `columns`."""
    cdef int i, j
    for i in range(rows):
        for j in range(n):
            out[n * i + j] = mul(k[j if columns else i], m[n * i + j])


cdef inline void drop_diagonal(int n, vec* x) noexcept nogil:
    """Of an element of the algebra. Those directions are free in the Abelian gauge."""
    cdef int k
    for k in range(1, n):
        x[k * k - 1 + 2 * k] = splat(0)


cdef inline void keep_diagonal(int n, vec* x) noexcept nogil:
    cdef int k, a
    for k in range(1, n):
        for a in range(k * k - 1, k * k - 1 + 2 * k):
            x[a] = splat(0)
