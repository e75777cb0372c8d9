# The site loops that know the group, as the rest of the engine calls them. site_loops.pxi makes one
# such table for each of su2.pxd, su3.pxd and sun.pxd, from one source.

from libc.stdint cimport uint8_t, uint64_t

from ceasd.kernels.algebra.complexes cimport Complex
from ceasd.kernels.loops.lattice cimport Lattice, Span
from ceasd.kernels.algebra.simd cimport vec


# Where a row of an x-y plane leaves what its links give to their two ends.
cdef struct Deposits:
    Py_ssize_t start  # the first cell of the plane
    Span row
    int first_mu
    int end_mu
    vec* delta  # the plane
    # A carry holds -A_mu(x - mu) on entry, and on exit the same for the next plane along mu.
    vec* carry_z
    vec* carry_t
    const vec* wanted[3]  # planes whose row is brought into the cache meanwhile

cdef struct Transforms:
    const Complex* here
    const Complex* later  # g where the links along t end: the same field, or that of the next slice

# An array in lexicographic order. In one of links, each direction is `gap` bytes after the last.
cdef struct Plain:
    char* start
    bint single
    Py_ssize_t gap

# Which sites a coarse lattice keeps; see coarse.pxi.
cdef struct Grid:
    const uint8_t* parities  # [cell][lane]
    int blocked
    int offset

# A step of smearing; see smearing.pxi.
cdef struct Smearing:
    bint is_stout  # or else APE
    bint is_exact  # or else APE may project roughly, where that is quicker
    double strength  # alpha or rho
    # For 4 mu + nu: the links that lie along mu in that staple, and along nu; NULL to leave it out.
    const Complex* middles[16]
    const Complex* sides[16]
    vec* exponents  # those of the stout step before, which are replaced; or NULL
    double memory  # their part in the new ones
    Grid grid
    int reach

cdef struct Clover:
    double energy
    double plaquette

# A Monte Carlo sweep, under the weight exp(coupling N F) of each link or plaquette.
cdef struct Sweep:
    double coupling
    bint heatbath  # or else it reflects
    double omega  # if not 0, it overrelaxes towards the maximum instead
    uint64_t seed

cdef struct Loops:
    int element  # the Complex that a field stores of each
    double (*row_gradient)(const Lattice*, const Complex*, const Deposits*) noexcept nogil
    void (*row_hessian)(const Lattice*, const vec*, const Deposits*) noexcept nogil
    void (*rotate_row)(
        const Lattice*, const vec*, const Complex*, Complex*, Py_ssize_t, const vec**
    ) noexcept nogil
    void (*rotate_back)(const Lattice*, const vec*, Complex*) noexcept nogil
    void (*gather)(const Lattice*, Py_ssize_t, Plain, Complex*) noexcept nogil
    void (*scatter)(const Lattice*, Py_ssize_t, const Complex*, Plain) noexcept nogil
    void (*transformed_link)(const Lattice*, Transforms, Py_ssize_t, int, Complex*) noexcept nogil
    void (*decompose)(const Lattice*, Py_ssize_t, const Complex*, Plain) noexcept nogil
    double (*smear_plane)(const Lattice*, Py_ssize_t, const Smearing*, Complex*) noexcept nogil
    Clover (*clover_plane)(const Lattice*, Py_ssize_t) noexcept nogil
    void (*block_cell)(const Lattice*, Py_ssize_t, Grid, const Py_ssize_t*, Plain) noexcept nogil
    void (*prolong_cell)(const Lattice*, Py_ssize_t, Grid, int, Complex*) noexcept nogil
    void (*update_sites)(const Lattice*, Py_ssize_t, Sweep, uint64_t, Complex*) noexcept nogil
    void (*update_links)(const Lattice*, Py_ssize_t, Sweep, int) noexcept nogil
