"""Checks and means over matrices exactly as they are given, all rows included.

A field is a contiguous array (sites, N, 2 N) of reals, and neighbouring sites share a vector. A
table of sites has a row for each direction: first the site itself, and then its neighbours along
those in space, in whole vectors. With three colours `n` is a constant, which unrolls the loops.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY

from ceasd.kernels.algebra cimport groups, sun
from ceasd.kernels.algebra.complexes cimport Complex, choose, copy, inner, weigh
from ceasd.kernels.algebra.functionals cimport LINEAR, conjugate_diagonal, scale_by
from ceasd.kernels.algebra.matrices cimport read_lanes, write_lanes
from ceasd.kernels.algebra.simd cimport (
    LANES, dot, lane, prefetch, splat, store_doubles, vec, where_less
)


cdef enum:
    AHEAD = 4  # vectors of sites, which are brought into the cache meanwhile

cdef struct Field:
    int n
    const void* start
    bint single
    Py_ssize_t count


cdef void* address(array):
    return <void*><size_t>array.ctypes.data


cdef Field field_of(matrices):
    return Field(matrices.shape[1], address(matrices), matrices.itemsize == 4, len(matrices))


cdef void read(int n, const double* matrices, const Py_ssize_t* sites, Complex* m) noexcept nogil:
    if n == 3:
        read_lanes(3, matrices, sites, 3, m)
    else:
        read_lanes(n, matrices, sites, n, m)


cdef inline void look_ahead(int n, const double* matrices, Py_ssize_t site) noexcept nogil:
    prefetch(matrices + 2 * n * n * (site + AHEAD * LANES), n * n * sizeof(Complex))


cdef void read_run(
    Field field, Py_ssize_t first,
    Py_ssize_t* sites,  # OUT
    Complex* m,  # OUT
) noexcept nogil:
    """The matrices from `first` on. The last of them all fills any lanes that are left."""
    cdef int i
    for i in range(LANES):
        sites[i] = min(first + i, field.count - 1)
    if field.single:
        read_lanes(field.n, <const float*>field.start, sites, field.n, m)
    else:
        look_ahead(field.n, <const double*>field.start, first)
        read(field.n, <const double*>field.start, sites, m)


cdef inline vec larger(vec a, vec b) noexcept nogil:
    return where_less(a, b, b, a)


cdef inline vec distance(Complex z, vec re, vec im) noexcept nogil:
    return larger(larger(z.re - re, re - z.re), larger(z.im - im, im - z.im))


cdef inline vec largest_error(int n, const Complex* m) noexcept nogil:
    cdef Complex[sun.COLOURS] last
    cdef vec worst = splat(0)
    cdef int i, j
    for i in range(n - 1):
        for j in range(i + 1):
            worst = larger(worst, distance(inner(m + n * i, m + n * j, n), splat(i == j), splat(0)))
    groups.last_row(n, m, last)
    for j in range(n):
        worst = larger(worst, distance(m[n * (n - 1) + j], last[j].re, last[j].im))
    cdef vec size = dot(<const vec*>m, <const vec*>m, 2 * n * n)
    return where_less(size, splat(INFINITY), worst, splat(INFINITY))


cdef vec deviation(int n, const Complex* m) noexcept nogil:
    """The largest error in orthonormal first rows, and in the last row that they imply."""
    return largest_error(3, m) if n == 3 else largest_error(n, m)


cdef int first_fault(
    Field field, Py_ssize_t first, double tolerance,
    double* worst,  # OUT, or NULL
) noexcept nogil:
    """The first lane of a run that is outside the group, or -1."""
    cdef Py_ssize_t[LANES] sites
    cdef Complex[groups.MATRIX] m
    cdef int i
    read_run(field, first, sites, m)
    cdef vec found = deviation(field.n, m)
    for i in range(LANES):
        if lane(found, i) > tolerance:
            if worst != NULL:
                worst[0] = lane(found, i)
            return i
    return -1


def first_outside_group(matrices, double tolerance, int threads):
    """The index and deviation of the first matrix that is not in SU(N), or None."""
    cdef Field field = field_of(matrices)
    cdef Py_ssize_t i, outside = 0, runs = (field.count + LANES - 1) // LANES
    cdef double worst = 0
    for i in prange(runs, nogil=True, num_threads=threads, schedule="static"):
        outside += first_fault(field, i * LANES, tolerance, NULL) >= 0
    for i in range(runs if outside else 0):
        if (at := first_fault(field, i * LANES, tolerance, &worst)) >= 0:
            return i * LANES + at, worst
    return None


cdef void path(
    int n, const Complex* a, const Complex* b, bint transposed, Complex* out
) noexcept nogil:
    """a b; or the transpose of what their transposes give, which no trace can tell from it."""
    groups.multiply(n, b if transposed else a, a if transposed else b, False, out)


cdef void traces_of_run(
    int n, int directions,
    const double** links,  # IN
    const Py_ssize_t* ahead,  # IN
    Py_ssize_t gap,  # between the rows of `ahead`, and of `out`
    bint transposed,
    double* out,  # OUT
) noexcept nogil:
    cdef Complex[4][groups.MATRIX] own
    cdef Complex[groups.MATRIX] other, over, under
    cdef vec link_trace = splat(0)
    cdef int mu, nu, t = directions - 1
    for mu in range(directions):
        look_ahead(n, links[mu], ahead[0])
        look_ahead(n, links[mu], ahead[t * gap])
        read(n, links[mu], ahead, own[mu])
        link_trace += sun.real_trace(n, own[mu])
        for nu in range(mu):
            if mu == t:
                look_ahead(n, links[directions + nu], ahead[0])
                read(n, links[directions + nu], ahead, other)
            else:
                read(n, links[nu], ahead + (mu + 1) * gap, other)
            path(n, own[mu], other, transposed, over)
            read(n, links[mu], ahead + (nu + 1) * gap, other)
            path(n, own[nu], other, transposed, under)
            store_doubles(out, dot(<vec*>over, <vec*>under, 2 * n * n) / splat(n))
            out += gap
    store_doubles(out, link_trace / splat(n * directions))


def traces(list fields, ahead, bint transposed, int threads):
    """Re Tr / N at each site: of the plaquettes xy xz yz xt yt zt, and the mean over its links.

    `fields` are the directions of a slice, then the spatial ones of the next slice.
    """
    cdef const double* links[7]
    cdef Py_ssize_t i, gap = ahead.shape[1]
    cdef int n = fields[0].shape[1], directions = len(ahead)
    for i in range(2 * directions - 1):
        links[i] = <double*>address(fields[i])
    result = np.empty((directions * (directions - 1) // 2 + 1, gap))
    cdef const Py_ssize_t* sites = <Py_ssize_t*>address(ahead)
    cdef double* out = <double*>address(result)
    for i in prange(gap // LANES, nogil=True, num_threads=threads, schedule="static"):
        traces_of_run(n, directions, links, sites + i * LANES, gap, transposed, out + i * LANES)
    return result


cdef void to_diagonal(int n, int functional, bint starts, Complex* link) noexcept nogil:
    """W K^+ where a link starts, and K^+ W where it ends."""
    cdef Complex[sun.COLOURS] k
    conjugate_diagonal(n, functional, link, k)
    scale_by(n, n, k, starts, link, link)


cdef inline void divergences_of_run(
    int n, int directions, int functional,
    const double** links,  # IN
    const Py_ssize_t* behind,  # IN
    Py_ssize_t gap,
    const double* weights,  # IN
    int count,
    double* out,  # OUT
) noexcept nogil:
    cdef Complex[groups.MATRIX] link
    cdef vec[4][groups.ALGEBRA] terms
    cdef vec[groups.ALGEBRA] delta
    cdef int mu, a, i, width = n * n - 1, t = directions - 1
    for mu in range(directions):
        look_ahead(n, links[mu], behind[0])
        if mu == t:
            look_ahead(n, links[directions], behind[0])
            read(n, links[directions], behind, link)
        else:
            if mu == t - 1:
                look_ahead(n, links[mu], behind[t * gap])
            read(n, links[mu], behind + (mu + 1) * gap, link)
        if functional != LINEAR:
            to_diagonal(n, functional, False, link)
        groups.project(n, link, terms[mu])
        read(n, links[mu], behind, link)
        if functional != LINEAR:
            to_diagonal(n, functional, True, link)
        groups.project(n, link, delta)
        for a in range(width):
            terms[mu][a] -= delta[a]
    for i in range(count):
        for a in range(width):
            delta[a] = splat(0)
        for mu in range(directions):
            for a in range(width):
                delta[a] += splat(weights[directions * i + mu]) * terms[mu][a]
        store_doubles(out + i * gap, splat(2) * dot(delta, delta, width))


def divergences(list fields, behind, weights, int functional, int threads):
    """Tr Delta Delta^+ at each site, for each row of weights.

    `fields` are the directions of a slice, then the links along t of the slice before.
    """
    cdef const double* links[5]
    cdef Py_ssize_t i, at, gap = behind.shape[1]
    cdef int n = fields[0].shape[1], d = len(behind), count = len(weights)
    for i in range(d + 1):
        links[i] = <double*>address(fields[i])
    result = np.empty((count, gap))
    cdef const Py_ssize_t* sites = <Py_ssize_t*>address(behind)
    cdef const double* table = <double*>address(weights)
    cdef double* out = <double*>address(result)
    for i in prange(gap // LANES, nogil=True, num_threads=threads, schedule="static"):
        at = i * LANES
        if n == 3:
            divergences_of_run(3, d, functional, links, sites + at, gap, table, count, out + at)
        else:
            divergences_of_run(n, d, functional, links, sites + at, gap, table, count, out + at)
    return result


cdef void write(Field field, const Py_ssize_t* sites, const Complex* m) noexcept nogil:
    if field.n == 3:
        write_lanes(3, m, <double*>field.start, sites)
    else:
        write_lanes(field.n, m, <double*>field.start, sites)


def complete(matrices):
    """Give each float64 matrix the last row that its others imply."""
    cdef Field field = field_of(matrices)
    cdef Py_ssize_t run
    cdef Py_ssize_t[LANES] sites
    cdef Complex[groups.MATRIX] m
    cdef int n = field.n
    with nogil:
        for run in range((field.count + LANES - 1) // LANES):
            read_run(field, run * LANES, sites, m)
            groups.last_row(n, m, &m[n * (n - 1)])
            write(field, sites, m)


def mend(matrices, double tolerance):
    """Reunitarise in place each float64 matrix that is close to SU(N), or to minus it."""
    cdef Field field = field_of(matrices)
    cdef Py_ssize_t run
    cdef Py_ssize_t[LANES] sites
    cdef Complex[groups.MATRIX] m, unitary
    cdef vec sign
    cdef int n = field.n
    with nogil:
        for run in range((field.count + LANES - 1) // LANES):
            read_run(field, run * LANES, sites, m)
            sign = where_less(deviation(n, m), splat(tolerance), splat(1), splat(-1))
            weigh(m, sign, n * n)
            copy(m, unitary, n * n)
            groups.reunitarise(n, unitary)
            choose(splat(tolerance) - deviation(n, m), unitary, m, m, n * n)
            weigh(m, sign, n * n)
            write(field, sites, m)
