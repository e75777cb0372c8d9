# The float64 side of a Newton step, which gives a descent its last digits.
#
# Near the maximum, the step X from g to (1 + X) g solves 2 M X = Delta, with M that of U^g. Only
# Delta and g need float64. The solve is linear, so float32's rounding shrinks with X.

from ceasd.kernels.algebra cimport sun
from ceasd.kernels.algebra.complexes cimport Complex
from ceasd.kernels.loops.fields cimport Fields
from ceasd.kernels.loops.lattice cimport Span
from ceasd.kernels.loops.passes cimport back_to_rows, back_to_sites
from ceasd.kernels.algebra.simd cimport LANES, splat, vec, where_less
from ceasd.kernels.loops.vectors cimport read_cell, write_cell


cdef inline void write_gradient(
    const Fields* f,  # IN
    Span planes,
    vec* scratch,  # SCRATCH
    double scale,
    float* vector,  # OUT
) noexcept nogil:
    # Two Hadamard transforms multiply by the number of lanes.
    cdef double factor = scale if f.factors == NULL else scale / LANES
    cdef vec* delta
    cdef Py_ssize_t plane, i
    for plane in range(planes.start, planes.end):
        delta = back_to_rows(f, plane, scratch)
        for i in range(f.lattice.size[1]):
            back_to_sites(f, delta, i)
        for i in range(f.lattice.plane):
            write_cell(
                f.lattice, plane * f.lattice.plane + i, delta + i * f.cell, factor, vector, False
            )


cdef inline void shift_cell(
    const Fields* f,  # INOUT: transform
    Py_ssize_t cell,
    const float* vector,  # IN
    bint back,
) noexcept nogil:
    cdef Complex* g = f.transform + f.group.element * cell
    cdef vec[sun.ALGEBRA] x
    cdef const vec* wanted[3]
    cdef int a
    read_cell(f.lattice, cell, vector, False, x)
    for a in range(f.cell):  # a wild step, or NaN, could not be taken back
        x[a] = where_less(x[a] * x[a], splat(1), x[a], splat(0))
    if back:
        f.group.rotate_back(f.lattice, x, g)
    else:
        wanted[0] = wanted[1] = wanted[2] = x
        f.group.rotate_row(f.lattice, x, g, g, 1, wanted)
