"""The site loops of a blend. A field is a (T, Z, Y, X, 18) array of reals.

`shifts` has, for t, z, y and x, a 1 where two sites make a block and a 0 where one does.
"""

import numpy as np

from cython.parallel cimport prange

from ceasd.kernels.matrices cimport load, store_unitary, stored
from ceasd.kernels.polar cimport nearest_su3
from ceasd.kernels.su3 cimport Row, accumulate, times, times_dagger


cdef void add_quotient(const stored* a, const stored* b, double* total) noexcept nogil:
    cdef Row[3] left
    cdef Row[3] right
    cdef Row[3] h
    load(a, left)
    load(b, right)
    times_dagger(left, right, h, 3)
    accumulate(<Row*>total, h)


cdef void mix_site(
    const stored* a, const stored* b, const double* turn,  # IN
    stored* child,  # OUT
) noexcept nogil:
    cdef Row[3] m
    cdef Row[3] turned
    load(b, m)
    times(<const Row*>turn, m, turned, 3)
    load(a, m)
    accumulate(m, turned)
    store_unitary(m, child)


def quotients(
    const stored[:, :, :, :, ::1] a, const stored[:, :, :, :, ::1] b, shifts, int threads
):
    """The sum of a b^+ over each block."""
    cdef int[4] s = shifts
    result = np.zeros([(a.shape[mu] + s[mu]) >> s[mu] for mu in range(4)] + [18])
    cdef double[:, :, :, :, ::1] sums = result
    cdef Py_ssize_t layer, t, z, y, x, layers = sums.shape[1]
    for layer in prange(sums.shape[0] * layers, nogil=True, num_threads=threads):
        for t in range(layer // layers << s[0], min(a.shape[0], layer // layers + 1 << s[0])):
            for z in range(layer % layers << s[1], min(a.shape[1], layer % layers + 1 << s[1])):
                for y in range(a.shape[2]):
                    for x in range(a.shape[3]):
                        add_quotient(
                            &a[t, z, y, x, 0],
                            &b[t, z, y, x, 0],
                            &sums[t >> s[0], z >> s[1], y >> s[2], x >> s[3], 0],
                        )
    return result


def project(double[:, ::1] matrices, int threads):
    """Onto SU(3), in place."""
    cdef Py_ssize_t i
    for i in prange(matrices.shape[0], nogil=True, num_threads=threads, schedule="static"):
        nearest_su3(<Row*>&matrices[i, 0], 1)
        store_unitary(<Row*>&matrices[i, 0], &matrices[i, 0])


def mix(
    const stored[:, :, :, :, ::1] a,
    const stored[:, :, :, :, ::1] b,
    const double[:, :, :, :, ::1] turns,
    shifts,
    stored[:, :, :, :, ::1] child,
    int threads,
):
    """child = a + C b, reunitarised, with the C of each site's block."""
    cdef int[4] s = shifts
    cdef Py_ssize_t plane, t, z, y, x
    for plane in prange(a.shape[0] * a.shape[1], nogil=True, num_threads=threads):
        t, z = plane // a.shape[1], plane % a.shape[1]
        for y in range(a.shape[2]):
            for x in range(a.shape[3]):
                mix_site(
                    &a[t, z, y, x, 0],
                    &b[t, z, y, x, 0],
                    &turns[t >> s[0], z >> s[1], y >> s[2], x >> s[3], 0],
                    &child[t, z, y, x, 0],
                )
