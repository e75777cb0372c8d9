"""Finds where two Gribov copies differ, and what taking each difference would gain.

Fields are in lexicographic order. docs/search.md derives the estimate.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t

from ceasd.kernels.matrices cimport load
from ceasd.kernels.su3 cimport Algebra, Row, complete, dagger, project, times, times_dagger


cdef void divide(const float* b, const float* a, float* out) noexcept nogil:
    cdef Row[3] left
    cdef Row[3] right
    cdef Row[3] h
    cdef int k
    load(b, left)
    load(a, right)
    times_dagger(left, right, h, 2)
    complete(h)
    for k in range(18):
        out[k] = <float>(<double*>h)[k]


cdef float strain_at(const float* h, Py_ssize_t x, const int32_t* neighbours) noexcept nogil:
    """The mean over both senses of sum_mu 1 - Re Tr h(x) h(x +- mu)^+ / 3."""
    cdef float[18] around
    cdef float overlap = 0
    cdef int way, k
    for k in range(18):
        around[k] = 0
    for way in range(8):
        for k in range(18):
            around[k] += h[18 * <Py_ssize_t>neighbours[way] + k]
    for k in range(18):
        overlap += h[18 * x + k] * around[k]
    return 4 - overlap / 6


cdef class Comparison:
    """Two copies A and B, through h(x) = g_B(x) g_A(x)^+. One thread at a time may use it."""

    cdef readonly object quotient, strain
    cdef const int32_t[:, ::1] neighbours
    cdef const float[:, :, ::1] a, b
    cdef const float[:, ::1] h
    cdef const float[::1] strains
    cdef int32_t[::1] queue, marks
    cdef int32_t mark

    def __init__(
        self,
        const int32_t[:, ::1] neighbours,
        const float[:, ::1] transform_a,
        const float[:, ::1] transform_b,
        const float[:, :, ::1] links_a,
        const float[:, :, ::1] links_b,
        int threads,
    ):
        """The links of each copy are (4, sites, 9), as GaugeFixer.decompose gives them."""
        cdef Py_ssize_t x, sites = neighbours.shape[0]
        self.quotient = np.empty((sites, 18), np.float32)
        self.strain = np.empty(sites, np.float32)
        cdef float[:, ::1] h = self.quotient
        cdef float[::1] strain = self.strain
        for x in prange(sites, nogil=True, num_threads=threads, schedule="static"):
            divide(&transform_b[x, 0], &transform_a[x, 0], &h[x, 0])
        for x in prange(sites, nogil=True, num_threads=threads, schedule="static"):
            strain[x] = strain_at(&h[0, 0], x, &neighbours[x, 0])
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
            for way in range(8):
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

    def cores(self, float threshold, Py_ssize_t least):
        """The connected sets of at least so many sites with more strain than the threshold."""
        cdef Py_ssize_t x, start, end
        found = []
        self.mark += 1
        for x in range(self.strains.shape[0]):
            if self.strains[x] > threshold and self.marks[x] != self.mark:
                self.marks[x], self.queue[0] = self.mark, x
                start, end = 0, 1
                while start < end:
                    start, end = end, self.spread(start, end, threshold)
                if end >= least:
                    found.append(np.array(self.queue[:end]))
        return found

    def grow(self, const int32_t[::1] core, int layers):
        """The core with so many layers of neighbours, and the shell just outside those."""
        cdef Py_ssize_t start = 0, end = core.shape[0]
        with nogil:
            self.enqueue(core)
            for _ in range(layers + 1):
                start, end = end, self.spread(start, end, -1)
        return np.array(self.queue[:start]), np.array(self.queue[start:end])

    def gain(self, const int32_t[::1] region, const int32_t[::1] shell, const double[::1] mean):
        """The estimated rise of sum Re Tr U^g if A takes the region from B, and relaxes.

        `mean` is the SU(3) matrix C that h is close to on the shell.
        """
        cdef Row[3] c
        cdef Row[3] c_dagger
        cdef Row[3] h
        cdef Row[3] rest
        cdef Algebra tail_a, tail_b
        cdef Py_ssize_t i, x, link
        cdef int way, mu, k
        cdef double result = 0, flux
        with nogil:
            load(&mean[0], c)
            dagger(c, c_dagger)
            self.enqueue(region)
            for i in range(region.shape[0]):
                for mu in range(4):
                    result += self.b[mu, region[i], 8] - self.a[mu, region[i], 8]
            for i in range(shell.shape[0]):
                x = shell[i]
                # What is left of h here, in the frame of each copy.
                load(&self.h[x, 0], h)
                times(c_dagger, h, rest, 3)
                project(rest, &tail_a)
                times(h, c_dagger, rest, 3)
                project(rest, &tail_b)
                for way in range(8):
                    if self.marks[self.neighbours[x, way]] != self.mark:
                        continue
                    mu, link = way % 4, x if way < 4 else self.neighbours[x, way]
                    flux = 0
                    for k in range(8):
                        flux += tail_a.c[k] * self.a[mu, link, k]
                        flux += tail_b.c[k] * self.b[mu, link, k]
                    if way < 4:  # this link starts outside, so the first loop has missed it
                        result += flux / 4 + self.b[mu, link, 8] - self.a[mu, link, 8]
                    else:
                        result -= flux / 4
        return result
