"""The bytes of files: copies to other precisions and byte orders, and the loops of checksums."""

import zlib

import numpy as np

from libc.stdint cimport uint32_t, uint64_t

from ceasd.kernels.algebra.simd cimport prefetch


cdef extern from "bytes.h" nogil:
    const bint IS_BIG_ENDIAN
    float read_float(const char* source, bint swapped)
    double read_double(const char* source, bint swapped)
    uint64_t read_uint64_t(const char* source, bint swapped)
    void write_float(char* target, float value, bint swapped)
    void write_double(char* target, double value, bint swapped)


cdef enum:
    AHEAD = 4608  # bytes: a line of 32 matrices

cdef struct Field:
    char* start
    Py_ssize_t[3] strides
    bint single
    bint swapped


cdef char* address(array):
    return <char*><size_t>array.ctypes.data


cdef Field field_of(array):
    cdef Field field
    field.start, field.strides = address(array), array.strides[:3]
    field.single, field.swapped = array.itemsize == 8, not array.dtype.isnative
    return field


cdef inline void copy_reals(
    Field a, Field b, Py_ssize_t sites, int count, bint a_single, bint b_single, int swaps
) noexcept nogil:
    cdef const char* source
    cdef char* target
    cdef double value
    cdef Py_ssize_t x
    cdef int k
    for x in range(sites):
        source, target = a.start + x * a.strides[2], b.start + x * b.strides[2]
        prefetch(source + AHEAD, 144)
        prefetch(target + AHEAD, 144)
        for k in range(count):
            if a_single:
                value = read_float(source + 4 * k, swaps & 1)
            else:
                value = read_double(source + 8 * k, swaps & 1)
            if b_single:
                write_float(target + 4 * k, <float>value, swaps & 2)
            else:
                write_double(target + 8 * k, value, swaps & 2)


cdef inline void copy_swapping(
    Field a, Field b, Py_ssize_t sites, int count, bint a_single, bint b_single
) noexcept nogil:
    if a.swapped:
        copy_reals(a, b, sites, count, a_single, b_single, 1 + 2 * b.swapped)
    elif b.swapped:
        copy_reals(a, b, sites, count, a_single, b_single, 2)
    else:
        copy_reals(a, b, sites, count, a_single, b_single, 0)


cdef void copy_line(
    Field a, Field b, Py_ssize_t z, Py_ssize_t y, Py_ssize_t sites, int count
) noexcept nogil:
    """Constant arguments give each of the usual cases a loop of its own."""
    a.start += z * a.strides[0] + y * a.strides[1]
    b.start += z * b.strides[0] + y * b.strides[1]
    if a.single:
        copy_swapping(a, b, sites, count, True, b.single)
    elif b.single:
        copy_swapping(a, b, sites, count, False, True)
    else:
        copy_swapping(a, b, sites, count, False, False)


def copy_fields(list sources, list targets):
    """Copy up to four complex arrays (Z, Y, X, rows, N), each of whose matrices is contiguous.

    They go line by line together, since a file has the fields of a site side by side.
    """
    cdef Field[4] a
    cdef Field[4] b
    cdef int i, fields = len(sources), count = 2 * sources[0][0, 0, 0].size
    cdef Py_ssize_t z, y, nz, ny, nx
    if fields > 4 or len(targets) != fields or len({f.shape for f in sources + targets}) != 1:
        raise ValueError("the fields differ in number or shape")
    nz, ny, nx = sources[0].shape[:3]
    for i in range(fields):
        a[i], b[i] = field_of(sources[i]), field_of(targets[i])
    with nogil:
        for z in range(nz):
            for y in range(ny):
                for i in range(fields):
                    copy_line(a[i], b[i], z, y, nx, count)


def total(words):
    """The sum of an even number of contiguous 32-bit words, modulo 2^32."""
    cdef const char* start = address(words)
    cdef bint swapped = not words.dtype.isnative
    cdef Py_ssize_t i, pairs = len(words) // 2
    cdef uint64_t pair, low = 0, high = 0
    with nogil:
        for i in range(pairs):
            pair = read_uint64_t(start + 8 * i, swapped)
            low, high = low + pair, high + (pair >> 32)
    return <uint32_t>(low + high)


# What a byte adds to zlib's CRC-32 when so many zero bytes follow it.
cdef uint32_t[8][256] REMAINDERS = [
    [zlib.crc32(bytes([byte, *[0] * zeros]), 2**32 - 1) ^ 2**32 - 1 for byte in range(256)]
    for zeros in range(8)
]


cdef inline uint32_t advanced(uint32_t crc, const char* eight) noexcept nogil:
    cdef uint64_t word = read_uint64_t(eight, IS_BIG_ENDIAN) ^ crc
    cdef uint32_t result = 0
    cdef int k
    for k in range(8):
        result ^= REMAINDERS[7 - k][word >> 8 * k & 255]
    return result


def crcs(sites):
    """The CRC-32 of each row of contiguous bytes, whose length is a multiple of 8.

    A call of zlib for each costs more than the sum. Four rows go together, or each step would wait
    for the one before.
    """
    cdef Py_ssize_t i, at, count = sites.shape[0], size = sites.shape[1]
    result = np.empty(count, np.uint32)
    cdef uint32_t* out = <uint32_t*>address(result)
    cdef const char* start = address(sites)
    cdef uint32_t[4] crc
    cdef int k
    with nogil:
        for i in range(0, count, 4):
            for k in range(4):
                crc[k] = 0xFFFFFFFFU
            for at in range(0, size, 8):
                for k in range(4):
                    crc[k] = advanced(crc[k], start + min(i + k, count - 1) * size + at)
            for k in range(4):
                out[min(i + k, count - 1)] = ~crc[k]
    return result
