# The steps of a conjugate gradient for M x = b, in the fields and the passes of a descent. The
# residual stays in `older`, as `measure` leaves Delta: with x and y transformed.

from ceasd.kernels.blocks cimport copy_cells
from ceasd.kernels.fields cimport Fields
from ceasd.kernels.lattice cimport Span
from ceasd.kernels.passes cimport back_to_rows, back_to_sites, to_modes
from ceasd.kernels.simd cimport real, splat, vec
from ceasd.kernels.su3 cimport Algebra


cdef inline void planes_to_modes(
    const Fields* f,  # OUT: gradient
    Span planes,
    const Algebra* field,  # IN
    Algebra* scratch,  # SCRATCH
) noexcept nogil:
    cdef Py_ssize_t plane
    for plane in range(planes.start, planes.end):
        copy_cells(field + plane * f.lattice.plane, scratch, f.lattice.plane)
        to_modes(f, plane, scratch)


cdef inline void update_residual(
    const Fields* f,  # INOUT: gradient, older
    Span planes, real step,
) noexcept nogil:
    """Take `step` times M p off the residual. With a step of 0, the gradient becomes the first."""
    cdef Py_ssize_t plane, i
    cdef vec* product
    cdef vec* residual
    for plane in range(planes.start, planes.end):
        product = (f.gradient + plane * f.pitch).c
        residual = (f.older + plane * f.lattice.plane).c
        for i in range(8 * f.lattice.plane):
            residual[i] = product[i] = residual[i] - splat(step) * product[i] if step else product[i]


cdef inline void turn_planes(
    const Fields* f,  # IN
    Span planes,
    Algebra* direction,  # INOUT
    real beta,
    Algebra* solution,  # INOUT, or NULL
    real step,
    Algebra* scratch,  # SCRATCH
) noexcept nogil:
    """x += step p, and then p = P r + beta p. With a beta of 0, p need hold no numbers."""
    cdef Py_ssize_t plane, y, i, start, nx = f.lattice.size[0]
    cdef Algebra* rows
    cdef vec* fresh
    cdef vec* p
    for plane in range(planes.start, planes.end):
        rows = back_to_rows(f, plane, scratch)
        for y in range(f.lattice.size[1]):
            back_to_sites(f, rows + y * nx, 1)
            start = plane * f.lattice.plane + y * nx
            fresh, p = rows[y * nx].c, direction[start].c
            for i in range(8 * nx if solution != NULL else 0):
                (<vec*>(solution + start))[i] += splat(step) * p[i]
            for i in range(8 * nx):
                p[i] = fresh[i] + splat(beta) * p[i] if beta else fresh[i]
