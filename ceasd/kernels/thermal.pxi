# What the neighbours of a site ask of its g, and Monte Carlo sweeps of g under that.

cdef inline void add_neighbours(
    const Lattice* lattice,  # IN
    const Complex* transform,  # IN
    Py_ssize_t place, int mu, bint weighted, vec weight,
    Complex* terms,  # INOUT: a sum
) noexcept nogil:
    """Add g(x + mu) U_mu(x)^+ and g(x - mu) U_mu(x - mu), each times `weight` if `weighted`."""
    cdef Complex[group.ELEMENT] link
    cdef Complex[group.ELEMENT] spare
    cdef Complex[group.MATRIX] term
    cdef Py_ssize_t there
    cdef int back, n = lattice.colours
    for back in range(2):
        there = hop(lattice, place, mu + 4 * back)
        multiply(
            n, element_of(n, transform, there, spare),
            link_of(lattice, there if back else place, mu, link), not back, term,
        )
        widen(n, term)
        if weighted:
            weigh(term, weight, sum_size(n))
        accumulate(terms, term, sum_size(n))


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
    update_subgroups(group.colours(n), m, w, splat(sweep.coupling), rng if sweep.heatbath else NULL)
    group.reunitarise(n, m, element)


cdef inline void update_sites(
    const Lattice* lattice,  # IN
    Py_ssize_t plane, Sweep sweep, uint64_t position,
    Complex* transform,  # INOUT
) noexcept nogil:
    """F holds Re Tr g(x) K, where K^+ is the weighted sum of what the neighbours ask."""
    cdef Complex[group.MATRIX] terms
    cdef Complex[group.MATRIX] k
    cdef Generators rng
    cdef Py_ssize_t cell
    cdef int mu, n = lattice.colours
    seed_lanes(&rng, sweep.seed, position)
    for cell in range(plane * lattice.plane, (plane + 1) * lattice.plane):
        clear(terms, sum_size(n))
        for mu in range(lattice.dimensions):
            add_neighbours(
                lattice, transform, place_of(cell), mu, lattice.weighted,
                splat(lattice.weights[mu]), terms,
            )
        group.dagger(n, terms, k)
        update(n, transform + element_size(n) * cell, k, sweep, &rng)
