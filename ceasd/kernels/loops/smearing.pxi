# Steps of smearing, and the clover energy. With S the sum of some staples of a link U:
#
#   APE      U -> P[(1 - alpha) U + alpha (their mean)], and HYP is several of those
#   stout    U -> exp(X) U, with X the traceless part of rho (S U^+ - U S^+) / 2
#
# A stage of the Wilson flow is a stout step whose X has a part of the one before.

cdef enum:
    MOST_SWEEPS = 2000  # only a sum that has two nearly equal projections takes more than dozens
    EXPONENTIAL_ORDER = 14  # enough for float64, while c . c is below 1 / 4


cdef inline void climb_to_highest(
    int n,
    const Complex* sum_,  # IN
    Complex* element,  # INOUT
) noexcept nogil:
    """Raise Re Tr (element^+ sum) in one subgroup after another, until it is stationary."""
    cdef Complex[group.MATRIX] k, w
    cdef vec[group.ALGEBRA] slope
    cdef vec square, floor = splat(generators(n) * 100 * EPSILON * EPSILON)
    cdef int a
    group.dagger(n, sum_, k)
    for _ in range(MOST_SWEEPS):
        expand(n, element, w)
        group.product(n, w, k, w)
        group.project(n, w, slope)
        square = splat(0)
        for a in range(generators(n)):
            square += slope[a] * slope[a]
        if total(where_less(floor, square, splat(1), splat(0))) == 0:
            break
        update(n, element, k, Sweep(1, False, 1, 0), NULL)


cdef inline void project_sums(
    int n, int count, bint is_exact,
    const Complex* sums,  # IN: MATRIX apart
    Complex* out,  # OUT: likewise
) noexcept nogil:
    """P: the elements with the highest Re Tr (element^+ sum)."""
    cdef int k
    if group.COLOURS == 3 and su3.maximise(sums, out, count):
        return
    for k in range(count):
        copy(sums + k * group.MATRIX, out + k * group.MATRIX, sum_size(n))
    group.nearest(n, out, count)
    for k in range(count if is_exact and group.COLOURS > 2 else 0):
        climb_to_highest(n, sums + k * group.MATRIX, out + k * group.MATRIX)


cdef inline void exponential(
    int n,
    vec* x,  # IN, and then SCRATCH
    Complex* out,  # OUT: room for a sum
) noexcept nogil:
    """The element exp X. A long X is halved until its series is short, and the result squared."""
    cdef Complex[group.MATRIX] m, term
    cdef vec square = splat(0)
    cdef int a, k, halvings = 0, colours = group.colours(n)
    for a in range(generators(n)):
        square += x[a] * x[a]
    while halvings < 64 and total(where_less(splat(0.25), square, splat(1), splat(0))) > 0:
        halvings += 1
        square *= splat(0.25)
        for a in range(generators(n)):
            x[a] *= splat(0.5)
    if group.COLOURS == 3:
        su3.exponential(x, EXPONENTIAL_ORDER, out)
    else:
        group.generator(n, x, splat(0), m)
        clear(out, sum_size(n))
        for k in range(EXPONENTIAL_ORDER + 1, 0, -1):
            group.product(n, out, m, out)
            weigh(out, splat(1.0 / k), sum_size(n))
            for a in range(group.sum_rows(n)):
                out[(colours + 1) * a].re += splat(1)
    for _ in range(halvings):
        copy(out, term, element_size(n))
        multiply(n, out, term, False, out)


cdef inline void turn_stout(
    int n, const Smearing* step,
    const Complex* link, const Complex* staples,  # IN: the link, and S^+
    vec* exponent,  # INOUT, or NULL
    Complex* out,  # OUT
) noexcept nogil:
    cdef Complex[group.MATRIX] m
    cdef vec[group.ALGEBRA] x
    cdef int a
    expand(n, link, m)
    group.product(n, m, staples, m)
    group.project(n, m, x)
    for a in range(generators(n)):
        x[a] *= splat(-0.5 * step.strength)
        if exponent != NULL:
            x[a] += splat(step.memory) * exponent[a]
            exponent[a] = x[a]
    exponential(n, x, m)
    multiply(n, m, link, False, m)
    group.reunitarise(n, m, out)


cdef inline vec towards_staples(
    int n, double alpha, double weight,
    const Complex* element, const Complex* staples,  # IN: the link, and S^+ of so much weight
    Complex* mean,  # OUT: a sum
) noexcept nogil:
    """(1 - alpha) U + alpha (mean staple). Returns Re Tr / N of the link's mean plaquette."""
    cdef Complex[group.MATRIX] link
    cdef int size = sum_size(n)
    group.dagger(n, staples, mean)
    expand(n, element, link)
    # The norm of a row is 0 for the zero link of an open boundary, and 1 for any other.
    cdef vec norm = inner(link, link, group.colours(n)).re
    weigh(mean, norm * splat(1 / weight), size)
    cdef vec plaquette = overlap(n, mean, link)
    weigh(mean, splat(alpha), size)
    weigh(link, splat(1 - alpha), size)
    accumulate(mean, link, size)
    return plaquette


cdef inline double chosen_staples(
    const Lattice* lattice, const Smearing* step,  # IN
    Py_ssize_t cell, int mu,
    Complex* staples,  # OUT: S^+
) noexcept nogil:
    """Returns their weight together."""
    cdef const Complex* middles
    cdef const Complex* sides
    cdef double weight = 0
    cdef Py_ssize_t ahead, behind
    cdef int nu, n = lattice.colours, size = element_size(n), d = lattice.directions
    clear(staples, sum_size(n))
    for nu in range(lattice.dimensions):
        middles, sides = step.middles[4 * mu + nu], step.sides[4 * mu + nu]
        if middles == NULL:
            continue
        if nu >= d - 2:  # the planes before and after this one have left the cache
            ahead = cell_of(hop(lattice, place_of(cell), nu)) + 1
            behind = cell_of(hop(lattice, place_of(cell), 4 + nu)) + 1
            look_at(n, middles + (d * ahead + mu) * size)
            look_at(n, middles + (d * behind + mu) * size)
            look_at(n, sides + (d * behind + nu) * size)
        if mu >= d - 2:
            ahead = cell_of(hop(lattice, place_of(cell), mu)) + 1
            look_at(n, sides + (d * ahead + nu) * size)
        add_staples(lattice, middles, sides, place_of(cell), mu, nu, staples)
        weight += 2 * lattice.weights[nu]
    return weight


cdef inline double smear_plane(
    const Lattice* lattice,  # IN
    Py_ssize_t plane,
    const Smearing* step,  # INOUT: exponents
    Complex* smeared,  # OUT
) noexcept nogil:
    """Smear the links `within` reach that have staples, and copy the rest.

    APE returns the former's sum of plaquettes.
    """
    cdef Complex[TOGETHER][group.MATRIX] means, projected
    cdef Complex[group.MATRIX] staples
    cdef vec[4] near
    cdef int[4] directions
    cdef vec plaquettes
    cdef vec* exponent = NULL
    cdef double weight, result = 0
    cdef const Complex* link
    cdef Complex* out
    cdef Py_ssize_t cell
    cdef int mu, k, count, n = lattice.colours, size = element_size(n)
    for cell in range(plane * lattice.plane, (plane + 1) * lattice.plane):
        plaquettes, count = splat(0), 0
        for mu in range(lattice.directions):
            link = link_at(lattice, cell, mu)
            out = smeared + (link - lattice.links)
            look_at(n, out + lattice.directions * size)
            near[mu], weight = within(step.grid, cell, mu, step.reach), 0
            if total(near[mu]) > 0:
                weight = chosen_staples(lattice, step, cell, mu, staples)
            if weight == 0:
                copy(link, out, size)
            elif step.is_stout:
                if step.exponents != NULL:
                    exponent = step.exponents + (lattice.directions * cell + mu) * generators(n)
                turn_stout(n, step, link, staples, exponent, out)
            else:
                plaquettes += near[mu] * towards_staples(
                    n, step.strength, weight, link, staples, means[count]
                )
                directions[count] = mu
                count += 1
        if count:
            project_sums(n, count, step.is_exact, means[0], projected[0])
        for k in range(count):
            link = link_at(lattice, cell, directions[k])
            choose(near[directions[k]], projected[k], link, smeared + (link - lattice.links), size)
        result += total(plaquettes)
    return result


cdef inline void square_from(
    const Lattice* lattice,  # IN
    Py_ssize_t place, int first, int second,
    Complex* loop,  # OUT: a sum
) noexcept nogil:
    """The plaquette that leaves a site by one of the ways of `hop`, and then goes by another."""
    cdef Complex[group.MATRIX] spare
    cdef const Complex* link
    cdef Py_ssize_t later
    cdef int side, way, n = lattice.colours
    for side in range(4):
        way = (second if side % 2 else first) ^ (4 if side > 1 else 0)
        later = hop(lattice, place, way)
        link = link_of(lattice, later if way >= 4 else place, way % 4, spare)
        if side > 0:
            multiply(n, loop, link, way >= 4, loop)
        elif way >= 4:
            expand(n, link, spare)
            group.dagger(n, spare, loop)
        else:
            copy(link, loop, element_size(n))
        place = later
    widen(n, loop)


cdef inline Clover clover_plane(const Lattice* lattice, Py_ssize_t plane) noexcept nogil:
    """The sums of E = G^a G^a / 4 over the sites, and of Re Tr / N over the plaquettes."""
    cdef Complex[group.MATRIX] leaf, clover
    cdef vec[group.ALGEBRA] field
    cdef vec energy = splat(0), traces = splat(0)
    cdef Py_ssize_t cell
    cdef int mu, nu, a, k, first, second, n = lattice.colours
    for cell in range(plane * lattice.plane, (plane + 1) * lattice.plane):
        for mu in range(lattice.dimensions):
            for nu in range(mu):
                clear(clover, sum_size(n))
                first, second = mu, nu
                for k in range(4):
                    square_from(lattice, place_of(cell), first, second, leaf)
                    accumulate(clover, leaf, sum_size(n))
                    first, second = second, first ^ 4
                traces += group.real_trace(n, clover)
                group.project(n, clover, field)
                for a in range(generators(n)):
                    energy += field[a] * field[a]
    return Clover(total(energy) / 32, total(traces) / (4 * n))
