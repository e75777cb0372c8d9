# What the neighbours of a site ask of its g.

from ceasd.kernels.lattice cimport Lattice, fetch_link, hop, site_rows
from ceasd.kernels.simd cimport vec
from ceasd.kernels.su3 cimport Row, accumulate, complete, times, times_dagger, weigh


cdef inline void add_neighbours(
    const Lattice* lattice,  # IN
    const Row* transform,  # IN
    Py_ssize_t place, int mu, bint weighted, vec weight,
    Row* terms,  # INOUT
) noexcept nogil:
    """Add g(x + mu) U_mu(x)^+ and g(x - mu) U_mu(x - mu), each times `weight` if `weighted`."""
    cdef Row[3] link
    cdef Row[3] term
    cdef Row[2] spare
    cdef Py_ssize_t there = hop(lattice, place, mu)
    fetch_link(lattice, place, mu, link)
    times_dagger(site_rows(transform, there, spare), link, term, 2)
    complete(term)
    if weighted:
        weigh(term, weight)
    accumulate(terms, term)
    there = hop(lattice, place, 4 + mu)
    fetch_link(lattice, there, mu, link)
    times(site_rows(transform, there, spare), link, term, 2)
    complete(term)
    if weighted:
        weigh(term, weight)
    accumulate(terms, term)
