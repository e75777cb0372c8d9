"""Finds where two Gribov copies differ, and what taking each difference would gain.

Fields are in lexicographic order. docs/search.md derives the estimate.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t

from ceasd.kernels.algebra cimport groups, sun
from ceasd.kernels.algebra.complexes cimport Complex
from ceasd.kernels.algebra.groups cimport load, store


cdef inline void divide(int n, const float* b, const float* a, float* out) noexcept nogil:
    cdef Complex[groups.MATRIX] left, right
    load(n, b, left)
    load(n, a, right)
    groups.multiply(n, left, right, True, left)
    store(n, left, out)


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


cdef class Comparison:
    """Two copies A and B, through h(x) = g_B(x) g_A(x)^+. One thread at a time may use it."""

    cdef readonly object quotient, strain
    cdef const int32_t[:, ::1] neighbours
    cdef const float[:, :, ::1] a, b
    cdef const float[:, :, ::1] h
    cdef const float[::1] strains
    cdef int32_t[::1] queue, marks
    cdef int32_t mark

    def __init__(
        self,
        const int32_t[:, ::1] neighbours,
        const float[:, :, ::1] transform_a,
        const float[:, :, ::1] transform_b,
        const float[:, :, ::1] links_a,
        const float[:, :, ::1] links_b,
        int threads,
        bint abelian=False,
    ):
        """The links of each copy are (directions, sites, N^2), from GaugeFixer.decompose.

        `abelian` copies are strained where h itself is more than their free group.
        """
        cdef Py_ssize_t x, sites = neighbours.shape[0]
        cdef int n = transform_a.shape[1], ways = neighbours.shape[1]
        self.quotient = np.empty((sites, n, 2 * n), np.float32)
        self.strain = np.empty(sites, np.float32)
        cdef float[:, :, ::1] h = self.quotient
        cdef float[::1] strain = self.strain
        for x in prange(sites, nogil=True, num_threads=threads, schedule="static"):
            if n == 3:  # a constant, which unrolls the loops
                divide(3, &transform_b[x, 0, 0], &transform_a[x, 0, 0], &h[x, 0, 0])
            elif n == 2:
                divide(2, &transform_b[x, 0, 0], &transform_a[x, 0, 0], &h[x, 0, 0])
            else:
                divide(n, &transform_b[x, 0, 0], &transform_a[x, 0, 0], &h[x, 0, 0])
        for x in prange(sites, nogil=True, num_threads=threads, schedule="static"):
            if abelian:
                strain[x] = mixing_at(n, &h[x, 0, 0])
            elif n == 3:
                strain[x] = strain_at(3, &h[0, 0, 0], x, &neighbours[x, 0], ways)
            elif n == 2:
                strain[x] = strain_at(2, &h[0, 0, 0], x, &neighbours[x, 0], ways)
            else:
                strain[x] = strain_at(n, &h[0, 0, 0], x, &neighbours[x, 0], ways)
        self.neighbours, self.a, self.b = neighbours, links_a, links_b
        self.h, self.strains = h, strain
        self.queue = np.empty(sites, np.int32)
        self.marks = np.zeros(sites, np.int32)

    cdef Py_ssize_t spread(self, Py_ssize_t start, Py_ssize_t end, float threshold) noexcept nogil:
        """Queue and mark the new neighbours of queue[start:end] with that much strain."""
        cdef Py_ssize_t i, tail = end
        cdef int32_t y
        cdef int way
        for i in range(start, end):
            for way in range(self.neighbours.shape[1]):
                y = self.neighbours[self.queue[i], way]
                if self.marks[y] != self.mark and self.strains[y] > threshold:
                    self.marks[y] = self.mark
                    self.queue[tail] = y
                    tail += 1
        return tail

    cdef void enqueue(self, const int32_t[::1] sites) noexcept nogil:
        cdef Py_ssize_t i
        self.mark += 1
        for i in range(sites.shape[0]):
            self.queue[i] = sites[i]
            self.marks[sites[i]] = self.mark

    cdef Py_ssize_t next_core(
        self, Py_ssize_t* site, float threshold, Py_ssize_t least
    ) noexcept nogil:
        """Queue the first core from `site` on, and move that past it. Returns its size, or 0."""
        cdef Py_ssize_t x, start, end
        for x in range(site[0], self.strains.shape[0]):
            if self.strains[x] > threshold and self.marks[x] != self.mark:
                self.marks[x], self.queue[0] = self.mark, x
                start, end = 0, 1
                while start < end:
                    start, end = end, self.spread(start, end, threshold)
                if end >= least:
                    site[0] = x + 1
                    return end
        site[0] = self.strains.shape[0]
        return 0

    def cores(self, float threshold, Py_ssize_t least):
        """The connected sets of at least so many sites with more strain than the threshold."""
        cdef Py_ssize_t x = 0, size
        found = []
        self.mark += 1
        while x < self.strains.shape[0]:
            with nogil:
                size = self.next_core(&x, threshold, least)
            if size:
                found.append(np.array(self.queue[:size]))
        return found

    def grow(self, const int32_t[::1] core, int layers):
        """The core with so many layers of neighbours, and the shell just outside those."""
        cdef Py_ssize_t start = 0, end = core.shape[0]
        with nogil:
            self.enqueue(core)
            for _ in range(layers + 1):
                start, end = end, self.spread(start, end, -1)
        return np.array(self.queue[:start]), np.array(self.queue[start:end])

    def gain(self, const int32_t[::1] region, const int32_t[::1] shell, const double[:, ::1] mean):
        """The estimated rise of sum Re Tr U^g if A takes the region from B, and relaxes.

        `mean` is the element C of the group that h is close to on the shell.
        """
        cdef Complex[groups.MATRIX] c, c_dagger, h, rest
        cdef double[groups.ALGEBRA] tail_a, tail_b
        cdef Py_ssize_t i, x, link
        cdef int way, mu, k, n = mean.shape[0], directions = self.a.shape[0], trace = n * n - 1
        cdef double result = 0, flux
        with nogil:
            load(n, &mean[0, 0], c)
            sun.dagger(n, c, c_dagger)
            self.enqueue(region)
            for i in range(region.shape[0]):
                for mu in range(directions):
                    result += self.b[mu, region[i], trace] - self.a[mu, region[i], trace]
            for i in range(shell.shape[0]):
                x = shell[i]
                # What is left of h here, in the frame of each copy.
                load(n, &self.h[x, 0, 0], h)
                groups.multiply(n, c_dagger, h, False, rest)
                groups.project(n, rest, tail_a)
                groups.multiply(n, h, c_dagger, False, rest)
                groups.project(n, rest, tail_b)
                for way in range(2 * directions):
                    if self.marks[self.neighbours[x, way]] != self.mark:
                        continue
                    mu = way if way < directions else way - directions
                    link, flux = x if way == mu else self.neighbours[x, way], 0
                    for k in range(trace):
                        flux += tail_a[k] * self.a[mu, link, k]
                        flux += tail_b[k] * self.b[mu, link, k]
                    if way == mu:  # this link starts outside, so the first loop has missed it
                        result += flux / 4 + self.b[mu, link, trace] - self.a[mu, link, trace]
                    else:
                        result -= flux / 4
        return result
