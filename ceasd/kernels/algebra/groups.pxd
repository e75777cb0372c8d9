# Whole matrices of any group, for the modules that work on numpy's arrays as they are. Each
# function takes the quickest way that its n colours have.

from cython cimport floating

from ceasd.kernels.algebra cimport su2, su3, sun
from ceasd.kernels.algebra.complexes cimport Complex
from ceasd.kernels.algebra.matrices cimport stored
from ceasd.kernels.algebra.simd cimport lane, real, splat, vec


cdef enum:
    MATRIX = sun.MATRIX
    ALGEBRA = sun.ALGEBRA


cdef inline void multiply(
    int n, const Complex* a, const Complex* b, bint adjoint, Complex* out
) noexcept nogil:
    """a b or a b^+, for any matrices; `out` may be `a`."""
    if n == 3:
        su3.multiply(a, b, adjoint, out)
    elif n == 2:
        sun.multiply(2, a, b, adjoint, out)
    else:
        sun.multiply(n, a, b, adjoint, out)


cdef inline void project(int n, const Complex* m, vec* x) noexcept nogil:
    if n == 3:
        su3.project(3, m, x)
    else:
        sun.project(n, m, x)


cdef inline void last_row(int n, const Complex* m, Complex* last) noexcept nogil:
    if n == 3:
        su3.last_row(3, m, last)
    elif n == 2:
        su2.last_row(2, m, last)
    else:
        sun.last_row(n, m, last)


cdef inline void reunitarise(int n, Complex* m) noexcept nogil:
    if n == 3:
        su3.reunitarise(3, m, m)
        su3.last_row(3, m, m + 6)
    elif n == 2:
        su2.reunitarise(2, m, m)
        su2.last_row(2, m, m + 2)
    else:
        sun.reunitarise(n, m, m)


cdef inline void nearest(int n, Complex* m) noexcept nogil:
    """Of a sum of elements. It must be reunitarised afterwards, which completes it."""
    if n == 3:
        su3.nearest(3, m, 1)
    elif n > 3:
        sun.nearest(n, m, 1)


# The next three serve the modules that are built with one float64 lane.

cdef inline void load(int n, const stored* numbers, Complex* m) noexcept nogil:
    cdef int k
    for k in range(2 * n * n):
        (<vec*>m)[k] = splat(<real>numbers[k])


cdef inline void store(int n, const Complex* m, stored* numbers) noexcept nogil:
    cdef int k
    for k in range(2 * n * n):
        numbers[k] = <stored>lane((<const vec*>m)[k], 0)


cdef inline void load_product(
    int n, const floating* a, const stored* b, bint adjoint, Complex* m
) noexcept nogil:
    """a b or a b^+, of two stored matrices, whose precisions may differ."""
    cdef Complex[MATRIX] right
    load(n, a, m)
    load(n, b, right)
    multiply(n, m, right, adjoint, m)
