# The Faddeev-Popov operator M of the links as they are, one row of an x-y plane at a time. For
# g = exp X, sum w Re Tr U^g falls by c . M c at second order. With H = U + U^+ and K = U - U^+, a
# link from x to y gives w / 4 times
#
#   {H, X(x) - X(y)} - [K, X(y)]   to M X(x),   and takes
#   {H, X(x) - X(y)} - [K, X(x)]   from M X(y).
#
# Float32 puts X(x) + X(y) into both commutators, which saves one of them. That adds a commutator
# with Delta to M, and so serves only for links that are in the gauge.

cdef inline void row_hessian(
    const Lattice* shared,  # IN
    const vec* field,  # IN
    const Deposits* given,  # INOUT: its planes
) noexcept nogil:
    """As `row_gradient`, for M times the field."""
    cdef Lattice copied = shared[0]
    cdef const Lattice* lattice = &copied
    cdef Deposits into = given[0]
    cdef Complex[group.MATRIX] link
    cdef vec[group.ALGEBRA] spare, odd, across, both, here, leaving
    cdef const vec* x
    cdef const vec* y
    cdef Py_ssize_t i, cell, ahead
    cdef int mu, a, n = lattice.colours, width = generators(n)
    cdef vec weight
    for i in range(into.row.start, into.row.end):
        cell = into.start + i
        x = field + width * cell
        prefetch(lattice.neighbours + 8 * (cell + 8), 8 * sizeof(Py_ssize_t))
        for mu in range(into.first_mu, into.end_mu):
            look_at(n, link_at(lattice, cell + lead(n), mu))
            look_at_part(into.wanted[2], width, i, mu)
            ahead = hop(lattice, place_of(cell), mu)
            y = field + width * cell_of(ahead)
            prefetch(y + lead(n) * width, width * sizeof(vec) if mu else 0)
            look_at_part(into.carry_z, width, i + 2, mu)
            look_at_part(into.carry_t, width, i + 2, mu)
            if shuffle_of(ahead):
                shuffle_lanes(y, spare, width, shuffle_of(ahead))
                y = spare
            expand(n, link_at(lattice, cell, mu), link)
            weight = splat(<real>(lattice.weights[mu] / 4))
            for a in range(width):
                across[a] = x[a] - y[a]
            group.anticommutator(n, link, across, here)
            group.project(n, link, odd)
            if sizeof(real) == sizeof(float):
                for a in range(width):
                    both[a] = x[a] + y[a]
                group.add_commutator(n, both, odd, here)
            else:
                for a in range(width):
                    leaving[a] = here[a]
                group.add_commutator(n, y, odd, here)
                group.add_commutator(n, x, odd, leaving)
            for a in range(width):
                here[a] *= weight
                leaving[a] = here[a] if sizeof(real) == sizeof(float) else weight * leaving[a]
            deposit(lattice, &into, here, leaving, i, mu, ahead)
