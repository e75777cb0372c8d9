"""Finds where two Gribov copies differ, and what taking each difference would gain.

Fields are in lexicographic order. docs/search.md derives the estimate. Sums over sites are in
fixed point, so that they do not depend on how ranks share the sites.
"""

import numpy as np

cimport cython
from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t, uint8_t

from ceasd.kernels.algebra cimport groups, sun
from ceasd.kernels.algebra.complexes cimport Complex
from ceasd.kernels.algebra.groups cimport load, load_product, store
from ceasd.kernels.algebra.matrices cimport stored
from ceasd.kernels.loops.fields cimport share
from ceasd.kernels.loops.lattice cimport Span


cdef enum:
    ONE = 1 << 28  # in fixed point
    SITES_IN_A_PART = 256  # of a core
    LAYERS = 2  # of neighbours around a core, which make its region; the next is its shell

UNIT = ONE
REACH = LAYERS + 1


# The sites of one defect: first its region, up to `inner`, and then its shell.
cdef struct Surroundings:
    int32_t* sites
    uint8_t* is_listed  # for each site of the lattice: 1 in the region, 2 in the shell
    Py_ssize_t inner
    Py_ssize_t outer


# One of `count` equal shares of the work on a core, which may span the lattice.
cdef struct Part:
    Py_ssize_t core
    Py_ssize_t index
    Py_ssize_t count


cdef inline int64_t fixed(double value) noexcept nogil:
    return <int64_t>(value * <double>ONE)


cdef inline void multiply_site(
    int n, const floating* a, const stored* b, bint adjoint, stored* out
) noexcept nogil:
    cdef Complex[groups.MATRIX] product
    load_product(n, a, b, adjoint, product)
    store(n, product, out)


cdef inline float strain_at(
    int n, const float* h, Py_ssize_t x, const int32_t* neighbours, int ways
) noexcept nogil:
    """The mean of 1 - Re Tr h(x) h(y)^+ / N over the neighbours y."""
    cdef float[2 * groups.MATRIX] around
    cdef float overlap = 0
    cdef int way, k, size = 2 * n * n
    for k in range(size):
        around[k] = 0
    for way in range(ways):
        for k in range(size):
            around[k] += h[size * <Py_ssize_t>neighbours[way] + k]
    for k in range(size):
        overlap += h[size * x + k] * around[k]
    return 1 - overlap / (n * ways)


cdef float mixing_at(int n, const float* h) noexcept nogil:
    """N - sum |h_ij|^4, which is 0 where h is a permutation with phases."""
    cdef float result = n, square
    cdef int k
    for k in range(n * n):
        square = h[2 * k] * h[2 * k] + h[2 * k + 1] * h[2 * k + 1]
        result -= square * square
    return result


def quotient(const float[:, :, ::1] a, const float[:, :, ::1] b, int threads):
    """h = b a^+ on each site."""
    cdef Py_ssize_t x
    cdef int n = a.shape[1]
    result = np.empty((a.shape[0], n, 2 * n), np.float32)
    cdef float[:, :, ::1] h = result
    for x in prange(a.shape[0], nogil=True, num_threads=threads, schedule="static"):
        if n == 3:  # a constant, which unrolls the loops
            multiply_site(3, &b[x, 0, 0], &a[x, 0, 0], True, &h[x, 0, 0])
        elif n == 2:
            multiply_site(2, &b[x, 0, 0], &a[x, 0, 0], True, &h[x, 0, 0])
        else:
            multiply_site(n, &b[x, 0, 0], &a[x, 0, 0], True, &h[x, 0, 0])
    return result


@cython.final
cdef class Comparison:
    """Two copies A and B, through h(x) = g_B(x) g_A(x)^+.

    Sites are numbered as in `neighbours`. On a split lattice, that has REACH more slices on each
    side of the own ones, and h has one more. Several cores are given as their `sites`, one core
    after another, and the `edges` between those.
    """

    cdef readonly object strain  # of the own sites
    cdef const int32_t[:, ::1] neighbours
    cdef const float[:, :, ::1] a, b, held
    cdef const float* h
    cdef const float[::1] strains
    cdef int32_t[:, ::1] queues
    cdef uint8_t[:, ::1] marks
    cdef Py_ssize_t first, end
    cdef int n
    cdef bint abelian

    def __init__(
        self,
        const int32_t[:, ::1] neighbours,
        const float[:, :, ::1] h,
        const float[:, :, ::1] links_a,
        const float[:, :, ::1] links_b,
        int threads,
        bint abelian=False,
    ):
        """The links of each copy are (directions, own sites, N^2), from GaugeFixer.decompose.

        `abelian` copies are strained where h itself is more than their free group.
        """
        cdef Py_ssize_t x, sites = neighbours.shape[0], own = links_a.shape[1]
        cdef Py_ssize_t first = (sites - own) // 2
        cdef int n = h.shape[1], ways = neighbours.shape[1]
        cdef const float* field = &h[0, 0, 0] - 2 * n * n * ((sites - h.shape[0]) // 2)
        self.strain = np.empty(own, np.float32)
        cdef float[::1] strain = self.strain
        for x in prange(first, first + own, nogil=True, num_threads=threads, schedule="static"):
            if abelian:
                strain[x - first] = mixing_at(n, field + 2 * n * n * x)
            elif n == 3:
                strain[x - first] = strain_at(3, field, x, &neighbours[x, 0], ways)
            elif n == 2:
                strain[x - first] = strain_at(2, field, x, &neighbours[x, 0], ways)
            else:
                strain[x - first] = strain_at(n, field, x, &neighbours[x, 0], ways)
        self.neighbours, self.a, self.b = neighbours, links_a, links_b
        self.held, self.h, self.strains = h, field, strain
        self.first, self.end = first, first + own
        self.n, self.abelian = n, abelian
        self.queues = np.empty((min(threads, 16), sites), np.int32)
        self.marks = np.zeros((min(threads, 16), sites), np.uint8)

    cdef inline bint is_own(self, Py_ssize_t x) noexcept nogil:
        return self.first <= x < self.end

    def clusters(self, float threshold):
        """The connected sets of own sites with more strain, each from its lowest site on."""
        cdef Py_ssize_t x, y, head = 0, tail = 0, count = 0, own = self.end - self.first
        cdef int way
        sites, edges = np.empty(own, np.int32), np.empty(own + 1, np.intp)
        cdef int32_t[::1] queue = sites
        cdef Py_ssize_t[::1] starts = edges
        cdef uint8_t[::1] is_left = (self.strain > threshold).view(np.uint8)
        with nogil:
            for x in range(own):
                if not is_left[x]:
                    continue
                is_left[x], queue[tail], starts[count] = False, <int32_t>(x + self.first), tail
                tail += 1
                count += 1
                while head < tail:
                    for way in range(self.neighbours.shape[1]):
                        y = self.neighbours[queue[head], way]
                        if self.is_own(y) and is_left[y - self.first]:
                            is_left[y - self.first], queue[tail] = False, <int32_t>y
                            tail += 1
                    head += 1
            starts[count] = tail
        return sites[:tail].copy(), edges[: count + 1].copy()

    cdef Surroundings surround(
        self, const int32_t* core, Py_ssize_t size, int thread
    ) noexcept nogil:
        """In a thread's room, which `forget` frees."""
        cdef Surroundings s = Surroundings(&self.queues[thread, 0], &self.marks[thread, 0], 0, size)
        cdef Py_ssize_t i, start
        cdef int32_t y
        cdef int layer, way
        for i in range(size):
            s.sites[i], s.is_listed[core[i]] = core[i], 1
        for layer in range(LAYERS + 1):
            start, s.inner = s.inner, s.outer
            for i in range(start, s.inner):
                for way in range(self.neighbours.shape[1]):
                    y = self.neighbours[s.sites[i], way]
                    if not s.is_listed[y]:
                        s.sites[s.outer], s.is_listed[y] = y, 1 + (layer == LAYERS)
                        s.outer += 1
        return s

    cdef void forget(self, Surroundings s) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(s.outer):
            s.is_listed[s.sites[i]] = 0

    def region(self, const int32_t[::1] core):
        """The own sites of a core's region, counted from the first of them."""
        cdef Surroundings s
        with nogil:
            s = self.surround(&core[0], core.shape[0], 0)
            self.forget(s)
        sites = np.asarray(self.queues[0, : s.inner]) - <int32_t>self.first
        return sites[(sites >= 0) & (sites < self.end - self.first)]

    cdef tuple parts_of(self, edges):
        """The rows of an array of `Part`, and where those of each core begin."""
        counts = np.clip(np.diff(edges) // SITES_IN_A_PART, 1, self.queues.shape[0])
        cores, firsts = np.repeat(np.arange(len(counts)), counts), counts.cumsum() - counts
        rows = cores, np.arange(len(cores)) - firsts[cores], counts[cores]
        return np.stack(rows, axis=1).astype(np.intp), firsts

    cdef Surroundings surround_part(
        self, const int32_t* sites, const Py_ssize_t* edges, Part part
    ) noexcept nogil:
        cdef Py_ssize_t start = edges[part.core]
        return self.surround(sites + start, edges[part.core + 1] - start, threadid())

    cdef void add_shell(self, Surroundings s, Part part, int64_t* sums) noexcept nogil:
        cdef Py_ssize_t i, x
        cdef const float* h
        cdef int k, size = 2 * self.n * self.n
        cdef Span shell = share(Span(s.inner, s.outer), part.index, part.count)
        for i in range(shell.start, shell.end):
            x = s.sites[i]
            if self.is_own(x):
                h = self.h + size * x
                for k in range(size):
                    sums[k] += fixed(h[k] * h[k] if self.abelian else h[k])
                sums[size] += fixed(self.strains[x - self.first] * self.strains[x - self.first])
                sums[size + 1] += ONE
        self.forget(s)

    def shell_sums(self, const int32_t[::1] sites, const Py_ssize_t[::1] edges):
        """Over the own part of each shell: the reals of h, then strain^2, and then 1.

        Abelian copies have the squares of those reals.
        """
        rows, firsts = self.parts_of(edges)
        cdef const Part* parts = <Part*><size_t>rows.ctypes.data
        result = np.zeros((len(rows), 2 * self.n * self.n + 2), np.int64)
        cdef int64_t[:, ::1] sums = result
        cdef Py_ssize_t i
        cdef int threads = self.queues.shape[0]
        for i in prange(
            sums.shape[0], nogil=True, num_threads=threads, schedule="static", chunksize=1
        ):
            self.add_shell(
                self.surround_part(&sites[0], &edges[0], parts[i]), parts[i], &sums[i, 0]
            )
        return np.add.reduceat(result, firsts)

    cdef inline int64_t gain_of(
        self, int n, Surroundings s, Part part, const double* mean
    ) noexcept nogil:
        """Each link is counted by the rank on which it starts."""
        cdef Complex[groups.MATRIX] c, c_dagger, h, rest
        cdef double[groups.ALGEBRA] tail_a, tail_b
        cdef Py_ssize_t i, x, y, link
        cdef int way, mu, k, directions = self.a.shape[0], trace = n * n - 1
        cdef int64_t result = 0
        cdef double flux
        cdef bint is_known
        cdef Span region = share(Span(0, s.inner), part.index, part.count)
        cdef Span shell = share(Span(s.inner, s.outer), part.index, part.count)
        load(n, mean, c)
        sun.dagger(n, c, c_dagger)
        for i in range(region.start, region.end):
            link = s.sites[i] - self.first
            for mu in range(directions if self.is_own(s.sites[i]) else 0):
                result += fixed(self.b[mu, link, trace] - self.a[mu, link, trace])
        for i in range(shell.start, shell.end):
            x, is_known = s.sites[i], False
            for way in range(2 * directions):
                y, mu = self.neighbours[x, way], way % directions
                link = x if way == mu else y
                if s.is_listed[y] != 1 or not self.is_own(link):
                    continue
                if not is_known:  # what is left of h here, in the frame of each copy
                    load(n, self.h + 2 * n * n * x, h)
                    groups.multiply(n, c_dagger, h, False, rest)
                    groups.project(n, rest, tail_a)
                    groups.multiply(n, h, c_dagger, False, rest)
                    groups.project(n, rest, tail_b)
                    is_known = True
                link, flux = link - self.first, 0
                for k in range(trace):
                    flux += tail_a[k] * self.a[mu, link, k] + tail_b[k] * self.b[mu, link, k]
                if way == mu:  # this link starts outside, so the first loop has missed it
                    result += fixed(flux / 4 + self.b[mu, link, trace] - self.a[mu, link, trace])
                else:
                    result -= fixed(flux / 4)
        self.forget(s)
        return result

    def gains(
        self, const int32_t[::1] sites, const Py_ssize_t[::1] edges, const double[:, :, ::1] means
    ):
        """This rank's part in the rise of sum Re Tr U^g, if A takes a region from B and relaxes.

        `means` are the elements C of the group that h is close to on the shells.
        """
        rows, firsts = self.parts_of(edges)
        cdef const Part* parts = <Part*><size_t>rows.ctypes.data
        result = np.zeros(len(rows), np.int64)
        cdef int64_t[::1] gains = result
        cdef Py_ssize_t i
        cdef Surroundings s
        cdef int threads = self.queues.shape[0]
        for i in prange(
            gains.shape[0], nogil=True, num_threads=threads, schedule="static", chunksize=1
        ):
            s = self.surround_part(&sites[0], &edges[0], parts[i])
            if self.n == 3:
                gains[i] = self.gain_of(3, s, parts[i], &means[parts[i].core, 0, 0])
            else:
                gains[i] = self.gain_of(self.n, s, parts[i], &means[parts[i].core, 0, 0])
        return np.add.reduceat(result, firsts)


def turn_region(
    const double[:, ::1] turn, const stored[:, :, ::1] donor, const int32_t[::1] region,
    stored[:, :, ::1] child, int threads,
):
    """child = turn donor on these sites."""
    cdef Py_ssize_t i
    cdef int n = turn.shape[0]
    for i in prange(region.shape[0], nogil=True, num_threads=threads, schedule="static"):
        multiply_site(n, &turn[0, 0], &donor[region[i], 0, 0], False, &child[region[i], 0, 0])
