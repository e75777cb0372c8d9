"""Checks and means over matrices exactly as they are given, all three rows included.

Arrays are contiguous, with 18 reals a site, and neighbouring sites share a vector. A table of
sites has four rows: each site itself, and its neighbours along x, y and z, in whole vectors.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY

from ceasd.kernels.matrices cimport read_lanes, write_lanes
from ceasd.kernels.simd cimport LANES, lane, prefetch, splat, store_doubles, vec, where_less
from ceasd.kernels.su3 cimport (
    Algebra, Complex, Row, complete, cross, dot, inner, project, real_trace, reunitarise, times,
    weigh
)


cdef enum:
    AHEAD = 4  # vectors of sites, which are brought into the cache meanwhile


cdef void* address(array):
    return <void*><size_t>array.ctypes.data


cdef void read(const double* matrices, const Py_ssize_t* sites, Row* m) noexcept nogil:
    read_lanes(matrices, sites, 3, m)


cdef inline void look_ahead(const double* matrices, Py_ssize_t site) noexcept nogil:
    prefetch(matrices + 18 * (site + AHEAD * LANES), 18 * sizeof(vec))


cdef inline void read_run(
    const void* matrices, bint single, Py_ssize_t first, Py_ssize_t count,
    Py_ssize_t* sites,  # OUT
    Row* m,  # OUT
) noexcept nogil:
    """The matrices from `first` on. The last of them all fills any lanes that are left."""
    cdef int i
    for i in range(LANES):
        sites[i] = min(first + i, count - 1)
    if single:
        read_lanes(<const float*>matrices, sites, 3, m)
    else:
        look_ahead(<const double*>matrices, first)
        read(<const double*>matrices, sites, m)


cdef inline vec larger(vec a, vec b) noexcept nogil:
    return where_less(a, b, b, a)


cdef inline vec distance(Complex z, vec re, vec im) noexcept nogil:
    return larger(larger(z.re - re, re - z.re), larger(z.im - im, im - z.im))


cdef inline vec deviation(const Row* m) noexcept nogil:
    """The largest error in orthonormal first rows, and in the third row that they imply."""
    cdef vec first = inner(&m[0], &m[0]).re, second = inner(&m[1], &m[1]).re, one = splat(1)
    cdef vec size = first + second + inner(&m[2], &m[2]).re
    cdef vec worst = larger(larger(first - one, one - first), larger(second - one, one - second))
    cdef Row third
    cdef int k
    worst = larger(worst, distance(inner(&m[0], &m[1]), splat(0), splat(0)))
    cross(&m[0], &m[1], &third)
    for k in range(3):
        worst = larger(worst, distance(m[2].e[k], third.e[k].re, third.e[k].im))
    return where_less(size, splat(INFINITY), worst, splat(INFINITY))


cdef int first_fault(
    const void* matrices, bint single, Py_ssize_t first, Py_ssize_t count, double tolerance,
    double* worst,  # OUT, or NULL
) noexcept nogil:
    """The first lane of a run that is outside SU(3), or -1."""
    cdef Py_ssize_t[LANES] sites
    cdef Row[3] m
    cdef int i
    read_run(matrices, single, first, count, sites, m)
    cdef vec found = deviation(m)
    for i in range(LANES):
        if lane(found, i) > tolerance:
            if worst != NULL:
                worst[0] = lane(found, i)
            return i
    return -1


def first_outside_su3(matrices, double tolerance, int threads):
    """The index and deviation of the first matrix that is not in SU(3), or None."""
    cdef const void* start = address(matrices)
    cdef bint single = matrices.itemsize == 4
    cdef Py_ssize_t i, outside = 0, count = len(matrices), runs = (count + LANES - 1) // LANES
    cdef double worst = 0
    for i in prange(runs, nogil=True, num_threads=threads, schedule="static"):
        outside += first_fault(start, single, i * LANES, count, tolerance, NULL) >= 0
    for i in range(runs if outside else 0):
        if (at := first_fault(start, single, i * LANES, count, tolerance, &worst)) >= 0:
            return i * LANES + at, worst
    return None


cdef void path(const Row* a, const Row* b, bint transposed, Row* out) noexcept nogil:
    """a b; or the transpose of what their transposes give, which no trace can tell from it."""
    times(b if transposed else a, a if transposed else b, out, 3)


cdef void traces_of_run(
    const double** links,  # IN
    const Py_ssize_t* ahead,  # IN
    Py_ssize_t gap,  # between the rows of `ahead`, and of `out`
    bint transposed,
    double* out,  # OUT
) noexcept nogil:
    cdef Row[4][3] own
    cdef Row[3] other
    cdef Row[3] over
    cdef Row[3] under
    cdef vec trace, link_trace = splat(0)
    cdef int mu, nu, i
    for mu in range(4):
        look_ahead(links[mu], ahead[0])
        look_ahead(links[mu], ahead[3 * gap])
        read(links[mu], ahead, own[mu])
        link_trace += real_trace(own[mu])
        for nu in range(mu):
            if mu == 3:
                look_ahead(links[4 + nu], ahead[0])
            read(links[nu + 4 * (mu // 3)], ahead + (mu + 1) % 4 * gap, other)
            path(own[mu], other, transposed, over)
            read(links[mu], ahead + (nu + 1) * gap, other)
            path(own[nu], other, transposed, under)
            trace = splat(0)
            for i in range(3):
                trace += inner(&over[i], &under[i]).re
            store_doubles(out + (mu * (mu - 1) // 2 + nu) * gap, trace / splat(3))
    store_doubles(out + 6 * gap, link_trace / splat(12))


def traces(list fields, ahead, bint transposed, int threads):
    """Re Tr / 3 at each site: of the plaquettes xy xz yz xt yt zt, and the mean over its links.

    `fields` are a slice's four directions, then the three spatial ones of the next slice.
    """
    cdef const double* links[7]
    cdef Py_ssize_t i, gap = ahead.shape[1]
    for i in range(7):
        links[i] = <double*>address(fields[i])
    result = np.empty((7, gap))
    cdef const Py_ssize_t* sites = <Py_ssize_t*>address(ahead)
    cdef double* out = <double*>address(result)
    for i in prange(gap // LANES, nogil=True, num_threads=threads, schedule="static"):
        traces_of_run(links, sites + i * LANES, gap, transposed, out + i * LANES)
    return result


cdef void divergences_of_run(
    const double** links,  # IN
    const Py_ssize_t* behind,  # IN
    Py_ssize_t gap,
    const double* weights,  # IN
    int count,
    double* out,  # OUT
) noexcept nogil:
    cdef Row[3] link
    cdef Algebra[4] terms
    cdef Algebra delta
    cdef int mu, a, i
    for mu in range(4):
        look_ahead(links[mu], behind[0])
        if mu > 1:
            look_ahead(links[2 * mu - 2], behind[3 * gap if mu == 2 else 0])
        read(links[mu + mu // 3], behind + (mu + 1) % 4 * gap, link)
        project(link, &terms[mu])
        read(links[mu], behind, link)
        project(link, &delta)
        for a in range(8):
            terms[mu].c[a] -= delta.c[a]
    for i in range(count):
        for a in range(8):
            delta.c[a] = splat(0)
            for mu in range(4):
                delta.c[a] += splat(weights[4 * i + mu]) * terms[mu].c[a]
        store_doubles(out + i * gap, splat(2) * dot(&delta, &delta))


def divergences(list fields, behind, weights, int threads):
    """Tr Delta Delta^+ at each site, for each row of four weights.

    `fields` are a slice's four directions, then the links along t of the slice before.
    """
    cdef const double* links[5]
    cdef Py_ssize_t i, gap = behind.shape[1]
    cdef int count = len(weights)
    for i in range(5):
        links[i] = <double*>address(fields[i])
    result = np.empty((count, gap))
    cdef const Py_ssize_t* sites = <Py_ssize_t*>address(behind)
    cdef const double* table = <double*>address(weights)
    cdef double* out = <double*>address(result)
    for i in prange(gap // LANES, nogil=True, num_threads=threads, schedule="static"):
        divergences_of_run(links, sites + i * LANES, gap, table, count, out + i * LANES)
    return result


def mend(matrices, double tolerance):
    """Reunitarise in place each float64 matrix that is close to SU(3), or to minus it."""
    cdef double* start = <double*>address(matrices)
    cdef Py_ssize_t run, count = len(matrices)
    cdef Py_ssize_t[LANES] sites
    cdef Row[3] m
    cdef Row[3] unitary
    cdef vec sign, error
    cdef int k
    with nogil:
        for run in range((count + LANES - 1) // LANES):
            read_run(start, False, run * LANES, count, sites, m)
            sign = where_less(deviation(m), splat(tolerance), splat(1), splat(-1))
            weigh(m, sign)
            error = deviation(m)
            reunitarise(m, unitary)
            complete(unitary)
            for k in range(18):
                (<vec*>m)[k] = sign * where_less(
                    error, splat(tolerance), (<vec*>unitary)[k], (<vec*>m)[k]
                )
            write_lanes(m, start, sites)
