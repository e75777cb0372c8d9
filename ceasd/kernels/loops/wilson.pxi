# Staples, and Monte Carlo sweeps under the Wilson action, S = -(beta / N) sum Re Tr (plaquette).

cdef inline void add_staples(
    const Lattice* lattice,  # IN
    const Complex* middles, const Complex* sides,  # IN: the links along mu, and along nu
    Py_ssize_t place, int mu, int nu,
    Complex* staples,  # INOUT: a sum
) noexcept nogil:
    """Add w_nu K, where the two plaquettes through U_mu(x) in that plane are Re Tr U_mu(x) K."""
    # Staple 0 lies ahead: U_nu(x + mu) U_mu(x + nu)^+ U_nu(x)^+
    # and staple 1 behind: U_nu(x + mu - nu)^+ U_mu(x - nu)^+ U_nu(x - nu)
    # They take each step in turn, so that the CPU works on one while the other waits.
    cdef const Complex* first[2]
    cdef const Complex* second[2]
    cdef const Complex* third[2]
    cdef Complex[2][3][group.MATRIX] spare
    cdef Complex[2][group.MATRIX] staple
    cdef Py_ssize_t below = hop(lattice, place, 4 + nu)
    cdef int k, n = lattice.colours
    first[0] = link_in(lattice, sides, hop(lattice, place, mu), nu, spare[0][0])
    second[0] = link_in(lattice, middles, hop(lattice, place, nu), mu, spare[0][1])
    third[0] = link_in(lattice, sides, place, nu, spare[0][2])
    expand(n, link_in(lattice, sides, hop(lattice, below, mu), nu, spare[1][0]), spare[1][0])
    group.dagger(n, spare[1][0], staple[1])
    first[1] = staple[1]
    second[1] = link_in(lattice, middles, below, mu, spare[1][1])
    third[1] = link_in(lattice, sides, below, nu, spare[1][2])
    for k in range(2):
        multiply(n, first[k], second[k], True, staple[k])
    multiply(n, staple[0], third[0], True, staple[0])
    multiply(n, staple[1], third[1], False, staple[1])
    for k in range(2):
        widen(n, staple[k])
        if lattice.weighted:
            weigh(staple[k], splat(lattice.weights[nu]), sum_size(n))
        accumulate(staples, staple[k], sum_size(n))


cdef inline void update_links(
    const Lattice* lattice,  # INOUT: links
    Py_ssize_t plane, Sweep sweep, int mu,
) noexcept nogil:
    cdef Complex[group.MATRIX] staples
    cdef Generators rng
    cdef Py_ssize_t cell
    cdef int nu
    seed_lanes(&rng, sweep.seed, 4 * plane + mu)
    for cell in range(plane * lattice.plane, (plane + 1) * lattice.plane):
        clear(staples, sum_size(lattice.colours))
        for nu in range(lattice.dimensions):
            if nu != mu:
                add_staples(lattice, lattice.links, lattice.links, place_of(cell), mu, nu, staples)
        update(lattice.colours, link_at(lattice, cell, mu), staples, sweep, &rng)
