from cython.parallel cimport prange

from ceasd.kernels.lattice cimport (
    Lattice, fetch_link, fetch_site, gather, hop, link_at, scatter, site_of
)
from ceasd.kernels.simd cimport LANES, lane, vec
from ceasd.kernels.su3 cimport (
    Algebra, Row, complete, project, real_trace, reunitarise, times, times_dagger
)

from ceasd.kernels.layout import aligned_zeros


cdef struct Gauge:
    const Row* here
    const Row* later  # g where the links along t end: the same field, or that of the next slice


cdef void* address(array):
    return <void*><size_t>array.ctypes.data


cdef inline void transformed_link(
    const Lattice* lattice, Gauge g, Py_ssize_t cell, int mu, Row* link
) noexcept nogil:
    """Two rows of U^g, or of U if there is no transformation."""
    cdef Row[3] ahead
    cdef Row[2] half
    fetch_link(lattice, 16 * cell, mu, link)
    if g.here != NULL:
        fetch_site(g.later if mu == 3 else g.here, hop(lattice, 16 * cell, mu), ahead)
        times(g.here + 2 * cell, link, half, 2)
        times_dagger(half, ahead, link, 2)


cdef void store_matrices(
    const Lattice* lattice, Gauge g, Py_ssize_t cell, double* out
) noexcept nogil:
    cdef Row[3] link
    cdef int mu
    for mu in range(4):
        transformed_link(lattice, g, cell, mu, link)
        scatter(lattice, cell, link, out + 18 * mu * lattice.volume)


cdef void store_parts(
    const Lattice* lattice, Gauge g, Py_ssize_t cell, float* out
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


cdef class Links:
    """A gauge field in vector layout, which any number of workspaces may read at once."""

    cdef Lattice lattice
    cdef readonly object layout
    cdef object storage

    def __init__(self, layout):
        self.layout = layout
        self.lattice.size = layout.size
        self.lattice.dimensions = layout.dimensions
        self.lattice.plane = layout.size[0] * layout.size[1]
        self.lattice.planes = layout.size[2] * layout.size[3]
        self.lattice.cells = self.lattice.plane * self.lattice.planes
        self.lattice.volume = self.lattice.cells * LANES
        self.lattice.neighbours = <Py_ssize_t*>address(layout.neighbours)
        self.lattice.first_site = <Py_ssize_t*>address(layout.first_site)
        self.lattice.lane_offset = <Py_ssize_t*>address(layout.lane_offset)
        self.storage = aligned_zeros((self.lattice.cells, 4, 12, LANES), dtype)
        self.lattice.links = <Row*>address(self.storage)

    def load(self, int mu, matrices, int threads):
        """Take and reunitarise one direction from a contiguous complex128 array."""
        cdef const double* source = <double*>address(matrices)
        cdef Lattice* lattice = &self.lattice
        cdef Py_ssize_t cell
        for cell in prange(lattice.cells, nogil=True, num_threads=threads, schedule="static"):
            gather(lattice, cell, source, link_at(lattice, cell, mu))
            reunitarise(link_at(lattice, cell, mu), link_at(lattice, cell, mu))

    cdef object transformed(self, Gauge g, int threads):
        out = np.empty((4, *self.layout.extents[::-1], 3, 3), np.complex128)
        cdef double* target = <double*>address(out)
        cdef Py_ssize_t cell
        for cell in prange(self.lattice.cells, nogil=True, num_threads=threads, schedule="static"):
            store_matrices(&self.lattice, g, cell, target)
        return out

    cdef object decomposed(self, Gauge g, int threads):
        out = np.empty((4, *self.layout.extents[::-1], 9), np.float32)
        cdef float* target = <float*>address(out)
        cdef Py_ssize_t cell
        for cell in prange(self.lattice.cells, nogil=True, num_threads=threads, schedule="static"):
            store_parts(&self.lattice, g, cell, target)
        return out

    def export(self, int threads):
        return self.transformed(Gauge(NULL, NULL), threads)
