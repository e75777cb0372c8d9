# The site loops, written once over a `group`, which is cimported by the file that includes this.
# Its sizes are constants for SU(2) and SU(3), so their loops unroll. `n` is always the colours.

from libc.math cimport sqrt
from libc.stdint cimport uint64_t

from ceasd.kernels.algebra cimport su3
from ceasd.kernels.algebra.complexes cimport (
    TOGETHER, Complex, accumulate, choose, clear, copy, inner, minus, phase_of, plus, weigh
)
from ceasd.kernels.algebra.functionals cimport (
    ABELIAN, CENTRE, LINEAR, conjugate_diagonal, deficit_of, drop_diagonal, scale_by, to_centre
)
from ceasd.kernels.algebra.heatbath cimport gaussian, update_diagonals, update_subgroups
from ceasd.kernels.loops.lattice cimport (
    Lattice, cell_of, hop, place_of, shuffle_back, shuffle_of, site_of
)
from ceasd.kernels.loops.table cimport (
    Clover, Deposits, Grid, Loops, Plain, Smearing, Sweep, Transforms
)
from ceasd.kernels.algebra.matrices cimport read_lanes, write_lanes
from ceasd.kernels.algebra.random cimport Generators, seed_lanes
from ceasd.kernels.algebra.simd cimport (
    EPSILON, LANES, lane, prefetch, real, set_lane, shuffle_lanes, splat, total, vec, where_less
)

include "elements.pxi"
include "gradient.pxi"
include "hessian.pxi"
include "links.pxi"
include "thermal.pxi"
include "wilson.pxi"
include "coarse.pxi"
include "smearing.pxi"


cdef inline Loops loops(int n) noexcept nogil:
    return Loops(
        element_size(n), row_gradient, row_hessian, rotate_row, rotate_back, gather, scatter,
        transformed_link, decompose, smear_plane, clover_plane, block_cell, prolong_cell,
        update_sites, update_links,
    )
