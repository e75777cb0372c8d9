# The steps of a conjugate gradient for M x = b, in the fields and the passes of a descent. The
# residual stays in `older`, as `measure` leaves Delta: with x and y transformed.

from ceasd.kernels.blocks cimport copy_cells
from ceasd.kernels.fields cimport Fields
from ceasd.kernels.lattice cimport Span
from ceasd.kernels.passes cimport back_to_rows, back_to_sites, to_modes
from ceasd.kernels.simd cimport LANES, prefetch, real, splat, total, vec
from ceasd.kernels.su3 cimport Algebra, dot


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
    const Fields* f,  # INOUT: gradient, older; OUT: sums
    Span planes, real step,
) noexcept nogil:
    """Take `step` times M p off the residual. With a step of 0, the gradient becomes the first."""
    cdef Py_ssize_t plane, i
    cdef Algebra* product
    cdef Algebra* residual
    cdef vec norm
    cdef int a
    for plane in range(planes.start, planes.end):
        product, residual = f.gradient + plane * f.pitch, f.older + plane * f.lattice.plane
        norm = splat(0)
        for i in range(f.lattice.plane):
            prefetch(product + i + 4, sizeof(Algebra))
            prefetch(residual + i + 4, sizeof(Algebra))
            for a in range(8):
                if step:
                    product[i].c[a] = residual[i].c[a] - splat(step) * product[i].c[a]
                residual[i].c[a] = product[i].c[a]
            norm += dot(product + i, product + i)
        # A Hadamard transform multiplies a square by the number of lanes.
        f.sums[plane].theta = total(norm) / (1 if f.factors == NULL else LANES)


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
            start = plane * f.lattice.plane + y * nx
            back_to_sites(f, rows + y * nx, 1)
            fresh, p = rows[y * nx].c, direction[start].c
            for i in range(8 * nx if solution != NULL else 0):
                prefetch(<vec*>(solution + start + nx) + i, sizeof(vec))
                (<vec*>(solution + start))[i] += splat(step) * p[i]
            for i in range(8 * nx):
                prefetch(p + 8 * nx + i, sizeof(vec))
                prefetch(<vec*>(f.gradient + (plane + 1) * f.pitch + y * nx) + i, sizeof(vec))
                p[i] = fresh[i] + splat(beta) * p[i] if beta else fresh[i]
