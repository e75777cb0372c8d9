# The steps of a conjugate gradient for M x = b, in the fields and the passes of a descent. The
# residual stays in `older`, as `measure` leaves Delta: with x and y transformed.

from ceasd.kernels.loops.fields cimport Fields
from ceasd.kernels.loops.lattice cimport Span
from ceasd.kernels.loops.passes cimport back_to_rows, back_to_sites, finish_plane, finish_row
from ceasd.kernels.algebra.simd cimport LANES, copy_vectors, dot, prefetch, real, splat, total, vec


cdef inline void planes_to_modes(
    const Fields* f,  # OUT: gradient
    Span planes,
    const vec* field,  # IN
    vec* scratch,  # SCRATCH
) noexcept nogil:
    """Take any field to where `accelerate` expects Delta."""
    cdef Py_ssize_t plane, y
    for plane in range(planes.start, planes.end):
        for y in range(f.lattice.size[1]):
            copy_vectors(field + plane * f.plane + y * f.row, scratch + y * f.row, f.row)
            finish_row(f, scratch, y)
        finish_plane(f, plane, scratch)


cdef inline void update_residual(
    const Fields* f,  # INOUT: gradient, older; OUT: sums
    Span planes, real step,
) noexcept nogil:
    """Take `step` times M p off the residual. With a step of 0, the gradient becomes the first."""
    cdef Py_ssize_t plane, y, i
    cdef vec* product
    cdef vec* residual
    cdef vec norm
    for plane in range(planes.start, planes.end):
        product, residual = f.gradient + plane * f.pitch, f.older + plane * f.plane
        norm = splat(0)
        for y in range(f.lattice.size[1]):
            for i in range(y * f.row, (y + 1) * f.row):
                prefetch(product + i + 32, 1)
                prefetch(residual + i + 32, 1)
                if step:
                    product[i] = residual[i] - splat(step) * product[i]
                residual[i] = product[i]
            norm += dot(product + y * f.row, product + y * f.row, f.row)
        # A Hadamard transform multiplies a square by the number of lanes.
        f.sums[plane].theta = total(norm) / (1 if f.factors == NULL else LANES)


cdef inline void turn_planes(
    const Fields* f,  # IN
    Span planes,
    vec* direction,  # INOUT
    real beta,
    vec* solution,  # INOUT, or NULL
    real step,
    vec* scratch,  # SCRATCH
) noexcept nogil:
    """x += step p, and then p = P r + beta p. With a beta of 0, p need hold no numbers."""
    cdef Py_ssize_t plane, y, i, start, row = f.row
    cdef vec* rows
    cdef vec* fresh
    cdef vec* p
    cdef const vec* wanted
    for plane in range(planes.start, planes.end):
        rows = back_to_rows(f, plane, scratch)
        for y in range(f.lattice.size[1]):
            start, wanted = plane * f.plane + y * row, f.gradient + (plane + 1) * f.pitch + y * row
            fresh, p = back_to_sites(f, rows, y), direction + start
            for i in range(row if solution != NULL else 0):
                prefetch(solution + start + row + i, sizeof(vec))
                solution[start + i] += splat(step) * p[i]
            for i in range(row):
                prefetch(p + row + i, sizeof(vec))
                prefetch(wanted + i, sizeof(vec))
                p[i] = fresh[i] + splat(beta) * p[i] if beta else fresh[i]
