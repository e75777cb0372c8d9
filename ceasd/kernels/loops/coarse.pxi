# Between a lattice and its coarse one: which links to smear, blocking and prolongation.
#
# `blocked`, `offset` and a site's parities have one bit for each direction. A site is odd in a
# blocked direction if its parity there is not that of the offset. The coarse lattice is the
# sites that are odd in none. Lanes need not have the same parities.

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


cdef inline void block_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell, Grid grid,
    const Py_ssize_t* extents,  # IN
    Plain links,  # OUT: in float64
) noexcept nogil:
    """V_mu = U_mu(x) U_mu(x + mu), or U_mu(x) where mu is not blocked."""
    cdef Complex[group.MATRIX] first
    cdef Complex[group.ELEMENT] spare
    cdef const Complex* second
    cdef Py_ssize_t[LANES] sites
    cdef Py_ssize_t site, volume
    cdef double* out
    cdef bint any_kept = False
    cdef int i, k, mu, n = lattice.colours, reals = 2 * (generators(n) + 1)
    for i in range(LANES):
        sites[i] = -1
        if odd_directions(grid, cell, i) == 0:
            site, sites[i], volume = site_of(lattice, cell, i), 0, 1
            any_kept = True
            for mu in range(lattice.directions):
                sites[i] += volume * (site % extents[mu] >> (grid.blocked >> mu & 1))
                volume *= extents[mu] >> (grid.blocked >> mu & 1)
                site //= extents[mu]
    for mu in range(lattice.directions if any_kept else 0):
        copy(link_at(lattice, cell, mu), first, element_size(n))
        if grid.blocked >> mu & 1:
            second = link_of(lattice, hop(lattice, place_of(cell), mu), mu, spare)
            multiply(n, first, second, False, first)
        widen(n, first)
        group.complete(n, first)
        out = <double*>(links.start + mu * links.gap)
        for i in range(LANES):
            for k in range(reals if sites[i] >= 0 else 0):
                out[reals * sites[i] + k] = lane((<vec*>first)[k], i)


cdef inline void align(
    int n, int functional,
    const Complex* terms,  # IN: a sum
    Complex* term,  # INOUT
) noexcept nogil:
    """Turn a term by what the functional leaves free, to where it adds most to the others."""
    cdef Complex[group.COLOURS] k
    cdef int i, colours = group.colours(n), rows = group.sum_rows(n)
    diagonal_between(n, functional, terms, term, k)
    for i in range(rows):
        if functional == CENTRE and rows < colours:
            k[i].re = where_less(k[i].re, splat(0), splat(-1), splat(1))
        else:
            k[i] = phase_of(k[i])
    scale_by(colours, rows, k, False, term, term)


cdef inline void prolong_cell(
    const Lattice* lattice,  # IN
    Py_ssize_t cell, Grid grid, int odd,
    Complex* transform,  # INOUT
) noexcept nogil:
    """On the sites with so many odd directions, g = P[sum of what the neighbours along those ask].

    Those neighbours have one odd direction fewer, so no thread changes what another uses.
    """
    cdef vec[4] weights
    cdef vec chosen = splat(0)
    cdef int i, mu, back, bits, n = lattice.colours, size = element_size(n)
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

    cdef Complex[group.MATRIX] term, terms
    clear(terms, sum_size(n))
    for mu in range(lattice.directions):
        for back in range(2 if total(weights[mu]) > 0 else 0):
            asked_by(lattice, transform, place_of(cell), mu, back, term)
            if lattice.functional != LINEAR:
                align(n, lattice.functional, terms, term)
            weigh(term, weights[mu], sum_size(n))
            accumulate(terms, term, sum_size(n))
    group.nearest(n, terms, 1)
    choose(chosen, terms, transform + size * cell, transform + size * cell, size)
