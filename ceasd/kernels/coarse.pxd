# Between a lattice and its coarse one: smearing, blocking and prolongation.
#
# `blocked`, `offset` and a site's parities have one bit for each direction. A site is odd in a
# blocked direction if its parity there is not that of the offset. The coarse lattice is the
# sites that are odd in none. Lanes need not have the same parities.

from libc.stdint cimport uint8_t

from ceasd.kernels.lattice cimport Lattice, aligned, fetch_link, hop, link_at, site_of
from ceasd.kernels.polar cimport nearest_su3
from ceasd.kernels.simd cimport LANES, lane, prefetch, set_lane, splat, total, vec, where_less
from ceasd.kernels.su3 cimport (
    Row, accumulate, complete, copy_rows, dagger, inner, set_diagonal, times, times_dagger, weigh
)
from ceasd.kernels.wilson cimport sum_staples


cdef inline double smear_plane(
    const Lattice* lattice,  # IN
    Py_ssize_t plane, double alpha,
    Row* smeared,  # OUT
) noexcept nogil:
    """U -> P[(1 - alpha) U + alpha (mean staple)]. Returns the sum of the links' plaquettes."""
    cdef Row[3] link
    cdef Row[3] staples
    cdef Row[4][3] means
    cdef vec plaquettes, share
    cdef double result = 0
    cdef Py_ssize_t cell, near
    cdef int mu, i
    for cell in range(plane * lattice.plane, (plane + 1) * lattice.plane):
        plaquettes = splat(0)
        for mu in range(lattice.dimensions):
            for i in range(4):  # the planes before and after this one, in z and t
                near = hop(lattice, 16 * cell, 2 + i % 2 + 4 * (i // 2)) >> 4
                prefetch(link_at(lattice, near + 2, mu), 2 * sizeof(Row))
            prefetch(smeared + 8 * cell + 2 * mu, 2 * sizeof(Row))
            sum_staples(lattice, 16 * cell, mu, staples)
            dagger(staples, means[mu])
            fetch_link(lattice, 16 * cell, mu, link)
            # The factor is 0 for the zero link of an open boundary, and 1 for any other.
            share = splat(0.5 / (lattice.total_weight - lattice.weights[mu]))
            weigh(means[mu], inner(link, link).re * share)
            for i in range(3):
                plaquettes += inner(&means[mu][i], &link[i]).re
            weigh(means[mu], splat(alpha))
            weigh(link, splat(1 - alpha))
            accumulate(means[mu], link)
        nearest_su3(means[0], lattice.dimensions)
        for mu in range(lattice.dimensions):
            copy_rows(means[mu], smeared + 8 * cell + 2 * mu, 2)
        result += total(plaquettes) / 3
    return result


cdef inline void block_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell,
    const uint8_t* parities,  # IN
    int blocked, int offset,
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
        if (parities[cell * LANES + i] ^ offset) & blocked == 0:
            site, sites[i], volume = site_of(lattice, cell, i), 0, 1
            any_kept = True
            for mu in range(4):
                sites[i] += volume * (site % extents[mu] >> (blocked >> mu & 1))
                volume *= extents[mu] >> (blocked >> mu & 1)
                site //= extents[mu]
    for mu in range(4 if any_kept else 0):
        fetch_link(lattice, 16 * cell, mu, first)
        if blocked >> mu & 1:
            fetch_link(lattice, hop(lattice, 16 * cell, mu), mu, second)
            times(first, second, first, 3)
        for i in range(LANES):
            if sites[i] >= 0:
                for k in range(18):
                    links[18 * (mu * coarse_volume + sites[i]) + k] = lane((<vec*>first)[k], i)


cdef inline void prolong_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell,
    const uint8_t* parities,  # IN
    int blocked, int offset, int odd,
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
        bits = (parities[cell * LANES + i] ^ offset) & blocked
        if (bits & 1) + (bits >> 1 & 1) + (bits >> 2 & 1) + (bits >> 3) == odd:
            set_lane(&chosen, i, 1)
            for mu in range(4):
                set_lane(&weights[mu], i, lattice.weights[mu] * (bits >> mu & 1))
    if total(chosen) == 0:
        return

    cdef Row[3] link
    cdef Row[3] term
    cdef Row[3] terms
    cdef Row[2] spare
    cdef Py_ssize_t there
    set_diagonal(terms, splat(0))
    for mu in range(4):
        if total(weights[mu]) == 0:
            continue
        there = hop(lattice, 16 * cell, mu)
        fetch_link(lattice, 16 * cell, mu, link)
        times_dagger(aligned(transform + 2 * (there >> 4), there, spare), link, term, 2)
        complete(term)
        weigh(term, weights[mu])
        accumulate(terms, term)
        there = hop(lattice, 16 * cell, 4 + mu)
        fetch_link(lattice, there, mu, link)
        times(aligned(transform + 2 * (there >> 4), there, spare), link, term, 2)
        complete(term)
        weigh(term, weights[mu])
        accumulate(terms, term)
    nearest_su3(terms, 1)
    cdef vec* g = <vec*>(transform + 2 * cell)
    for i in range(12):
        g[i] = where_less(splat(0), chosen, (<vec*>terms)[i], g[i])
