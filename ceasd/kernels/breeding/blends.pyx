"""The site loops of a blend. A field is a (T, Z, Y, X, N, 2 N) array of reals.

A lattice of fewer dimensions has extents of 1 there. `shifts` has, for t, z, y and x, a 1 where two
sites make a block and a 0 where one does.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport tanh

from ceasd.kernels.algebra cimport groups
from ceasd.kernels.algebra.complexes cimport Complex, accumulate, weigh
from ceasd.kernels.algebra.groups cimport load, load_product, store
from ceasd.kernels.algebra.matrices cimport stored


cdef enum:
    STRIP = 128  # numbers of each row, so that all the rows of a strip stay in the cache


cdef inline void add_times(double a, const double* x, double* y, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        y[k] += a * x[k]


cdef inline void add_quotient(
    int n, const stored* a, const stored* b, double* total
) noexcept nogil:
    cdef Complex[groups.MATRIX] quotient
    load_product(n, a, b, True, quotient)
    accumulate(<Complex*>total, quotient, n * n)


cdef inline void mix_site(
    int n,
    const stored* a, const stored* b, const double* turn,  # IN
    double lean,
    stored* child,  # OUT
) noexcept nogil:
    cdef Complex[groups.MATRIX] m, turned
    load(n, b, m)
    groups.multiply(n, <const Complex*>turn, m, False, turned)
    weigh(turned, 1 - lean, n * n)
    load(n, a, m)
    weigh(m, 1 + lean, n * n)
    accumulate(m, turned, n * n)
    groups.reunitarise(n, m)
    store(n, m, child)


cdef void add_row(
    int n, const stored* a, const stored* b, Py_ssize_t count, int shift, double* sums
) noexcept nogil:
    cdef Py_ssize_t x, size = 2 * n * n
    for x in range(count):
        if n == 3:  # a constant, which unrolls the loops
            add_quotient(3, a + size * x, b + size * x, sums + size * (x >> shift))
        else:
            add_quotient(n, a + size * x, b + size * x, sums + size * (x >> shift))


cdef void mix_row(
    int n, const stored* a, const stored* b, Py_ssize_t count, int shift, const double* turns,
    const double* mask, stored* child,
) noexcept nogil:
    cdef Py_ssize_t x, at, size = 2 * n * n
    cdef double lean
    for x in range(count):
        at = size * x
        lean = 0 if mask == NULL else tanh(mask[x])
        if n == 3:
            mix_site(3, a + at, b + at, turns + size * (x >> shift), lean, child + at)
        else:
            mix_site(n, a + at, b + at, turns + size * (x >> shift), lean, child + at)


def quotients(
    const stored[:, :, :, :, :, ::1] a, const stored[:, :, :, :, :, ::1] b, shifts, int threads
):
    """The sum of a b^+ over each block."""
    cdef int[4] s = shifts
    cdef int n = a.shape[4]
    result = np.zeros([(a.shape[mu] + s[mu]) >> s[mu] for mu in range(4)] + [n, 2 * n])
    cdef double[:, :, :, :, :, ::1] sums = result
    cdef Py_ssize_t layer, t, z, y, layers = sums.shape[1]
    for layer in prange(sums.shape[0] * layers, nogil=True, num_threads=threads):
        for t in range(layer // layers << s[0], min(a.shape[0], layer // layers + 1 << s[0])):
            for z in range(layer % layers << s[1], min(a.shape[1], layer % layers + 1 << s[1])):
                for y in range(a.shape[2]):
                    add_row(
                        n, &a[t, z, y, 0, 0, 0], &b[t, z, y, 0, 0, 0], a.shape[3], s[3],
                        &sums[t >> s[0], z >> s[1], y >> s[2], 0, 0, 0],
                    )
    return result


def smooth(const double[:, ::1] weights, const double[:, :, ::1] lines, int threads):
    """weights @ lines. Unlike BLAS, this rounds alike on any number of threads."""
    result = np.empty((lines.shape[0], weights.shape[0], lines.shape[2]))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t length = lines.shape[2], strips = (length + STRIP - 1) // STRIP
    cdef Py_ssize_t task, line, start, end, i, j, k
    for task in prange(lines.shape[0] * strips, nogil=True, num_threads=threads):
        line, start = task // strips, task % strips * STRIP
        end = min(length, start + STRIP)
        for i in range(weights.shape[0]):
            for k in range(start, end):
                out[line, i, k] = 0
            for j in range(weights.shape[1]):
                add_times(weights[i, j], &lines[line, j, start], &out[line, i, start], end - start)
    return result


def project(double[:, :, ::1] matrices, int threads):
    """Onto the group, in place."""
    cdef Py_ssize_t i
    cdef int n = matrices.shape[1]
    for i in prange(matrices.shape[0], nogil=True, num_threads=threads, schedule="static"):
        groups.nearest(n, <Complex*>&matrices[i, 0, 0])
        groups.reunitarise(n, <Complex*>&matrices[i, 0, 0])


def mix(
    const stored[:, :, :, :, :, ::1] a,
    const stored[:, :, :, :, :, ::1] b,
    const double[:, :, :, :, :, ::1] turns,
    shifts,
    const double[:, :, :, ::1] mask,
    stored[:, :, :, :, :, ::1] child,
    int threads,
):
    """child = (1 + m) a + (1 - m) C b, reunitarised, with the C of each site's block.

    m is the tanh of the mask, and 0 without one.
    """
    cdef bint is_even = mask is None
    cdef int[4] s = shifts
    cdef Py_ssize_t plane, t, z, y
    for plane in prange(a.shape[0] * a.shape[1], nogil=True, num_threads=threads):
        t, z = plane // a.shape[1], plane % a.shape[1]
        for y in range(a.shape[2]):
            mix_row(
                a.shape[4], &a[t, z, y, 0, 0, 0], &b[t, z, y, 0, 0, 0], a.shape[3], s[3],
                &turns[t >> s[0], z >> s[1], y >> s[2], 0, 0, 0],
                NULL if is_even else <double*>&mask[t, z, y, 0], &child[t, z, y, 0, 0, 0],
            )
