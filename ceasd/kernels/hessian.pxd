# The Faddeev-Popov operator M of the links as they are, and its preconditioner. For g = exp X,
# sum w Re Tr U^g falls by c . M c at second order, where
#
#   M X(x) = project[ {X(x), S} / 4 - H / 2 ]
#   S      = sum_mu w_mu [U_mu(x) + U_mu(x - mu)]
#   H      = sum_mu w_mu [U_mu(x) X(x + mu) + X(x - mu) U_mu(x - mu)]

from ceasd.kernels.lattice cimport Lattice, cell_of, fetch_link, hop, shuffle_of
from ceasd.kernels.simd cimport shuffle_lanes, splat
from ceasd.kernels.su3 cimport (
    Algebra, Row, accumulate, generator, project, set_diagonal, times, weigh
)


cdef inline void fetch_generator(
    const Algebra* field,  # IN
    Py_ssize_t place,
    Row* out,  # OUT
) noexcept nogil:
    cdef Algebra x = field[cell_of(place)]
    if shuffle_of(place):
        shuffle_lanes(x.c, x.c, 8, shuffle_of(place))
    generator(&x, out)


cdef inline void add_product(
    const Row* a,  # IN
    const Row* b,  # IN
    Row* result,  # INOUT
) noexcept nogil:
    cdef Row[3] term
    times(a, b, term, 3)
    accumulate(result, term)


cdef inline void hessian_at(
    const Lattice* lattice,  # IN
    const Algebra* field,  # IN
    Py_ssize_t place,
    Algebra* out,  # OUT
) noexcept nogil:
    cdef Row[3] link
    cdef Row[3] x
    cdef Row[3] s
    cdef Row[3] h
    cdef Row[3] anticommutator
    cdef Algebra hops
    cdef Py_ssize_t behind
    cdef int mu, a
    set_diagonal(s, splat(0))
    set_diagonal(h, splat(0))
    set_diagonal(anticommutator, splat(0))
    for mu in range(lattice.dimensions):
        fetch_link(lattice, place, mu, link)
        if lattice.weighted:
            weigh(link, splat(lattice.weights[mu]))
        fetch_generator(field, hop(lattice, place, mu), x)
        accumulate(s, link)
        add_product(link, x, h)
        behind = hop(lattice, place, 4 + mu)
        fetch_link(lattice, behind, mu, link)
        if lattice.weighted:
            weigh(link, splat(lattice.weights[mu]))
        fetch_generator(field, behind, x)
        accumulate(s, link)
        add_product(x, link, h)
    fetch_generator(field, place, x)
    add_product(x, s, anticommutator)
    add_product(s, x, anticommutator)
    project(anticommutator, out)
    project(h, &hops)
    for a in range(8):
        out.c[a] = splat(0.25) * out.c[a] - splat(0.5) * hops.c[a]
