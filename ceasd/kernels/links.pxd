# U^g, link by link, on its way out to arrays in lexicographic order.

from ceasd.kernels.lattice cimport Lattice, fetch_link, fetch_site, hop, scatter, site_of
from ceasd.kernels.simd cimport LANES, lane, vec
from ceasd.kernels.su3 cimport Algebra, Row, complete, project, real_trace, times, times_dagger


cdef struct Gauge:
    const Row* here
    const Row* later  # g where the links along t end: the same field, or that of the next slice


cdef inline void transformed_link(
    const Lattice* lattice,  # IN
    Gauge g, Py_ssize_t cell, int mu,
    Row* link,  # OUT
) noexcept nogil:
    """Two rows of U^g, or of U if there is no transformation."""
    cdef Row[3] ahead
    cdef Row[2] half
    fetch_link(lattice, 16 * cell, mu, link)
    if g.here != NULL:
        fetch_site(g.later if mu == 3 else g.here, hop(lattice, 16 * cell, mu), ahead)
        times(g.here + 2 * cell, link, half, 2)
        times_dagger(half, ahead, link, 2)


cdef inline void store_matrices(
    const Lattice* lattice,  # IN
    Gauge g, Py_ssize_t cell,
    double* out,  # OUT
) noexcept nogil:
    cdef Row[3] link
    cdef int mu
    for mu in range(4):
        transformed_link(lattice, g, cell, mu, link)
        scatter(lattice, cell, link, out + 18 * mu * lattice.volume)


cdef inline void store_parts(
    const Lattice* lattice,  # IN
    Gauge g, Py_ssize_t cell,
    float* out,  # OUT
) noexcept nogil:
    cdef Row[3] link
    cdef Algebra potential
    cdef vec trace
    cdef float* parts
    cdef int mu, i, a
    for mu in range(4):
        transformed_link(lattice, g, cell, mu, link)
        complete(link)
        project(link, &potential)
        trace = real_trace(link)
        for i in range(LANES):
            parts = out + 9 * (mu * lattice.volume + site_of(lattice, cell, i))
            for a in range(8):
                parts[a] = <float>lane(potential.c[a], i)
            parts[8] = <float>lane(trace, i)
