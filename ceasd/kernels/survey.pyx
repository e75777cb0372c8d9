"""Checks and means over matrices exactly as they are given, all three rows included."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, isfinite

from ceasd.kernels.lattice cimport stored
from ceasd.kernels.matrices cimport load
from ceasd.kernels.su3 cimport Complex, Row, cross, inner, times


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


def plaquette_sum(list fields, Py_ssize_t nx, Py_ssize_t ny, Py_ssize_t nz):
    """The sum of Re Tr over the plaquettes that start in a time slice.

    `fields` are the slice's four directions, then the three spatial ones of the next slice.
    """
    cdef const Row* links[7]
    cdef const double[:, ::1] field
    cdef int mu, nu, i
    for i in range(7):
        field = fields[i]
        links[i] = <const Row*>&field[0, 0]

    cdef Py_ssize_t[4] ahead  # where x + mu is, in its own slice
    cdef Py_ssize_t x, y, z, site
    cdef Row[3] over
    cdef Row[3] under
    cdef double row, result = 0
    with nogil:
        for z in range(nz):
            for y in range(ny):
                row = 0
                for x in range(nx):
                    site = 3 * (x + nx * (y + ny * z))
                    ahead[0] = site + 3 * (1 if x + 1 < nx else -x)
                    ahead[1] = site + 3 * nx * (1 if y + 1 < ny else -y)
                    ahead[2] = site + 3 * nx * ny * (1 if z + 1 < nz else -z)
                    ahead[3] = site
                    for mu in range(4):
                        for nu in range(mu):
                            times(links[mu] + site, links[nu + 4 * (mu // 3)] + ahead[mu], over, 3)
                            times(links[nu] + site, links[mu] + ahead[nu], under, 3)
                            for i in range(3):
                                row += inner(&over[i], &under[i]).re
                result += row
    return result
