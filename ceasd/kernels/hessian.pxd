# The Faddeev-Popov operator M of the links as they are, one row of an x-y plane at a time. For
# g = exp X, sum w Re Tr U^g falls by c . M c at second order. With H = U + U^+ and K = U - U^+, a
# link from x to y gives w / 4 times
#
#   {H, X(x) - X(y)} - [K, X(y)]   to M X(x),   and takes
#   {H, X(x) - X(y)} - [K, X(x)]   from M X(y).
#
# Float32 puts X(x) + X(y) into both commutators, which saves one of them. That adds a commutator
# with Delta to M, and so serves only for links that are in the gauge.

from ceasd.kernels.gradient cimport deposit
from ceasd.kernels.lattice cimport Lattice, Span, cell_of, hop, link_at, place_of, shuffle_of
from ceasd.kernels.simd cimport prefetch, real, shuffle_lanes, splat, vec
from ceasd.kernels.su3 cimport Algebra, Row, add_commutator, anticommutator, expand, project


cdef inline void row_hessian(
    const Lattice* lattice,  # IN
    const Algebra* field,  # IN
    Py_ssize_t start, Span row, int first_mu, int end_mu,
    Algebra* delta,  # INOUT
    Algebra* carry_z,  # INOUT
    Algebra* carry_t,  # INOUT
    const Algebra* wanted,  # IN
) noexcept nogil:
    """As `row_gradient`, for M times the field."""
    cdef Row[3] link
    cdef Algebra spare, odd, across, both, here, leaving
    cdef const Algebra* x
    cdef const Algebra* y
    cdef Py_ssize_t i, ahead
    cdef int mu, a
    cdef vec weight
    for i in range(row.start, row.end):
        x = field + start + i
        prefetch(lattice.neighbours + 8 * (start + i + 8), 8 * sizeof(Py_ssize_t))
        for mu in range(first_mu, end_mu):
            prefetch(link_at(lattice, start + i + 2, mu), 2 * sizeof(Row))
            prefetch(&wanted[i].c[2 * mu], 2 * sizeof(vec))
            ahead = hop(lattice, place_of(start + i), mu)
            y = field + cell_of(ahead)
            prefetch(y + 2, sizeof(Algebra) if mu else 0)
            prefetch(&carry_z[i + 2].c[2 * mu], 2 * sizeof(vec))
            prefetch(&carry_t[i + 2].c[2 * mu], 2 * sizeof(vec))
            if shuffle_of(ahead):
                shuffle_lanes(y.c, spare.c, 8, shuffle_of(ahead))
                y = &spare
            expand(link_at(lattice, start + i, mu), link)
            weight = splat(<real>(lattice.weights[mu] / 4))
            for a in range(8):
                across.c[a] = x.c[a] - y.c[a]
            anticommutator(link, &across, &here)
            project(link, &odd)
            if sizeof(real) == sizeof(float):
                for a in range(8):
                    both.c[a] = x.c[a] + y.c[a]
                add_commutator(&both, &odd, &here)
            else:
                for a in range(8):
                    leaving.c[a] = here.c[a]
                add_commutator(y, &odd, &here)
                add_commutator(x, &odd, &leaving)
            for a in range(8):
                here.c[a] *= weight
                leaving.c[a] = here.c[a] if sizeof(real) == sizeof(float) else weight * leaving.c[a]
            deposit(&here, &leaving, start, i, mu, ahead, delta, carry_z, carry_t)
