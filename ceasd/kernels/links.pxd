# U^g, link by link, on its way out to arrays in lexicographic order.
# There, each direction begins `gap` numbers after the one before.

from ceasd.kernels.lattice cimport (
    Lattice, cell_of, hop, link_at, place_of, scatter, site_of, site_rows
)
from ceasd.kernels.simd cimport LANES, lane, prefetch, vec
from ceasd.kernels.su3 cimport (
    Algebra, Row, complete, copy_rows, cross, project, real_trace, times_stored,
    times_stored_dagger
)


cdef struct Transforms:
    const Row* here
    const Row* later  # g where the links along t end: the same field, or that of the next slice


cdef inline void transformed_link(
    const Lattice* lattice,  # IN
    Transforms g, Py_ssize_t cell, int mu,
    Row* link,  # OUT
) noexcept nogil:
    """Two rows of U^g, or of U if there is no transformation."""
    cdef const Row* stored = link_at(lattice, cell, mu)
    cdef Py_ssize_t ahead = hop(lattice, place_of(cell), mu)
    cdef Row[2] spare
    cdef Row third
    prefetch(stored + 16, 2 * sizeof(Row))
    if g.here == NULL:
        copy_rows(stored, link, 2)
        return
    prefetch((g.later if mu == 3 else g.here) + 2 * (cell_of(ahead) + 2), 2 * sizeof(Row))
    cross(stored, stored + 1, &third)
    times_stored(g.here + 2 * cell, stored, &third, link)
    stored = site_rows(g.later if mu == 3 else g.here, ahead, spare)
    cross(stored, stored + 1, &third)
    times_stored_dagger(link, stored, &third, link)


cdef inline void store_matrices(
    const Lattice* lattice,  # IN
    Transforms g, Py_ssize_t cell,
    double* out,  # OUT
    Py_ssize_t gap,
) noexcept nogil:
    cdef Row[3] link
    cdef int mu
    for mu in range(4):
        transformed_link(lattice, g, cell, mu, link)
        scatter(lattice, cell, link, out + mu * gap)


cdef inline void store_parts(
    const Lattice* lattice,  # IN
    Transforms g, Py_ssize_t cell,
    float* out,  # OUT
    Py_ssize_t gap,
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
            parts = out + mu * gap + 9 * site_of(lattice, cell, i)
            for a in range(8):
                parts[a] = <float>lane(potential.c[a], i)
            parts[8] = <float>lane(trace, i)
