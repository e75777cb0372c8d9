# The float64 side of a Newton step, which gives a descent its last digits.
#
# Near the maximum, the step X from g to (1 + X) g solves 2 M X = Delta, with M that of U^g. Only
# Delta and g need float64. The solve is linear, so float32's rounding shrinks with X.

from ceasd.kernels.fields cimport Fields
from ceasd.kernels.lattice cimport Span
from ceasd.kernels.passes cimport back_to_rows, back_to_sites
from ceasd.kernels.simd cimport LANES, splat, where_less
from ceasd.kernels.su3 cimport Algebra, Row, reunitarise, rotate, rotate_back
from ceasd.kernels.vectors cimport read_cell, write_cell


cdef inline void write_gradient(
    const Fields* f,  # IN
    Span planes,
    Algebra* scratch,  # SCRATCH
    double scale,
    float* vector,  # OUT
) noexcept nogil:
    # Two Hadamard transforms multiply by the number of lanes.
    cdef double factor = scale if f.factors == NULL else scale / LANES
    cdef Algebra* delta
    cdef Py_ssize_t plane, i
    for plane in range(planes.start, planes.end):
        delta = back_to_rows(f, plane, scratch)
        back_to_sites(f, delta, f.lattice.size[1])
        for i in range(f.lattice.plane):
            write_cell(f.lattice, plane * f.lattice.plane + i, delta + i, factor, vector)


cdef inline void shift_cell(
    const Fields* f,  # INOUT: transform
    Py_ssize_t cell,
    const float* vector,  # IN
    bint back,
) noexcept nogil:
    cdef Row* g = f.transform + 2 * cell
    cdef Algebra x
    cdef int a
    read_cell(f.lattice, cell, vector, &x)
    for a in range(8):  # a wild step, or NaN, could not be taken back
        x.c[a] = where_less(x.c[a] * x.c[a], splat(1), x.c[a], splat(0))
    if back:
        rotate_back(&x, g)
    else:
        rotate(&x, g, g)
        reunitarise(g, g)
