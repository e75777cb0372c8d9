# Between a lattice and its coarse one: smearing, blocking and prolongation.
#
# `blocked`, `offset` and a site's parities have one bit for each direction. A site is odd in a
# blocked direction if its parity there is not that of the offset. The coarse lattice is the
# sites that are odd in none. Lanes need not have the same parities.

from libc.stdint cimport uint8_t

from ceasd.kernels.lattice cimport Lattice, cell_of, fetch_link, hop, link_at, place_of, site_of
from ceasd.kernels.neighbours cimport add_neighbours
from ceasd.kernels.polar cimport nearest_su3
from ceasd.kernels.simd cimport LANES, lane, prefetch, set_lane, splat, total, vec, where_less
from ceasd.kernels.su3 cimport Row, accumulate, copy_rows, dagger, inner, set_diagonal, times, weigh
from ceasd.kernels.wilson cimport sum_staples


cdef struct Grid:
    const uint8_t* parities  # [cell][lane]
    int blocked
    int offset


cdef inline int odd_directions(Grid grid, Py_ssize_t cell, int i) noexcept nogil:
    return (grid.parities[cell * LANES + i] ^ grid.offset) & grid.blocked


cdef inline int count_bits(int bits) noexcept nogil:
    return (bits & 1) + (bits >> 1 & 1) + (bits >> 2 & 1) + (bits >> 3)


cdef inline vec within(Grid grid, Py_ssize_t cell, int mu, int reach) noexcept nogil:
    """1 in the lanes whose site is odd in at most `reach` directions other than mu, else 0."""
    cdef vec near = splat(1)
    cdef int i
    for i in range(LANES if reach < 3 else 0):
        set_lane(&near, i, count_bits(odd_directions(grid, cell, i) & ~(1 << mu)) <= reach)
    return near


cdef inline void choose(
    vec chosen,
    const Row* yes,  # IN
    const Row* no,  # IN
    Row* out,  # OUT
) noexcept nogil:
    cdef int i
    for i in range(12):
        (<vec*>out)[i] = where_less(splat(0), chosen, (<const vec*>yes)[i], (<const vec*>no)[i])


cdef inline vec towards_staples(
    const Lattice* lattice,  # IN
    Py_ssize_t cell, int mu, double alpha,
    Row* mean,  # OUT
) noexcept nogil:
    """(1 - alpha) U + alpha (mean staple). Returns Re Tr of the link's mean plaquette."""
    cdef Row[3] link
    cdef Row[3] staples
    sum_staples(lattice, place_of(cell), mu, staples)
    dagger(staples, mean)
    fetch_link(lattice, place_of(cell), mu, link)
    # The factor is 0 for the zero link of an open boundary, and 1 for any other.
    weigh(mean, inner(link, link).re * splat(0.5 / (lattice.total_weight - lattice.weights[mu])))
    cdef vec plaquette = splat(0)
    cdef int i
    for i in range(3):
        plaquette += inner(&mean[i], &link[i]).re
    weigh(mean, splat(alpha))
    weigh(link, splat(1 - alpha))
    accumulate(mean, link)
    return plaquette


cdef inline double smear_plane(
    const Lattice* lattice,  # IN
    Py_ssize_t plane, double alpha, Grid grid, int reach,
    Row* smeared,  # OUT
) noexcept nogil:
    """Smear the links `within` reach, and copy the rest. Returns the former's sum of plaquettes."""
    cdef Row[4][3] means
    cdef vec[4] near
    cdef int[4] slot
    cdef vec plaquettes
    cdef double result = 0
    cdef Py_ssize_t cell, beside
    cdef int mu, i, count
    for cell in range(plane * lattice.plane, (plane + 1) * lattice.plane):
        plaquettes, count = splat(0), 0
        for mu in range(lattice.dimensions):
            for i in range(4):  # the planes before and after this one, in z and t
                beside = cell_of(hop(lattice, place_of(cell), 2 + i % 2 + 4 * (i // 2)))
                prefetch(link_at(lattice, beside + 2, mu), 2 * sizeof(Row))
            prefetch(smeared + 8 * cell + 2 * mu, 2 * sizeof(Row))
            near[mu], slot[mu] = within(grid, cell, mu, reach), -1
            if total(near[mu]) > 0:
                plaquettes += near[mu] * towards_staples(lattice, cell, mu, alpha, means[count])
                slot[mu], count = count, count + 1
        nearest_su3(means[0], count)
        for mu in range(lattice.dimensions):
            if slot[mu] < 0:
                copy_rows(link_at(lattice, cell, mu), smeared + 8 * cell + 2 * mu, 2)
            else:
                choose(
                    near[mu], means[slot[mu]], link_at(lattice, cell, mu),
                    smeared + 8 * cell + 2 * mu,
                )
        result += total(plaquettes) / 3
    return result


cdef inline void block_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell, Grid grid,
    const Py_ssize_t* extents,  # IN
    Py_ssize_t coarse_volume,
    double* links,  # OUT
) noexcept nogil:
    """V_mu = U_mu(x) U_mu(x + mu), or U_mu(x) where mu is not blocked, in lexicographic order."""
    cdef Row[3] first
    cdef Row[3] second
    cdef Py_ssize_t[LANES] sites
    cdef Py_ssize_t site, volume
    cdef bint any_kept = False
    cdef int i, k, mu
    for i in range(LANES):
        sites[i] = -1
        if odd_directions(grid, cell, i) == 0:
            site, sites[i], volume = site_of(lattice, cell, i), 0, 1
            any_kept = True
            for mu in range(4):
                sites[i] += volume * (site % extents[mu] >> (grid.blocked >> mu & 1))
                volume *= extents[mu] >> (grid.blocked >> mu & 1)
                site //= extents[mu]
    for mu in range(4 if any_kept else 0):
        fetch_link(lattice, place_of(cell), mu, first)
        if grid.blocked >> mu & 1:
            fetch_link(lattice, hop(lattice, place_of(cell), mu), mu, second)
            times(first, second, first, 3)
        for i in range(LANES):
            if sites[i] >= 0:
                for k in range(18):
                    links[18 * (mu * coarse_volume + sites[i]) + k] = lane((<vec*>first)[k], i)


cdef inline void prolong_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell, Grid grid, int odd,
    Row* transform,  # INOUT
) noexcept nogil:
    """On the sites with so many odd directions, g = P[sum of what the neighbours along those ask].

    Those neighbours have one odd direction fewer, so no thread changes what another uses.
    """
    cdef vec[4] weights
    cdef vec chosen = splat(0)
    cdef int i, mu, bits
    for mu in range(4):
        weights[mu] = splat(0)
    for i in range(LANES):
        bits = odd_directions(grid, cell, i)
        if count_bits(bits) == odd:
            set_lane(&chosen, i, 1)
            for mu in range(4):
                set_lane(&weights[mu], i, lattice.weights[mu] * (bits >> mu & 1))
    if total(chosen) == 0:
        return

    cdef Row[3] terms
    set_diagonal(terms, splat(0))
    for mu in range(4):
        if total(weights[mu]) > 0:
            add_neighbours(lattice, transform, place_of(cell), mu, True, weights[mu], terms)
    nearest_su3(terms, 1)
    choose(chosen, terms, transform + 2 * cell, transform + 2 * cell)
