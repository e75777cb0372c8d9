# Cython takes these types for scalars; the C compiler knows that they are vectors.

from libc.stdint cimport uint32_t


cdef extern from "simd.h" nogil:
    ctypedef double real
    ctypedef double vec
    ctypedef uint32_t words

    const int LANES
    const int TURN
    const double EPSILON

    vec splat(real x)
    vec vsqrt(vec v)
    vec where_less(vec a, vec b, vec yes, vec no)
    vec words_to_vec(words w)
    double lane(vec v, int i)
    void set_lane(vec* v, int i, real x)
    void set_word "set_lane"(words* w, int i, uint32_t x)
    void shuffle_lanes(const vec* source, vec* target, int count, int shuffle)
    vec load_floats(const float* source)
    vec load_doubles(const double* source)
    void store_floats(float* target, vec v)
    void store_doubles(double* target, vec v)
    void transpose_lanes(vec* v)
    vec hadamard(vec v)
    vec mix_quarters(vec own, vec other)
    void prefetch(const void* start, int bytes)


cdef inline double total(vec v) noexcept nogil:
    cdef double result = 0
    cdef int i
    for i in range(LANES):
        result += lane(v, i)
    return result


cdef inline vec dot(const vec* x, const vec* y, Py_ssize_t count) noexcept nogil:
    """Four sums advance side by side, so that none waits for its last term."""
    cdef vec[4] sums
    cdef Py_ssize_t i, whole = count - count % 4
    cdef int k
    sums[0] = sums[1] = sums[2] = sums[3] = splat(0)
    for i in range(0, whole, 4):
        for k in range(4):
            sums[k] += x[i + k] * y[i + k]
    for i in range(whole, count):
        sums[0] += x[i] * y[i]
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef inline void copy_vectors(const vec* source, vec* target, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = source[i]
