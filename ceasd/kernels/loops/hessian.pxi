# The Faddeev-Popov operator M of the links as they are, one row of an x-y plane at a time. For
# g = exp X, sum w Re Tr U^g falls by c . M c at second order. With H = U + U^+ and K = U - U^+, a
# link from x to y gives w / 4 times
#
#   {H, X(x) - X(y)} - [K, X(y)]   to M X(x),   and takes
#   {H, X(x) - X(y)} - [K, X(x)]   from M X(y).
#
# Float32 puts X(x) + X(y) into both commutators, which saves one of them. That adds a commutator
# with Delta to M, and so serves only for links that are in the gauge.

cdef inline void linear_terms(
    int n,
    const Complex* link, const vec* x, const vec* y,  # IN
    vec* here, vec* leaving,  # OUT: four times those of M
) noexcept nogil:
    cdef vec[group.ALGEBRA] odd, across, both
    cdef int a, width = generators(n)
    for a in range(width):
        across[a], both[a] = x[a] - y[a], x[a] + y[a]
    group.anticommutator(n, link, across, here)
    group.project(n, link, odd)
    if sizeof(real) == sizeof(float):
        group.add_commutator(n, both, odd, here)
    for a in range(width):
        leaving[a] = here[a]
    if sizeof(real) > sizeof(float):
        group.add_commutator(n, y, odd, here)
        group.add_commutator(n, x, odd, leaving)


cdef inline void relative_terms(
    int n, int functional,
    Complex* link,  # IN, with room for the whole matrix
    const vec* x, const vec* y,  # IN
    vec* here, vec* leaving,  # OUT
) noexcept nogil:
    """The same for the other functionals, from the change V = X(x) W - W X(y) of W and of its K."""
    cdef Complex[group.MATRIX] v, other, later
    cdef Complex[group.COLOURS] k, change
    cdef vec[group.ALGEBRA] left, right
    cdef int a, colours = group.colours(n)
    group.generator(n, x, splat(0), v)
    group.product(n, v, link, v)
    group.generator(n, y, splat(0), other)
    group.product(n, link, other, later)
    for a in range(sum_size(n)):
        v[a] = minus(v[a], later[a])
    group.complete(n, v)
    group.complete(n, link)
    conjugate_diagonal(colours, functional, link, k)
    conjugate_diagonal(colours, functional, v, change)
    project_ends(n, functional, k, v, leaving, here)
    project_ends(n, functional, change, link, left, right)
    for a in range(generators(n)):
        here[a], leaving[a] = splat(2) * (here[a] + right[a]), splat(2) * (leaving[a] + left[a])
    if sizeof(real) > sizeof(float):  # these add up to the commutator that makes M symmetric
        project_ends(n, functional, k, link, left, right)
        group.add_commutator(n, right, x, here)
        group.add_commutator(n, left, y, leaving)
        drop_diagonal(colours if functional == ABELIAN else 0, here)
        drop_diagonal(colours if functional == ABELIAN else 0, leaving)


cdef inline void hessian_for(
    const Lattice* shared, const vec* field, const Deposits* given, bint is_linear
) noexcept nogil:
    cdef Lattice copied = shared[0]
    cdef const Lattice* lattice = &copied
    cdef Deposits into = given[0]
    cdef Complex[group.MATRIX] link
    cdef vec[group.ALGEBRA] spare, here, leaving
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
            if is_linear:
                linear_terms(n, link, x, y, here, leaving)
            else:
                relative_terms(n, lattice.functional, link, x, y, here, leaving)
            weight = splat(<real>(lattice.weights[mu] / 4))
            for a in range(width):
                here[a], leaving[a] = weight * here[a], weight * leaving[a]
            deposit(lattice, &into, here, leaving, i, mu, ahead)


cdef inline void row_hessian(
    const Lattice* lattice,  # IN
    const vec* field,  # IN
    const Deposits* into,  # INOUT: its planes
) noexcept nogil:
    """As `row_gradient`, for M times the field."""
    if lattice.functional == LINEAR:
        hessian_for(lattice, field, into, True)
    else:
        hessian_for(lattice, field, into, False)
