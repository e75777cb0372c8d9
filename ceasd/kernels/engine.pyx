"""The vector kernels, as Python sees them: who owns the memory, and the loops over threads.

setup.py builds this once for each instruction set and precision. The work is in .pxd files, each
of which cimports what it needs. Their pointers are marked IN, OUT or INOUT, or SCRATCH for room.

    Descent.advance ---> optimisers.next_move, accept
      +-> passes.measure ------> measure_plane -> gradient.row_gradient
      |                          -> finish_row, finish_plane ----------> modes.transform_lines
      +-> passes.accelerate ---> accelerate_columns --------------------> modes.transform_lines
      |                                         -> cyclic_tridiagonal.solve_line
      |     or exchange_plane and FFTW
      +-> passes.make_move ----> move_planes -> back_to_rows, _sites --> modes.transform_lines
      +-> passes.take_back                   -> steer
    thermal_sweep -----------> thermal.update_sites -------------------> heatbath.update_subgroups
    wilson_sweep ------------> wilson.update_links -> sum_staples -----> heatbath.update_subgroups
    smear -------------------> coarse.smear_plane --> wilson.sum_staples, polar.nearest_su3
    block, prolong ----------> coarse.block_cell, prolong_cell --------> polar.nearest_su3

solvers.pxi adds the Faddeev-Popov operator, and newton.pxi the steps that end a descent with it.
On a split lattice, the `Exchange` of exchange.py is called between the passes. The sweeps of the
links do not call it, and so serve whole lattices only.
"""

cimport cython
from cython.parallel cimport prange
from libc.stdint cimport uint8_t, uint64_t

from ceasd.kernels cimport coarse, passes
from ceasd.kernels.cyclic_tridiagonal cimport Factors
from ceasd.kernels.fields cimport Fields
from ceasd.kernels.lattice cimport Lattice, Span, gather, link_at, scatter
from ceasd.kernels.links cimport Transforms, store_matrices, store_parts
from ceasd.kernels.modes cimport transform_lines, transform_quarters
from ceasd.kernels.optimisers cimport Measurement, Move, Optimiser, accept, begin, next_move
from ceasd.kernels.simd cimport EPSILON, LANES, prefetch, real, vec
from ceasd.kernels.su3 cimport Algebra, Row, reunitarise
from ceasd.kernels.thermal cimport update_sites
from ceasd.kernels.wilson cimport update_links

import numpy as np

from ceasd.kernels.fourier import FftwSolver
from ceasd.kernels.layout import aligned_zeros

lanes = LANES
dtype = np.dtype(f"f{sizeof(real)}")


cdef void* address(array):
    return <void*><size_t>array.ctypes.data


cdef class Links:
    """A gauge field in vector layout, which any number of workspaces may read at once."""

    cdef Lattice lattice
    cdef readonly object layout, weights, exchange
    cdef object storage

    def __init__(self, layout, weights, exchange=None):
        self.layout, self.weights, self.exchange = layout, weights, exchange
        self.lattice.weights, self.lattice.total_weight = weights, sum(weights)
        self.lattice.weighted = min(weights[:layout.dimensions]) < 1
        self.lattice.size = layout.size
        self.lattice.dimensions = layout.dimensions
        self.lattice.plane = layout.size[0] * layout.size[1]
        self.lattice.planes = layout.size[2] * layout.size[3]
        self.lattice.cells = self.lattice.plane * self.lattice.planes
        first, end = layout.ghosts, layout.size[3] - layout.ghosts
        self.lattice.own_times = Span(first, end)
        self.lattice.own_planes = Span(first * layout.size[2], end * layout.size[2])
        cells = self.lattice.plane * layout.size[2]
        self.lattice.own_cells = Span(first * cells, end * cells)
        self.lattice.volume = self.lattice.whole_volume = (end - first) * cells * LANES
        if exchange is not None:
            self.lattice.whole_volume = exchange.count * cells * LANES
        self.lattice.neighbours = <Py_ssize_t*>address(layout.neighbours)
        self.lattice.first_site = <Py_ssize_t*>address(layout.first_site)
        self.lattice.lane_offset = <Py_ssize_t*>address(layout.lane_offset)
        self.storage = aligned_zeros((self.lattice.cells, 4, 12, LANES), dtype)
        self.lattice.links = <Row*>address(self.storage)

    def load(self, int mu, matrices, int threads):
        """Take and reunitarise one direction from a contiguous complex128 array."""
        cdef const double* source = <double*>address(matrices)
        cdef Lattice* lattice = &self.lattice
        cdef Span own = lattice.own_cells
        cdef Py_ssize_t cell
        for cell in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
            prefetch(link_at(lattice, cell + 4, mu), 2 * sizeof(Row))
            gather(lattice, cell, source, link_at(lattice, cell, mu))
            reunitarise(link_at(lattice, cell, mu), link_at(lattice, cell, mu))

    def fill_ghosts(self):
        """Once all four directions are there."""
        if self.exchange is not None:
            self.exchange.fill_ghosts(self.storage.reshape(self.lattice.size[3], -1))

    cdef int transformed(self, Transforms g, out, int threads) except -1:
        cdef double* target = <double*>address(out)
        cdef Span own = self.lattice.own_cells
        cdef Py_ssize_t cell, gap = out.strides[0] // sizeof(double)
        for cell in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
            store_matrices(&self.lattice, g, cell, target, gap)

    cdef int decomposed(self, Transforms g, out, int threads) except -1:
        cdef float* target = <float*>address(out)
        cdef Span own = self.lattice.own_cells
        cdef Py_ssize_t cell, gap = out.strides[0] // sizeof(float)
        for cell in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
            store_parts(&self.lattice, g, cell, target, gap)

    def export(self, int threads):
        out = np.empty((4, *self.layout.extents[::-1], 3, 3), np.complex128)
        self.transformed(Transforms(NULL, NULL), out, threads)
        return out


@cython.final
cdef class Workspace:
    """One transformation g on some links, with the fields that moving it needs."""

    cdef Fields fields
    cdef Links links
    cdef object fftw, tables, exchange
    cdef bint split
    # This rank's share of the z-t columns of a split lattice, as a lattice of their own.
    cdef Lattice column_lattice
    cdef Fields columns
    cdef dict parcels  # for each other rank: its columns, and the room to pack those
    cdef dict storage  # by address
    cdef object scratch_storage

    def __init__(self, Links links, tables):
        """`tables` are the DenseTables of the layout, or None for FFTW."""
        cdef const Lattice* lattice = &links.lattice
        cdef Fields* f = &self.fields
        self.links, self.tables, self.exchange, self.storage = links, tables, links.exchange, {}
        self.split = self.exchange is not None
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
            self.fftw = FftwSolver(links.layout.extents, links.weights, dtype)
        else:
            f.factors = <Factors*>address(tables.factors)
            for mu in range(3):
                f.bases[mu] = <vec*>address(tables.bases[mu])
                f.transforms[mu] = transform_lines
                if links.layout.cuts[mu] == 4:
                    f.transforms[mu] = transform_quarters
        if self.split:
            self.allocate_columns()
        self.set_threads(1)

    cdef void* allocate(self, Py_ssize_t size) except NULL:
        array = aligned_zeros((size,), np.uint8)
        self.storage[array.ctypes.data] = array
        return address(array)

    cdef object array_at(self, const void* start):
        return self.storage[<size_t>start]

    cdef int allocate_columns(self) except -1:
        cdef Lattice* lattice = &self.column_lattice
        cdef Fields* f = &self.columns
        lattice[0], f[0] = self.links.lattice, self.fields
        own = self.exchange.columns(lattice.plane)
        f.times_apart = Span(self.exchange.times.start, self.exchange.times.stop)
        f.apart, f.pitch_apart = f.gradient + f.lattice.own_planes.start * f.pitch, f.pitch
        f.apart += <Py_ssize_t>own.start
        size = (f.lattice.own_planes.end - f.lattice.own_planes.start) * sizeof(Algebra)
        self.parcels = {
            rank: (columns, aligned_zeros((size * (len(columns) + 1),), np.uint8))
            for rank, columns in self.exchange.others_columns(lattice.plane).items()
        }
        lattice.plane = len(own)
        lattice.size[3] = self.exchange.count
        lattice.planes = lattice.size[2] * lattice.size[3]
        f.lattice, f.pitch = lattice, lattice.plane + 1
        f.gradient = <Algebra*>self.allocate(lattice.planes * f.pitch * sizeof(Algebra))

    def attach(self, Links links):
        """Work on other links from now on. They must have the same layout, weights and exchange."""
        self.links, self.fields.lattice = links, &links.lattice

    def set_threads(self, int threads):
        cdef const Lattice* lattice = self.fields.lattice
        if threads == self.fields.threads:
            return
        cdef Lattice* column = &self.column_lattice if self.split else &self.links.lattice
        z_tiles, t_tiles = self.links.layout.tiles(threads)
        carries = 1 + (lattice.size[2] + z_tiles - 1) // z_tiles
        size = max((1 + carries) * lattice.plane, column.planes + column.size[3])
        self.scratch_storage = aligned_zeros((threads, size, 8, LANES), dtype)
        self.fields.scratch = <Algebra*>address(self.scratch_storage)
        self.fields.scratch_size = size
        self.fields.threads, self.fields.z_tiles, self.fields.t_tiles = threads, z_tiles, t_tiles
        self.columns.threads, self.columns.scratch = threads, self.fields.scratch
        self.columns.scratch_size = size

    cdef int fill_ghosts(self, const void* field) except -1:
        if self.split:
            self.exchange.fill_ghosts(self.array_at(field).reshape(self.fields.lattice.size[3], -1))

    def load(self, matrices):
        """Take and reunitarise g from a contiguous complex64 or complex128 array."""
        cdef const void* source = address(matrices)
        cdef bint single = matrices.dtype == np.complex64
        cdef Fields* f = &self.fields
        cdef Py_ssize_t i
        cdef Span own = f.lattice.own_cells
        for i in prange(own.start, own.end, nogil=True, num_threads=f.threads, schedule="static"):
            if single:
                gather(f.lattice, i, <const float*>source, f.transform + 2 * i)
            else:
                gather(f.lattice, i, <const double*>source, f.transform + 2 * i)
            reunitarise(f.transform + 2 * i, f.transform + 2 * i)

    def export(self, bint single=False):
        """g as an array, in the precision of this build unless it is to be `single`."""
        single = single or sizeof(real) == sizeof(float)
        out = np.empty((*self.links.layout.extents[::-1], 3, 3), "c8" if single else "c16")
        cdef void* target = address(out)
        cdef Fields* f = &self.fields
        cdef Span own = f.lattice.own_cells
        cdef Py_ssize_t i
        for i in prange(own.start, own.end, nogil=True, num_threads=f.threads, schedule="static"):
            if single:
                scatter(f.lattice, i, f.transform + 2 * i, <float*>target)
            else:
                scatter(f.lattice, i, f.transform + 2 * i, <double*>target)
        return out

    def write_links(self, Workspace later not None, out):
        """U^g as complex128 matrices, or decomposed if `out` is float32.

        Each direction of `out` must be contiguous.
        """
        cdef Transforms g = Transforms(self.fields.transform, later.fields.transform)
        later.fill_ghosts(later.fields.transform)
        if out.dtype == np.float32:
            self.links.decomposed(g, out, self.fields.threads)
        else:
            self.links.transformed(g, out, self.fields.threads)

    # Python can call the passes so that benchmarks/roofline.py can time each.

    def measure(self, bint conjugate):
        cdef Measurement found
        self.measure_into(&found, conjugate)
        return found

    cdef int measure_into(self, Measurement* found, bint conjugate) except -1 nogil:
        if self.split:
            with gil:
                self.fill_ghosts(self.fields.transform)
        passes.measure(&self.fields, conjugate, False)
        return self.add_planes(found)

    cdef int add_planes(self, Measurement* found) except -1 nogil:
        cdef const Fields* f = &self.fields
        if self.split:
            with gil:
                return self.add_planes_across(found)
        found[0] = passes.added(f.lattice, f.sums, f.lattice.planes)

    cdef int add_planes_across(self, Measurement* found) except -1:
        cdef const Fields* f = &self.fields
        sums = self.array_at(f.sums).view(np.float64).reshape(f.lattice.planes, -1)
        sums = self.exchange.joined(sums[f.lattice.own_planes.start : f.lattice.own_planes.end])
        found[0] = passes.added(f.lattice, <Measurement*>address(sums), len(sums))

    cpdef double accelerate(self) except -1 nogil:
        if self.fields.factors != NULL and not self.split:
            return passes.accelerate(&self.fields)
        with gil:
            return self.accelerate_across() if self.split else self.accelerate_with_fftw()

    cdef int pack(self, bint back) except -1:
        cdef Span span
        cdef Algebra* start
        for columns, parcel in self.parcels.values():
            span, start = Span(columns.start, columns.stop), <Algebra*>address(parcel)
            with nogil:
                passes.copy_columns(&self.fields, span, start, back)

    cdef double accelerate_across(self) except -1:
        """Messages are contiguous, since MPI would pack them on one thread, and slowly."""
        parcels = {rank: parcel for rank, (_, parcel) in self.parcels.items()}
        columns = self.array_at(self.columns.gradient).reshape(self.exchange.count, -1)
        self.pack(False)
        self.exchange.transpose(parcels, columns, False)
        with nogil:
            passes.accelerate(&self.columns)
        self.exchange.transpose(parcels, columns, True)
        self.pack(True)
        sums = self.array_at(self.columns.column_sums).view(np.float64)[: self.column_lattice.plane]
        return self.exchange.joined(sums).cumsum().max()  # which adds them in order

    cdef double accelerate_with_fftw(self) except -1:
        cdef real* field = <real*>address(self.fftw.field)
        cdef const Fields* f = &self.fields
        cdef Py_ssize_t i
        for i in prange(f.lattice.planes, nogil=True, num_threads=f.threads, schedule="static"):
            passes.exchange_plane(f, i, field, False)
        self.fftw.solve(self.fields.threads)
        for i in prange(f.lattice.planes, nogil=True, num_threads=f.threads, schedule="static"):
            f.sums[i].overlap = passes.exchange_plane(f, i, field, True)
        return max(0.0, sum([f.sums[i].overlap for i in range(f.lattice.planes)]))

    cpdef void move(self, Move move, bint conjugate) noexcept nogil:
        passes.make_move(&self.fields, move, conjugate)

    cpdef void take_back(self, bint conjugate) noexcept nogil:
        passes.take_back(&self.fields, conjugate)


cdef class Descent:
    """A climb from the g in a workspace. How it is cut into calls does not change it."""

    cdef readonly Workspace workspace
    cdef Optimiser optimiser
    cdef Measurement now
    cdef double lowest_theta
    cdef Py_ssize_t lowest_at
    cdef readonly Py_ssize_t iterations, gradient_evaluations

    def __init__(self, Workspace workspace, bint conjugate, double step):
        self.workspace = workspace
        begin(&self.optimiser, conjugate, step)
        with nogil:
            self.restart()

    cdef int restart(self) except -1 nogil:
        begin(&self.optimiser, self.optimiser.conjugate, self.optimiser.first_step)
        self.evaluate()
        self.lowest_theta = self.now.theta

    @property
    def functional(self):
        return self.now.functional

    @property
    def theta(self):
        return self.now.theta

    @property
    def step(self):
        return self.optimiser.step

    @property
    def stalled(self):
        """Whether theta has stopped falling at the level of rounding errors."""
        return self.is_stalled()

    cdef bint is_stalled(self) noexcept nogil:
        # A higher theta that does not fall is a saddle, which this precision can still pass.
        return self.now.theta < 1e4 * EPSILON**2 and self.iterations > self.lowest_at + 30

    cdef bint evaluate(self) except -1 nogil:
        cdef bint conjugate = self.optimiser.conjugate and not self.optimiser.fresh
        self.workspace.measure_into(&self.now, conjugate)
        self.gradient_evaluations += 1
        return accept(&self.optimiser, self.now.functional)

    def advance(self, Py_ssize_t iterations, double theta):
        """Iterate at most so often, stopping below `theta` or when stalled."""
        cdef Py_ssize_t end = self.iterations + iterations
        cdef Optimiser* o = &self.optimiser
        with nogil:
            while self.iterations < end and self.now.theta >= theta and not self.is_stalled():
                self.workspace.move(
                    next_move(o, self.now, self.workspace.accelerate()), o.conjugate
                )
                self.iterations += 1
                if not self.evaluate():
                    self.workspace.take_back(o.conjugate)
                    self.evaluate()
                if self.now.theta < self.lowest_theta:
                    self.lowest_theta = self.now.theta
                    self.lowest_at = self.iterations


def thermal_sweep(Workspace workspace, double temperature, bint heatbath, uint64_t seed):
    """Update g once on every site, by the heatbath or microcanonically."""
    cdef const Py_ssize_t[::1] planes
    cdef Py_ssize_t i
    cdef int threads = workspace.fields.threads
    layout, exchange = workspace.links.layout, workspace.exchange
    first, count = (exchange.times.start, exchange.count) if exchange else (0, layout.size[3])
    # A plane's random numbers go by its place in the whole lattice.
    cdef Py_ssize_t before = (first - layout.ghosts) * layout.size[2]
    for planes in layout.plane_colours(first, count):
        workspace.fill_ghosts(workspace.fields.transform)
        for i in prange(planes.shape[0], nogil=True, num_threads=threads, schedule="static"):
            update_sites(
                &workspace.fields, planes[i], temperature, heatbath, seed, before + planes[i]
            )


def wilson_sweep(Links links, double beta, bint heatbath, uint64_t seed, int threads):
    """Update every link once, by the heatbath or by overrelaxation."""
    cdef const Py_ssize_t[::1] planes
    cdef Py_ssize_t i
    cdef int mu
    for mu in range(4):
        for planes in links.layout.plane_colours(0, links.layout.size[3]):
            for i in prange(planes.shape[0], nogil=True, num_threads=threads, schedule="static"):
                update_links(&links.lattice, planes[i], mu, beta, heatbath, seed)


cdef coarse.Grid grid_of(Links links, int blocked, int offset):
    return coarse.Grid(<uint8_t*>address(links.layout.parities), blocked, offset)


def smear(
    Links links, Links smeared, double alpha, int blocked, int offset, int reach, int threads
):
    """One APE step into other links of the same layout. The masks are those of coarse.pxd.

    A `reach` of 3 takes in all the links, and the result is then their mean plaquette before it.
    """
    cdef const Lattice* lattice = &links.lattice
    cdef coarse.Grid grid = grid_of(links, blocked, offset)
    sums = np.zeros(lattice.planes)
    cdef double[::1] plaquettes = sums
    cdef Py_ssize_t i
    cdef Span own = lattice.own_planes
    for i in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
        plaquettes[i] = coarse.smear_plane(lattice, i, alpha, grid, reach, smeared.lattice.links)
    smeared.fill_ghosts()
    if links.exchange is not None:
        sums = links.exchange.joined(sums[own.start : own.end])
    return sums.sum() / (lattice.dimensions * lattice.whole_volume)


def block(Links links, int blocked, int offset, int threads):
    """The links of the coarse lattice, as an array."""
    cdef coarse.Grid grid = grid_of(links, blocked, offset)
    cdef Py_ssize_t[4] extents = links.layout.extents
    shape = [
        len(range(offset >> mu & 1, extents[mu], 2)) if blocked >> mu & 1 else extents[mu]
        for mu in (3, 2, 1, 0)
    ]
    out = np.empty((4, *shape, 3, 3), np.complex128)
    cdef double* target = <double*>address(out)
    cdef Py_ssize_t cell, volume = out.size // 36
    cdef Span own = links.lattice.own_cells
    for cell in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
        coarse.block_cell(&links.lattice, cell, grid, extents, volume, target)
    return out


def prolong(Links links, Workspace workspace, int blocked, int offset):
    """Fill in g between the sites of the coarse lattice, along these links."""
    cdef coarse.Grid grid = grid_of(links, blocked, offset)
    cdef const Lattice* lattice = &links.lattice
    cdef Fields* f = &workspace.fields
    cdef Span own = lattice.own_cells
    cdef Py_ssize_t i
    cdef int odd
    for odd in range(1, 5):
        workspace.fill_ghosts(workspace.fields.transform)
        for i in prange(own.start, own.end, nogil=True, num_threads=f.threads, schedule="static"):
            coarse.prolong_cell(lattice, i, grid, odd, f.transform)


include "solvers.pxi"
include "newton.pxi"
