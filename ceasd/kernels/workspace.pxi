cimport cython
from cython.parallel cimport prange

from ceasd.kernels.lattice cimport Lattice, gather, scatter
from ceasd.kernels.optimisers cimport Measurement, Move
from ceasd.kernels.simd cimport LANES, real, vec
from ceasd.kernels.su3 cimport Algebra, Row, reunitarise

from ceasd.kernels.fourier import FftwSolver
from ceasd.kernels.layout import aligned_zeros


@cython.final
cdef class Workspace:
    """One transformation g on some links, with the fields that moving it needs."""

    cdef Fields fields
    cdef Links links
    cdef object fftw
    cdef list storage
    cdef object scratch_storage, source_storage
    cdef Algebra* scratch
    cdef Py_ssize_t scratch_size
    cdef int threads, z_tiles, t_tiles

    def __init__(self, Links links, tables):
        """`tables` are the DenseTables of the layout, or None for FFTW."""
        cdef const Lattice* lattice = &links.lattice
        cdef Fields* f = &self.fields
        self.links = links
        self.storage = [tables]
        f.lattice = lattice
        # One cell of padding keeps a column's cells out of a single cache set.
        f.pitch = lattice.plane + 1
        f.transform = <Row*>self.allocate(2 * lattice.cells * sizeof(Row))
        f.previous = <Row*>self.allocate(2 * lattice.cells * sizeof(Row))
        f.gradient = <Algebra*>self.allocate(lattice.planes * f.pitch * sizeof(Algebra))
        f.older = <Algebra*>self.allocate(lattice.cells * sizeof(Algebra))
        f.direction = <Algebra*>self.allocate(lattice.cells * sizeof(Algebra))
        f.sums = <Measurement*>self.allocate(lattice.planes * sizeof(Measurement))
        f.column_sums = <double*>self.allocate(lattice.plane * sizeof(double))
        if tables is None:
            self.fftw = FftwSolver(links.layout.extents, dtype)
        else:
            f.factors = <vec*>address(tables.factors)
            for mu in range(4):
                f.bases[mu] = <vec*>address(tables.bases[mu])
        self.set_threads(1)

    cdef void* allocate(self, Py_ssize_t size) except NULL:
        self.storage.append(aligned_zeros((size,), np.uint8))
        return address(self.storage[len(self.storage) - 1])

    def set_threads(self, int threads):
        cdef const Lattice* lattice = self.fields.lattice
        if threads == self.threads:
            return
        t_tiles = min(threads, lattice.size[3])
        z_tiles = min(threads // t_tiles, lattice.size[2])
        carries = 1 + (lattice.size[2] + z_tiles - 1) // z_tiles
        size = max((1 + carries) * lattice.plane, lattice.planes + lattice.size[3])
        self.scratch_storage = aligned_zeros((threads, size, 8, LANES), dtype)
        self.scratch = <Algebra*>address(self.scratch_storage)
        self.scratch_size = size
        self.threads, self.z_tiles, self.t_tiles = threads, z_tiles, t_tiles

    def load(self, matrices):
        """Take and reunitarise g from a contiguous complex64 or complex128 array."""
        cdef const void* source = address(matrices)
        cdef bint single = matrices.dtype == np.complex64
        cdef Fields* f = &self.fields
        cdef Py_ssize_t i
        f.source, self.source_storage = NULL, None
        for i in prange(f.lattice.cells, nogil=True, num_threads=self.threads, schedule="static"):
            if single:
                gather(f.lattice, i, <const float*>source, f.transform + 2 * i)
            else:
                gather(f.lattice, i, <const double*>source, f.transform + 2 * i)
            reunitarise(f.transform + 2 * i, f.transform + 2 * i)

    def export(self):
        """g as an array, in the precision of this build."""
        out = np.empty((*self.links.layout.extents[::-1], 3, 3), f"c{2 * sizeof(real)}")
        cdef void* target = address(out)
        cdef Fields* f = &self.fields
        cdef Py_ssize_t i
        for i in prange(f.lattice.cells, nogil=True, num_threads=self.threads, schedule="static"):
            if sizeof(real) == sizeof(float):
                scatter(f.lattice, i, f.transform + 2 * i, <float*>target)
            else:
                scatter(f.lattice, i, f.transform + 2 * i, <double*>target)
        return out

    def transformed_links(self, Workspace later not None):
        cdef Gauge g = Gauge(self.fields.transform, later.fields.transform)
        return self.links.transformed(g, self.threads)

    def decomposed_links(self, Workspace later not None):
        cdef Gauge g = Gauge(self.fields.transform, later.fields.transform)
        return self.links.decomposed(g, self.threads)

    # The three passes are cpdef so that benchmarks/roofline.py can time each.

    cpdef Measurement measure(self, bint conjugate) noexcept nogil:
        cdef const Fields* f = &self.fields
        cdef const Lattice* lattice = f.lattice
        cdef int tile, tiles = self.z_tiles * self.t_tiles
        for tile in prange(tiles, num_threads=self.threads, schedule="static"):
            measure_tile(
                f,
                share(lattice.size[2], tile % self.z_tiles, self.z_tiles),
                share(lattice.size[3], tile // self.z_tiles, self.t_tiles),
                self.scratch + tile * self.scratch_size,
                conjugate,
            )
        cdef Measurement m = f.sums[0]
        cdef Py_ssize_t plane
        for plane in range(1, lattice.planes):
            m.functional += f.sums[plane].functional
            m.theta += f.sums[plane].theta
            m.slope += f.sums[plane].slope
            m.overlap += f.sums[plane].overlap
        m.functional = 1 - m.functional / (3 * lattice.dimensions * lattice.volume)
        m.theta = 2 * m.theta / (3 * lattice.volume)
        return m

    cpdef double accelerate(self) except -1 nogil:
        """Apply P to the Delta just measured, and return Delta . P Delta."""
        cdef const Fields* f = &self.fields
        cdef int part
        if f.factors == NULL:
            with gil:
                return self.accelerate_with_fftw()
        for part in prange(self.threads, num_threads=self.threads, schedule="static"):
            accelerate_columns(
                f, share(f.lattice.plane, part, self.threads),
                self.scratch + part * self.scratch_size,
            )
        cdef double power = 0
        cdef Py_ssize_t column
        for column in range(f.lattice.plane):
            power += f.column_sums[column]
        return power

    cdef double accelerate_with_fftw(self) except -1:
        cdef real* field = <real*>address(self.fftw.field)
        cdef const Fields* f = &self.fields
        cdef Py_ssize_t i
        for i in prange(f.lattice.planes, nogil=True, num_threads=self.threads, schedule="static"):
            exchange_plane(f, i, field, False)
        self.fftw.solve(self.threads)
        for i in prange(f.lattice.planes, nogil=True, num_threads=self.threads, schedule="static"):
            f.sums[i].overlap = exchange_plane(f, i, field, True)
        return max(0.0, sum([f.sums[i].overlap for i in range(f.lattice.planes)]))

    cdef void swap(self) noexcept nogil:
        self.fields.transform, self.fields.previous = self.fields.previous, self.fields.transform

    cpdef void move(self, Move move, bint conjugate) noexcept nogil:
        cdef Fields* f = &self.fields
        cdef int part
        if not conjugate:
            self.swap()
        for part in prange(self.threads, num_threads=self.threads, schedule="static"):
            move_planes(
                f, share(f.lattice.planes, part, self.threads),
                self.scratch + part * self.scratch_size, move, conjugate,
            )
        if conjugate:
            f.direction, f.older, f.last = f.older, f.direction, move

    cpdef void take_back(self, bint conjugate) noexcept nogil:
        """Undo the last move. The conjugate gradient moves g in place, to spare the memory bus."""
        cdef const Fields* f = &self.fields
        cdef Py_ssize_t cell
        if not conjugate:  # a user's step may be so long that g is lost in rounding
            self.swap()
            return
        for cell in prange(f.lattice.cells, num_threads=self.threads, schedule="static"):
            retreat_cell(f, cell)
