# What the neighbours of a site ask of its g, and Monte Carlo sweeps of g under that.

cdef inline void asked_by(
    const Lattice* lattice,  # IN
    const Complex* transform,  # IN
    Py_ssize_t place, int mu, bint back,
    Complex* term,  # OUT: a sum
) noexcept nogil:
    """The g that would make a link 1: g(x + mu) U_mu(x)^+, or g(x - mu) U_mu(x - mu)."""
    cdef Complex[group.ELEMENT] link
    cdef Complex[group.ELEMENT] spare
    cdef Py_ssize_t there = hop(lattice, place, mu + 4 * back)
    multiply(
        lattice.colours, element_of(lattice.colours, transform, there, spare),
        link_of(lattice, there if back else place, mu, link), not back, term,
    )
    widen(lattice.colours, term)


cdef inline void diagonal_between(
    int n, int functional, const Complex* g, const Complex* term, Complex* k
) noexcept nogil:
    """The K of g term^+, for two sums."""
    cdef int i, colours = group.colours(n)
    for i in range(group.sum_rows(n)):
        k[i] = inner(g + colours * i, term + colours * i, colours)
    if functional == CENTRE:
        to_centre(colours, group.sum_rows(n), k)


cdef inline void relative_to_centre(
    int n,
    const Complex* g,  # IN: a sum
    Sweep sweep, Generators* rng,
    Complex* term,  # INOUT
) noexcept nogil:
    """Turn what a neighbour asks by the K of its link, which makes the site's problem Landau's.

    exp(c |K|^2) is the integral of exp(2 c Re Z^+ K - c |Z|^2). So a Z that is drawn from a
    Gaussian around K, and then held fixed, leaves the update exact.
    """
    cdef Complex[group.COLOURS] k
    cdef int i, colours = group.colours(n), rows = group.sum_rows(n)
    diagonal_between(n, CENTRE, g, term, k)
    if not sweep.omega:
        k[0] = plus(k[0], gaussian(splat(sqrt(1 / (2 * colours * sweep.coupling))), rng))
    k[0].im = k[0].im if rows == colours else splat(0)
    for i in range(1, rows):
        k[i] = k[0]
    weigh(k, splat(2), rows)
    scale_by(colours, rows, k, False, term, term)


cdef inline void update_abelian(
    const Lattice* lattice,  # IN
    Py_ssize_t cell, Sweep sweep, Generators* rng,
    Complex* transform,  # INOUT
) noexcept nogil:
    cdef Complex[8][group.MATRIX] links
    cdef Complex[group.MATRIX] g, term
    cdef int k, n = lattice.colours, colours = group.colours(n), count = 2 * lattice.dimensions
    cdef Complex* element = transform + element_size(n) * cell
    for k in range(count):
        asked_by(lattice, transform, place_of(cell), k // 2, k % 2, term)
        group.times_dagger(n, element, term, term + element_size(n), links[k])
        widen(n, links[k])
        group.complete(n, links[k])
    expand(n, element, g)
    group.complete(n, g)
    update_diagonals(
        colours, g, links[0], count, group.MATRIX, splat(sweep.coupling * colours / (colours - 1)),
        rng if sweep.heatbath else NULL, sweep.omega,
    )
    group.reunitarise(n, g, element)


cdef inline void update(
    int n,
    Complex* element,  # INOUT
    const Complex* k,  # IN: a sum
    Sweep sweep, Generators* rng,
) noexcept nogil:
    """Update an element M under the weight exp(coupling Re Tr M K)."""
    cdef Complex[group.MATRIX] m
    cdef Complex[group.MATRIX] w
    expand(n, element, m)
    group.product(n, m, k, w)
    group.complete(n, m)
    group.complete(n, w)
    update_subgroups(
        group.colours(n), m, w, splat(sweep.coupling), rng if sweep.heatbath else NULL, sweep.omega
    )
    group.reunitarise(n, m, element)


cdef inline void update_sites(
    const Lattice* lattice,  # IN
    Py_ssize_t plane, Sweep sweep, uint64_t position,
    Complex* transform,  # INOUT
) noexcept nogil:
    """F holds Re Tr g(x) K, where K^+ is the weighted sum of what the neighbours ask."""
    cdef Complex[group.MATRIX] g, term, terms, k
    cdef Generators rng
    cdef Py_ssize_t cell
    cdef int mu, back, n = lattice.colours
    seed_lanes(&rng, sweep.seed, position)
    for cell in range(plane * lattice.plane, (plane + 1) * lattice.plane):
        if lattice.functional == ABELIAN:
            update_abelian(lattice, cell, sweep, &rng, transform)
            continue
        clear(terms, sum_size(n))
        if lattice.functional == CENTRE:
            expand(n, transform + element_size(n) * cell, g)
        for mu in range(lattice.dimensions):
            for back in range(2):
                asked_by(lattice, transform, place_of(cell), mu, back, term)
                if lattice.functional == CENTRE:
                    relative_to_centre(n, g, sweep, &rng, term)
                elif lattice.weighted:
                    weigh(term, splat(lattice.weights[mu]), sum_size(n))
                accumulate(terms, term, sum_size(n))
        group.dagger(n, terms, k)
        update(n, transform + element_size(n) * cell, k, sweep, &rng)
