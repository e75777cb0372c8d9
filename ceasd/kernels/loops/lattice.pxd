# Finding fields on the folded lattice that layout.py describes.
#
# A cell is one vector of sites. A place is 32 * cell + the shuffle of the lanes on the way there.

from ceasd.kernels.algebra.complexes cimport Complex
from ceasd.kernels.algebra.simd cimport LANES, TURN


cdef struct Span:
    Py_ssize_t start
    Py_ssize_t end

cdef struct Lattice:
    int colours
    int generators
    int functional  # see functionals.pxd
    bint is_diagonal  # whether only the diagonal components of Delta count
    Py_ssize_t[4] size  # cells along x, y, z, t; 1 along those that the lattice lacks
    int directions  # of the links, of which t is the last
    int dimensions  # one fewer on a time slice, where the links along t are no part of F
    double[4] weights  # of each direction in F; the largest is 1
    double total_weight
    bint weighted  # whether any of those that are part of F is below 1
    Py_ssize_t plane  # cells in an x-y plane
    Py_ssize_t planes
    Py_ssize_t cells
    Span own_times  # all but the two ghost slices, where other ranks hold the rest of the lattice
    Span own_planes
    Span own_cells
    Py_ssize_t volume  # the sites in those, which are the ones that arrays hold
    Py_ssize_t whole_volume
    const Py_ssize_t* neighbours  # [cell][8] places: forward along each direction; from 4 on, back
    const Py_ssize_t* first_site  # [cell]: the lexicographic index of lane 0
    const Py_ssize_t* lane_offset  # [lane]: what each lane adds to that
    Complex* links  # [cell][direction]: an element of the group


cdef inline Py_ssize_t place_of(Py_ssize_t cell) noexcept nogil:
    return cell << 5


cdef inline Py_ssize_t cell_of(Py_ssize_t place) noexcept nogil:
    return place >> 5


cdef inline int shuffle_of(Py_ssize_t place) noexcept nogil:
    return place & 31


cdef inline int shuffle_back(Py_ssize_t place) noexcept nogil:
    """The inverse. A swap is its own, and two turns swap the highest bit."""
    return shuffle_of(place) ^ (LANES // 2 if place & TURN else 0)


cdef inline Py_ssize_t hop(const Lattice* lattice, Py_ssize_t place, int way) noexcept nogil:
    cdef Py_ssize_t step = lattice.neighbours[8 * cell_of(place) + way]
    return step ^ (shuffle_back(place) if step & TURN else shuffle_of(place))


cdef inline Py_ssize_t site_of(const Lattice* lattice, Py_ssize_t cell, int i) noexcept nogil:
    """The lexicographic index of the site in lane i."""
    return lattice.first_site[cell] + lattice.lane_offset[i]
