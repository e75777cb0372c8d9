"""Checks and means over matrices exactly as they are given, all three rows included."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, isfinite

from ceasd.kernels.lattice cimport stored
from ceasd.kernels.matrices cimport load
from ceasd.kernels.simd cimport vec
from ceasd.kernels.su3 cimport Complex, Row, complete, cross, inner, reunitarise, times


cdef inline double distance(Complex z, double re, double im) noexcept nogil:
    return max(fabs(z.re - re), fabs(z.im - im))


cdef inline double deviation(const Row* m) noexcept nogil:
    """The largest error in orthonormal first rows, and in the third row that they imply."""
    cdef double first = inner(&m[0], &m[0]).re, second = inner(&m[1], &m[1]).re
    cdef double size = first + second + inner(&m[2], &m[2]).re
    if not isfinite(size):
        return INFINITY
    cdef double worst = max(fabs(first - 1), fabs(second - 1), distance(inner(&m[0], &m[1]), 0, 0))
    cdef Row third
    cdef int k
    cross(&m[0], &m[1], &third)
    for k in range(3):
        worst = max(worst, distance(m[2].e[k], third.e[k].re, third.e[k].im))
    return worst


cdef double deviation_of(const stored* numbers) noexcept nogil:
    cdef Row[3] m
    load(numbers, m)
    return deviation(m)


def first_outside_su3(const stored[:, ::1] matrices, double tolerance, int threads):
    """The index and deviation of the first matrix that is not in SU(3), or None."""
    cdef Py_ssize_t i, outside = 0
    for i in prange(matrices.shape[0], nogil=True, num_threads=threads, schedule="static"):
        outside += deviation_of(&matrices[i, 0]) > tolerance
    if outside:
        for i in range(matrices.shape[0]):
            if deviation_of(&matrices[i, 0]) > tolerance:
                return i, deviation_of(&matrices[i, 0])
    return None


cdef inline void path(const Row* a, const Row* b, bint transposed, Row* out) noexcept nogil:
    """a b; or the transpose of what their transposes give, which no trace can tell from it."""
    times(b if transposed else a, a if transposed else b, out, 3)


cdef void plaquettes_of_row(
    const Row** links,  # IN
    const Py_ssize_t* size,  # IN
    Py_ssize_t row, bint transposed,
    double* out,  # OUT
) noexcept nogil:
    cdef Py_ssize_t nx = size[0], ny = size[1], nz = size[2], y = row % ny, z = row // ny, x, site
    cdef Py_ssize_t[4] ahead  # where x + mu is, in its own slice
    cdef Row[3] over
    cdef Row[3] under
    cdef double trace
    cdef int mu, nu, i
    for x in range(nx):
        site = 3 * (x + nx * row)
        ahead[0] = site + 3 * (1 if x + 1 < nx else -x)
        ahead[1] = site + 3 * nx * (1 if y + 1 < ny else -y)
        ahead[2] = site + 3 * nx * ny * (1 if z + 1 < nz else -z)
        ahead[3] = site
        for mu in range(4):
            for nu in range(mu):
                path(links[mu] + site, links[nu + 4 * (mu // 3)] + ahead[mu], transposed, over)
                path(links[nu] + site, links[mu] + ahead[nu], transposed, under)
                trace = 0
                for i in range(3):
                    trace += inner(&over[i], &under[i]).re
                out[(mu * (mu - 1) // 2 + nu) * nx * ny * nz + x + nx * row] = trace / 3


def plaquettes(
    list fields, Py_ssize_t nx, Py_ssize_t ny, Py_ssize_t nz, bint transposed, int threads
):
    """Re Tr / 3 of each plaquette that starts in a time slice: (6, Z, Y, X), for xy xz yz xt yt zt.

    `fields` are the slice's four directions, then the three spatial ones of the next slice.
    """
    cdef const Row* links[7]
    cdef const double[:, ::1] field
    cdef Py_ssize_t[3] size = [nx, ny, nz]
    cdef Py_ssize_t row
    for row in range(7):
        field = fields[row]
        links[row] = <const Row*>&field[0, 0]
    result = np.empty((6, nz, ny, nx))
    cdef double[:, :, :, ::1] out = result
    for row in prange(ny * nz, nogil=True, num_threads=threads, schedule="static"):
        plaquettes_of_row(links, size, row, transposed, &out[0, 0, 0, 0])
    return result


def mend(double[:, ::1] matrices, double tolerance):
    """Reunitarise in place each matrix that is close to SU(3), or to minus it."""
    cdef Row[3] m
    cdef Py_ssize_t i
    cdef int k, sign
    with nogil:
        for i in range(matrices.shape[0]):
            for sign in range(1, -2, -2):
                for k in range(18):
                    (<vec*>m)[k] = sign * matrices[i, k]
                if deviation(m) <= tolerance:
                    reunitarise(m, m)
                    complete(m)
                    for k in range(18):
                        matrices[i, k] = sign * (<vec*>m)[k]
                    break
