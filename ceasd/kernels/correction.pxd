# The last digits of a float64 descent, found in float32.
#
# Near the maximum g*, Delta is linear in g - g*. So the h that solves
#
#   Delta[h] + s Delta[g] = 0   is   h = g* - s (g - g*),   and   g* = g + (h - g) / (1 + s).
#
# Only Delta[g] needs float64. The rounding errors of h are divided by 1 + s. At h = g this is
# the descent of g, magnified by 1 + s, so the conjugate gradient goes on with what it has learnt.

from ceasd.kernels.fields cimport Fields
from ceasd.kernels.lattice cimport Span, gather
from ceasd.kernels.passes cimport back_to_rows, back_to_sites
from ceasd.kernels.simd cimport LANES, real, splat, vec
from ceasd.kernels.su3 cimport Algebra, Row, reunitarise
from ceasd.kernels.vectors cimport write_plane


cdef inline void write_gradient(
    const Fields* f,  # IN
    Span planes,
    Algebra* scratch,  # SCRATCH
    double scale,
    double* vector,  # OUT
) noexcept nogil:
    # Two Hadamard transforms multiply by the number of lanes.
    cdef vec factor = splat(<real>(scale if f.factors == NULL else scale / LANES))
    cdef Algebra* delta
    cdef Py_ssize_t plane, i
    for plane in range(planes.start, planes.end):
        delta = back_to_rows(f, plane, scratch)
        back_to_sites(f, delta, f.lattice.size[1])
        for i in range(8 * f.lattice.plane):
            (<vec*>scratch)[i] = factor * (<vec*>delta)[i]
        write_plane(f.lattice, plane, scratch, vector)


cdef inline void magnify_cell(
    const Fields* f,  # INOUT: direction, older
    Py_ssize_t cell, real factor,
) noexcept nogil:
    cdef int a
    for a in range(8):
        f.direction[cell].c[a] *= splat(factor)
        f.older[cell].c[a] *= splat(factor)


cdef inline void shift_cell(
    const Fields* f,  # OUT: transform; IN: previous
    Py_ssize_t cell,
    const float* h,  # IN
    real weight,
) noexcept nogil:
    cdef const vec* before = <const vec*>(f.previous + 2 * cell)
    cdef Row* after = f.transform + 2 * cell
    cdef int k
    gather(f.lattice, cell, h, after)
    for k in range(12):
        (<vec*>after)[k] = before[k] + splat(weight) * ((<vec*>after)[k] - before[k])
    reunitarise(after, after)
