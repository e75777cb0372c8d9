# Finding fields on the folded lattice that layout.py describes.
#
# A cell is one vector of sites. A place is 32 * cell + the shuffle of the lanes on the way there.

from ceasd.kernels.matrices cimport read_lanes, stored, write_lanes
from ceasd.kernels.simd cimport LANES, TURN, prefetch, shuffle_lanes, vec
from ceasd.kernels.su3 cimport Row, expand


cdef struct Span:
    Py_ssize_t start
    Py_ssize_t end

cdef struct Lattice:
    Py_ssize_t[4] size  # cells along x, y, z, t
    int dimensions  # 3 on one time slice, where the links along t are no part of F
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
    const Py_ssize_t* neighbours  # [cell][8] places: forward x, y, z, t, then backward
    const Py_ssize_t* first_site  # [cell]: the lexicographic index of lane 0
    const Py_ssize_t* lane_offset  # [lane]: what each lane adds to that
    Row* links  # [cell][direction][2]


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


cdef inline Row* link_at(const Lattice* lattice, Py_ssize_t cell, int mu) noexcept nogil:
    return lattice.links + 8 * cell + 2 * mu


cdef inline const Row* aligned(const Row* rows, Py_ssize_t place, Row* spare) noexcept nogil:
    """Two stored rows with their lanes as seen from where the walk to `place` began."""
    if shuffle_of(place) == 0:
        return rows
    shuffle_lanes(<const vec*>rows, <vec*>spare, 12, shuffle_of(place))
    return spare


cdef inline const Row* link_rows(
    const Lattice* lattice, Py_ssize_t place, int mu, Row* spare
) noexcept nogil:
    return aligned(link_at(lattice, cell_of(place), mu), place, spare)


cdef inline const Row* site_rows(const Row* field, Py_ssize_t place, Row* spare) noexcept nogil:
    return aligned(field + 2 * cell_of(place), place, spare)


cdef inline void fetch_link(
    const Lattice* lattice, Py_ssize_t place, int mu, Row* out
) noexcept nogil:
    expand(link_rows(lattice, place, mu, out), out)


cdef inline void look_ahead(
    const Lattice* lattice, Py_ssize_t cell, const stored* matrices
) noexcept nogil:
    """Bring in the matrices of a later cell. The hardware follows no stream for each lane."""
    cdef Py_ssize_t later = min(cell + 4, lattice.cells - 1)
    cdef int i
    for i in range(LANES):
        prefetch(matrices + 18 * site_of(lattice, later, i), 18 * sizeof(stored))


cdef inline void gather(
    const Lattice* lattice, Py_ssize_t cell, const stored* matrices, Row* out
) noexcept nogil:
    """Read two rows of a cell from full matrices in lexicographic order."""
    look_ahead(lattice, cell, matrices)
    read_lanes(matrices + 18 * lattice.first_site[cell], lattice.lane_offset, 2, out)


cdef inline void scatter(
    const Lattice* lattice, Py_ssize_t cell, const Row* rows, stored* matrices
) noexcept nogil:
    """Write a cell, given by two rows, as full matrices in lexicographic order."""
    cdef Row[3] full
    look_ahead(lattice, cell, matrices)
    expand(rows, full)
    write_lanes(full, matrices + 18 * lattice.first_site[cell], lattice.lane_offset)
