# F and Delta, one row of an x-y plane at a time.
#
#   A_mu(x) = traceless part of W - W^+,  W = g(x) U_mu(x) g(x + mu)^+
#   Delta(x) = sum_mu w_mu [A_mu(x - mu) - A_mu(x)]
#
# Each A is computed once, and given to both ends of its link. In the other functionals, W K^+
# stands for W at the start of a link, and K^+ W at its end.

cdef inline void deposit(
    const Lattice* lattice,  # IN
    const Deposits* into,  # INOUT: its planes
    const vec* here,  # IN
    vec* leaving,  # IN, and then SCRATCH; it may be `here`
    Py_ssize_t i, int mu, Py_ssize_t ahead,
) noexcept nogil:
    """Add to the cell i of a plane, and take from the place `ahead`, where its link ends."""
    cdef int a, width = generators(lattice.colours), t = lattice.directions - 1
    cdef vec* own = into.delta + width * i
    cdef vec* there
    if mu < 2 and mu < t:
        there = into.delta + width * (cell_of(ahead) - into.start)
        for a in range(width):
            own[a] += here[a]
        shuffle_lanes(leaving, leaving, width, shuffle_back(ahead))
        for a in range(width):
            there[a] -= leaving[a]
    else:
        there = (into.carry_t if mu == t else into.carry_z) + width * i
        for a in range(width):
            own[a] += here[a] - there[a]
        shuffle_lanes(leaving, leaving, width, shuffle_back(ahead))
        for a in range(width):
            there[a] = leaving[a]


cdef inline void look_at_part(
    const void* field, int width, Py_ssize_t cell, int mu
) noexcept nogil:
    """Bring in a quarter of a cell of `width` vectors. A burst of them all would stall the core."""
    cdef int part = (width + 3) // 4
    prefetch(<const vec*>field + width * cell + part * mu, part * sizeof(vec))


cdef inline void project_ends(
    int n, int functional,
    const Complex* k, const Complex* m,  # IN: a diagonal, and a sum
    vec* left, vec* right,  # OUT
) noexcept nogil:
    """The traceless anti-Hermitian parts of k m and of m k, without the free directions."""
    cdef Complex[group.MATRIX] turned
    cdef int a
    scale_by(group.colours(n), group.sum_rows(n), k, False, m, turned)
    group.project(n, turned, left)
    if functional == ABELIAN:
        scale_by(group.colours(n), group.sum_rows(n), k, True, m, turned)
        group.project(n, turned, right)
        drop_diagonal(group.colours(n), left)
        drop_diagonal(group.colours(n), right)
    else:
        for a in range(generators(n)):
            right[a] = left[a]


cdef inline double gradient_for(
    const Lattice* shared, const Complex* transform, const Deposits* given, int functional,
    bint weighted,
) noexcept nogil:
    # Copies, which the compiler knows that no store to a field can change.
    cdef Lattice copied = shared[0]
    cdef const Lattice* lattice = &copied
    cdef Deposits into = given[0]
    cdef Complex[group.REST] g_rest
    cdef Complex[4][group.REST] link_rest
    cdef Complex[4][group.ELEMENT] half
    cdef Complex[4][group.ELEMENT] spare
    cdef Complex[group.MATRIX] w_dagger
    cdef Complex[group.COLOURS] k
    cdef vec[group.ALGEBRA] minus_a, leaving
    cdef const Complex* g
    cdef const Complex* link
    cdef const Complex* g_ahead[4]
    cdef Py_ssize_t i, cell, ahead
    cdef int mu, a, n = lattice.colours, size = element_size(n), width = generators(n)
    cdef vec deficit, weight, most = splat(<real>group.colours(n))
    cdef double[LANES] deficits
    for a in range(LANES):
        deficits[a] = 0

    # W^+ = g(x + mu) U^+ g(x)^+ needs only the stored rows of the neighbour. Each step has a loop
    # of its own, so that the CPU works on the next direction while this one waits for a result.
    for i in range(into.row.start, into.row.end):
        cell = into.start + i
        g = transform + size * cell
        prefetch(lattice.neighbours + 8 * (cell + 8), 8 * sizeof(Py_ssize_t))
        group.rest_of(n, g, g_rest)
        for mu in range(into.first_mu, into.end_mu):
            group.rest_of(n, link_at(lattice, cell, mu), link_rest[mu])
            look_at_part(into.wanted[2], width, i, mu)
            look_at_part(into.carry_z, width, i + 2, mu)
            look_at_part(into.carry_t, width, i + 2, mu)
            look_at_part(g, 2 * size, lattice.plane + 2, mu)
            look_at_part(g, 2 * size, lattice.size[0] + 2, mu)
            g_ahead[mu] = element_of(n, transform, hop(lattice, place_of(cell), mu), spare[mu])
        for mu in range(into.first_mu, into.end_mu):
            prefetch(link_at(lattice, cell + lead(n), mu), size * sizeof(vec))
            link = link_at(lattice, cell, mu)
            look_at_part(into.wanted[0], width, i, mu)
            group.times_dagger(n, g_ahead[mu], link, link_rest[mu], half[mu])
        ahead = hop(lattice, place_of(cell), into.end_mu - 1)
        look_at(n, transform + size * (cell_of(ahead) + lead(n)))
        deficit = splat(0)
        for mu in range(into.first_mu, into.end_mu):
            prefetch(<vec*>link_at(lattice, cell + lead(n), mu) + size, size * sizeof(vec))
            look_at_part(into.wanted[1], width, i, mu)
            group.times_dagger(n, half[mu], g, g_rest, w_dagger)
            widen(n, w_dagger)
            ahead = hop(lattice, place_of(cell), mu)
            if functional != LINEAR:
                group.complete(n, w_dagger)
                conjugate_diagonal(group.colours(n), functional, w_dagger, k)
                deficit += deficit_of(group.colours(n), functional, k)
                project_ends(n, functional, k, w_dagger, minus_a, leaving)
                deposit(lattice, &into, minus_a, leaving, i, mu, ahead)
                continue
            group.project(n, w_dagger, minus_a)
            if weighted:
                weight = splat(lattice.weights[mu])
                deficit += weight * (most - group.real_trace(n, w_dagger))
                for a in range(width):
                    minus_a[a] *= weight
            else:
                deficit += most - group.real_trace(n, w_dagger)
            deposit(lattice, &into, minus_a, minus_a, i, mu, ahead)
        for a in range(LANES):
            deficits[a] += lane(deficit, a)
    for a in range(1, LANES):
        deficits[0] += deficits[a]
    return deficits[0]


cdef inline double row_gradient(
    const Lattice* lattice,  # IN
    const Complex* transform,  # IN
    const Deposits* into,  # INOUT: its planes
) noexcept nogil:
    """Add the links of some directions to Delta, and return their sum of w N (1 - F)."""
    if group.COLOURS > 3:  # beside such products, the choices cost nothing
        return gradient_for(lattice, transform, into, lattice.functional, True)
    if lattice.functional == ABELIAN:
        return gradient_for(lattice, transform, into, ABELIAN, False)
    if lattice.functional == CENTRE:
        return gradient_for(lattice, transform, into, CENTRE, False)
    if lattice.weighted:
        return gradient_for(lattice, transform, into, LINEAR, True)
    return gradient_for(lattice, transform, into, LINEAR, False)
