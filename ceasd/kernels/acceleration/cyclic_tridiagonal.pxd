# The Fourier acceleration along t, as a cyclic tridiagonal system. For one spatial momentum,
#
#   p^2 = m + w (2 - S - S^-1) = (w / r) (1 - r S) (1 - r S^-1),   r + 1 / r = 2 + m / w
#
# where S shifts by one site. So its inverse is two running sums, each once round the line, and the
# work for a site does not grow with T. fourier.py makes the numbers.

from ceasd.kernels.algebra.simd cimport dot, prefetch, splat, total, vec


cdef struct Factors:
    vec ratio  # r
    vec closing  # from a sum that began at 0, to what it must begin at to close on itself
    vec scale  # p^2_max r / w
    vec flat  # 1 / n where a constant has p^2 = 0 and is to be dropped; else 0


cdef inline void drop_constant(
    vec* line,  # INOUT
    Py_ssize_t step, Py_ssize_t count, int width, vec flat,
) noexcept nogil:
    cdef vec mean
    cdef Py_ssize_t i
    cdef int a
    for a in range(width):
        mean = splat(0)
        for i in range(count):
            mean += flat * line[i * step + a]
        for i in range(count):
            line[i * step + a] -= mean


cdef inline vec running_sum(
    const Factors* factors,  # IN
    vec* line,  # INOUT
    Py_ssize_t step, Py_ssize_t count, int width, vec scale,
    const vec* wanted,  # IN: two vectors at each `stride` are brought into the cache
    Py_ssize_t stride,
) noexcept nogil:
    """y_i = x_i + r y_(i - 1), times `scale`, for at most four components. Returns y . y."""
    cdef vec[4] y
    cdef vec[4] norms
    cdef vec ratio = factors.ratio
    cdef Py_ssize_t i
    cdef int a
    norms[3] = splat(0)
    for a in range(width):
        y[a], norms[a] = line[a], splat(0)
    for i in range(1, count):
        for a in range(width):
            y[a] = ratio * y[a] + line[i * step + a]
    for a in range(width):
        y[a] *= factors.closing
    for i in range(count):
        prefetch(wanted + i * stride, 2 * sizeof(vec))
        for a in range(width):
            y[a] = ratio * y[a] + line[i * step + a]
            line[i * step + a] = scale * y[a]
            norms[a] += y[a] * y[a]
    return (norms[0] + norms[1]) + (norms[2] + norms[3])


cdef inline vec running_sums(
    const Factors* factors, vec* line, Py_ssize_t step, Py_ssize_t count, int width, vec scale,
    const vec* wanted, Py_ssize_t stride,
) noexcept nogil:
    cdef vec norm = splat(0)
    cdef int a
    for a in range(0, width, 4):
        if a + 4 <= width:
            norm += running_sum(factors, line + a, step, count, 4, scale, wanted + a, stride)
        else:
            norm += running_sum(factors, line + a, step, count, 3, scale, wanted + a, stride)
    return norm


cdef inline vec solve_line(
    const Factors* factors,  # IN
    vec* line,  # INOUT: cells of `width` components
    Py_ssize_t step, Py_ssize_t count, int width,
    const vec* wanted,  # IN: a line to bring into the cache meanwhile
    Py_ssize_t stride,
) noexcept nogil:
    """x -> P x. Returns x . P x."""
    cdef int flat = width if total(factors.flat) > 0 else 0
    cdef Py_ssize_t i
    drop_constant(line, step, count, flat, factors.flat)
    cdef vec norm = running_sums(factors, line, step, count, width, splat(1), wanted, stride)
    if flat:
        drop_constant(line, step, count, flat, factors.flat)
        norm = splat(0)
        for i in range(count):
            norm += dot(line + i * step, line + i * step, width)
    running_sums(
        factors, line + (count - 1) * step, -step, count, width, factors.scale, wanted + 2, stride
    )
    drop_constant(line, step, count, flat, factors.flat)
    return factors.scale * norm
