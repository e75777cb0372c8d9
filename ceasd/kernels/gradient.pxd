# F and Delta, one row of an x-y plane at a time.
#
#   A_mu(x) = traceless part of W - W^+,  W = g(x) U_mu(x) g(x + mu)^+
#   Delta(x) = sum_mu w_mu [A_mu(x - mu) - A_mu(x)]
#
# Each A is computed once, and given to both ends of its link.

from ceasd.kernels.lattice cimport (
    Lattice, Span, cell_of, hop, link_at, place_of, shuffle_back, site_rows
)
from ceasd.kernels.simd cimport LANES, lane, prefetch, shuffle_lanes, splat, vec
from ceasd.kernels.su3 cimport (
    Algebra, Row, complete, cross, project, real_trace, times_stored_dagger
)


cdef inline void deposit(
    const Algebra* here,  # IN
    Algebra* leaving,  # IN, and then SCRATCH; it may be `here`
    Py_ssize_t start, Py_ssize_t i, int mu, Py_ssize_t ahead,
    Algebra* delta,  # INOUT
    Algebra* carry_z,  # INOUT
    Algebra* carry_t,  # INOUT
) noexcept nogil:
    """Add to the cell i of a plane, and take from the place `ahead`, where its link ends."""
    cdef Algebra* there
    cdef int a
    if mu < 2:
        there = delta + (cell_of(ahead) - start)
        for a in range(8):
            delta[i].c[a] += here.c[a]
        shuffle_lanes(leaving.c, leaving.c, 8, shuffle_back(ahead))
        for a in range(8):
            there.c[a] -= leaving.c[a]
    else:
        there = (carry_z if mu == 2 else carry_t) + i
        for a in range(8):
            delta[i].c[a] += here.c[a] - there.c[a]
        shuffle_lanes(leaving.c, leaving.c, 8, shuffle_back(ahead))
        for a in range(8):
            there.c[a] = leaving.c[a]


cdef inline double row_gradient(
    const Lattice* lattice,  # IN
    const Row* transform,  # IN
    Py_ssize_t start, Span row, int first_mu, int end_mu, bint weighted,
    Algebra* delta,  # INOUT
    Algebra* carry_z,  # INOUT
    Algebra* carry_t,  # INOUT
    const Algebra** wanted,  # IN
) noexcept nogil:
    """Add the links of some directions to `delta`, and return their sum of w (3 - Re Tr W).

    The plane begins at the cell `start`, and `row` is a part of it.
    A carry holds -A_mu(x - mu) on entry, and on exit the same for the next plane along mu.
    That row of the three planes in `wanted` is brought into the cache meanwhile.
    """
    cdef Row g_third
    cdef Row[4] link_third
    cdef Row[4][2] half
    cdef Row[4][2] spare
    cdef Row[3] w_dagger
    cdef const Row* g
    cdef const Row* link
    cdef const Row* g_ahead[4]
    cdef Algebra minus_a
    cdef Py_ssize_t i, ahead
    cdef int mu, a
    cdef vec deficit, weight
    cdef double[LANES] deficits
    for a in range(LANES):
        deficits[a] = 0

    # W^+ = g(x + mu) U^+ g(x)^+ needs only the stored rows of the neighbour. Each step has a loop
    # of its own, so that the CPU works on the next direction while this one waits for a result.
    for i in range(row.start, row.end):
        g = transform + 2 * (start + i)
        prefetch(lattice.neighbours + 8 * (start + i + 8), 8 * sizeof(Py_ssize_t))
        cross(g, g + 1, &g_third)
        for mu in range(first_mu, end_mu):
            link = link_at(lattice, start + i, mu)
            cross(link, link + 1, &link_third[mu])
            prefetch(&wanted[2][i].c[2 * mu], 2 * sizeof(vec))
            prefetch(&carry_z[i + 2].c[2 * mu], 2 * sizeof(vec))
            prefetch(&carry_t[i + 2].c[2 * mu], 2 * sizeof(vec))
            prefetch(<const vec*>(g + 2 * (lattice.plane + 2)) + 3 * mu, 3 * sizeof(vec))
            prefetch(<const vec*>(g + 2 * (lattice.size[0] + 2)) + 3 * mu, 3 * sizeof(vec))
            ahead = hop(lattice, place_of(start + i), mu)
            g_ahead[mu] = site_rows(transform, ahead, spare[mu])
        for mu in range(first_mu, end_mu):
            prefetch(link_at(lattice, start + i + 2, mu), sizeof(Row))
            link = link_at(lattice, start + i, mu)
            prefetch(&wanted[0][i].c[2 * mu], 2 * sizeof(vec))
            times_stored_dagger(g_ahead[mu], link, &link_third[mu], half[mu])
        ahead = hop(lattice, place_of(start + i), end_mu - 1)
        prefetch(transform + 2 * (cell_of(ahead) + 2), 2 * sizeof(Row))
        deficit = splat(0)
        for mu in range(first_mu, end_mu):
            prefetch(link_at(lattice, start + i + 2, mu) + 1, sizeof(Row))
            prefetch(&wanted[1][i].c[2 * mu], 2 * sizeof(vec))
            times_stored_dagger(half[mu], g, &g_third, w_dagger)
            complete(w_dagger)
            project(w_dagger, &minus_a)
            if weighted:
                weight = splat(lattice.weights[mu])
                deficit += weight * (splat(3) - real_trace(w_dagger))
                for a in range(8):
                    minus_a.c[a] *= weight
            else:
                deficit += splat(3) - real_trace(w_dagger)

            ahead = hop(lattice, place_of(start + i), mu)
            deposit(&minus_a, &minus_a, start, i, mu, ahead, delta, carry_z, carry_t)
        for a in range(LANES):
            deficits[a] += lane(deficit, a)
    for a in range(1, LANES):
        deficits[0] += deficits[a]
    return deficits[0]
