# The Fourier acceleration along t, as a cyclic tridiagonal system. For one spatial momentum,
#
#   p^2 = m + w (2 - S - S^-1) = (w / r) (1 - r S) (1 - r S^-1),   r + 1 / r = 2 + m / w
#
# where S shifts by one site. So its inverse is two running sums, each once round the line, and the
# work for a site does not grow with T. fourier.py makes the numbers.

from ceasd.kernels.simd cimport prefetch, splat, total, vec
from ceasd.kernels.su3 cimport Algebra, dot


cdef struct Factors:
    vec ratio  # r
    vec closing  # from a sum that began at 0, to what it must begin at to close on itself
    vec scale  # p^2_max r / w
    vec flat  # 1 / n where a constant has p^2 = 0 and is to be dropped; else 0


cdef inline void drop_constant(
    Algebra* line,  # INOUT
    Py_ssize_t step, Py_ssize_t count, vec flat,
) noexcept nogil:
    cdef vec mean
    cdef Py_ssize_t i
    cdef int a
    for a in range(8 if total(flat) > 0 else 0):
        mean = splat(0)
        for i in range(count):
            mean += flat * line[i * step].c[a]
        for i in range(count):
            line[i * step].c[a] -= mean


cdef inline vec running_sum(
    const Factors* factors,  # IN
    Algebra* line,  # INOUT
    Py_ssize_t step, Py_ssize_t count, vec scale,
    const Algebra* wanted,  # IN: half a cell at each `stride` is brought into the cache
    Py_ssize_t stride,
) noexcept nogil:
    """y_i = x_i + r y_(i - 1), times `scale`. Returns the sum of y . y."""
    cdef Algebra y
    cdef vec ratio = factors.ratio, norm = splat(0)
    cdef Py_ssize_t i
    cdef int a
    for a in range(8):
        y.c[a] = line.c[a]
    for i in range(1, count):
        for a in range(8):
            y.c[a] = ratio * y.c[a] + line[i * step].c[a]
    for a in range(8):
        y.c[a] *= factors.closing
    for i in range(count):
        prefetch(wanted + i * stride, sizeof(Algebra) // 2)
        for a in range(8):
            y.c[a] = ratio * y.c[a] + line[i * step].c[a]
            line[i * step].c[a] = scale * y.c[a]
        norm += dot(&y, &y)
    return norm


cdef inline vec solve_line(
    const Factors* factors,  # IN
    Algebra* line,  # INOUT
    Py_ssize_t step, Py_ssize_t count,
    const Algebra* wanted,  # IN: a line to bring into the cache meanwhile
    Py_ssize_t stride,
) noexcept nogil:
    """x -> P x. Returns x . P x."""
    cdef vec norm
    cdef Py_ssize_t i
    drop_constant(line, step, count, factors.flat)
    norm = running_sum(factors, line, step, count, splat(1), wanted, stride)
    if total(factors.flat) > 0:
        drop_constant(line, step, count, factors.flat)
        norm = splat(0)
        for i in range(count):
            norm += dot(line + i * step, line + i * step)
    wanted = <const Algebra*>&wanted.c[4]
    running_sum(factors, line + (count - 1) * step, -step, count, factors.scale, wanted, stride)
    drop_constant(line, step, count, factors.flat)
    return factors.scale * norm
