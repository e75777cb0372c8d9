"""The vector kernels, as Python sees them: who owns the memory, and the loops over threads.

setup.py compiles this once for each instruction set and precision. The work is in .pxd files, each
of which cimports what it needs. Their pointers are marked IN, OUT or INOUT, or SCRATCH for room.
The functions in brackets know the group, and are called through its table of `Loops`.

    Descent.advance ---> optimisers.next_move, accept
      +-> passes.measure ------> measure_plane -> [row_gradient]
      |                          -> finish_row, finish_plane ----------> modes or fft
      +-> passes.accelerate ---> accelerate_columns --------------------> modes or fft
      |                                         -> cyclic_tridiagonal.solve_line
      |     or exchange_plane and FFTW
      +-> passes.make_move ----> move_planes -> back_to_rows, _sites --> modes or fft
      |                                      -> steer, [rotate_row]
      +-> passes.take_back ----> [rotate_back]
    thermal_sweep -----------> [update_sites] -------------------------> heatbath.update_subgroups
    wilson_sweep ------------> [update_links] -------------------------> heatbath.update_subgroups
    ape, stout, smear -------> [smear_plane]
    clover, block, prolong --> [clover_plane], [block_cell], [prolong_cell]

solvers.pxi adds the Faddeev-Popov operator, and newton.pxi the steps that end a descent with it.
covariant.pxi has the steps towards a linear covariant gauge.
On a split lattice, the `Exchange` of exchange.py is called between the passes. `wilson_sweep`
does not call it, and so serves whole lattices only.
"""

cimport cython
from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport uint8_t, uint64_t

from ceasd.kernels.algebra cimport sun
from ceasd.kernels.loops cimport passes, su2_loops, su3_loops, sun_loops
from ceasd.kernels.algebra.complexes cimport Complex
from ceasd.kernels.acceleration.cyclic_tridiagonal cimport Factors
from ceasd.kernels.acceleration.fft cimport transform_fast
from ceasd.kernels.loops.fields cimport Fields
from ceasd.kernels.algebra.functionals cimport DIAGONAL, LINEAR
from ceasd.kernels.loops.lattice cimport Lattice, Span
from ceasd.kernels.loops.table cimport Clover, Grid, Loops, Plain, Smearing, Sweep, Transforms
from ceasd.kernels.acceleration.modes cimport transform_lines, transform_quarters
from ceasd.kernels.loops.optimisers cimport Measurement, Move, Optimiser, accept, begin, next_move
from ceasd.kernels.algebra.simd cimport EPSILON, LANES, prefetch, real, vec

import numpy as np

from ceasd.kernels.acceleration.fourier import FftwSolver
from ceasd.kernels.layout import aligned_zeros

lanes = LANES
dtype = np.dtype(f"f{sizeof(real)}")


cdef void* address(array):
    return <void*><size_t>array.ctypes.data


cdef Plain plain(array):
    return Plain(<char*>address(array), array.dtype.char in "fF", array.strides[0])


cdef Loops loops_for(int colours):
    if colours == 2:
        return su2_loops.loops(colours)
    return su3_loops.loops(colours) if colours == 3 else sun_loops.loops(colours)


@cython.final
cdef class Links:
    """A gauge field in vector layout, which any number of workspaces may read at once."""

    cdef Lattice lattice
    cdef Loops group
    cdef readonly object layout, colours, weights, exchange
    cdef object storage

    def __init__(self, layout, int colours, weights, exchange=None, int functional=0):
        self.layout, self.colours, self.weights, self.exchange = layout, colours, weights, exchange
        self.group = loops_for(colours)
        self.lattice.colours, self.lattice.generators = colours, colours * colours - 1
        self.lattice.is_diagonal = functional == DIAGONAL
        self.lattice.functional = LINEAR if self.lattice.is_diagonal else functional
        self.lattice.directions = len(weights)
        self.lattice.weights, self.lattice.total_weight = (*weights, 0, 0)[:4], sum(weights)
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
        shape = self.lattice.cells, len(weights), 2 * self.group.element, LANES
        self.storage = aligned_zeros(shape, dtype)
        self.lattice.links = <Complex*>address(self.storage)

    def blank(self):
        """Room for other links of the same kind."""
        functional = DIAGONAL if self.lattice.is_diagonal else self.lattice.functional
        return Links(self.layout, self.colours, self.weights, self.exchange, functional)

    cdef Complex* at(self, Py_ssize_t cell, int mu) noexcept nogil:
        return self.lattice.links + (cell * self.lattice.directions + mu) * self.group.element

    def load(self, int mu, matrices, int threads):
        """Take and reunitarise one direction from a contiguous complex64 or complex128 array."""
        cdef Plain source = plain(matrices)
        cdef Span own = self.lattice.own_cells
        cdef Py_ssize_t cell
        for cell in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
            prefetch(self.at(cell + 4, mu), self.group.element * sizeof(Complex))
            self.group.gather(&self.lattice, cell, source, self.at(cell, mu))

    def fill_ghosts(self):
        """Once all directions are there."""
        if self.exchange is not None:
            self.exchange.fill_ghosts(self.storage.reshape(self.lattice.size[3], -1))

    cdef void write_cell(self, Transforms g, Py_ssize_t cell, Plain out) noexcept nogil:
        cdef Complex[sun.ELEMENT] link
        cdef int mu
        for mu in range(self.lattice.directions):
            self.group.transformed_link(&self.lattice, g, cell, mu, link)
            if out.single:
                self.group.decompose(&self.lattice, cell, link, out)
            else:
                self.group.scatter(&self.lattice, cell, link, out)
            out.start += out.gap

    cdef int write(self, Transforms g, out, int threads) except -1:
        cdef Plain target = plain(out)
        cdef Span own = self.lattice.own_cells
        cdef Py_ssize_t cell
        for cell in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
            self.write_cell(g, cell, target)

    def export(self, int threads):
        shape = len(self.weights), *self.layout.extents[::-1], self.colours, self.colours
        out = np.empty(shape, np.complex128)
        self.write(Transforms(NULL, NULL), out, threads)
        return out


@cython.final
cdef class Workspace:
    """One transformation g on some links, with the fields that moving it needs."""

    cdef Fields fields
    cdef Links links
    cdef object fftw, tables, exchange, source
    cdef bint split
    # This rank's share of the z-t columns of a split lattice, as a lattice of their own.
    cdef Lattice column_lattice
    cdef Fields columns
    cdef dict parcels  # for each other rank: its columns, and the room to pack those
    cdef dict storage  # by address
    cdef object scratch_storage

    def __init__(self, Links links, acceleration):
        """`acceleration` is the Tables of the layout, an FftwSolver, or None."""
        cdef const Lattice* lattice = &links.lattice
        cdef Fields* f = &self.fields
        self.links, self.exchange, self.storage = links, links.exchange, {}
        self.split = self.exchange is not None
        f.lattice, f.group, f.cell = lattice, links.group, lattice.generators
        f.row, f.plane = lattice.size[0] * f.cell, lattice.plane * f.cell
        # One cell of padding keeps a column's cells out of a single cache set.
        f.pitch = f.plane + f.cell
        f.transform = <Complex*>self.allocate(lattice.cells * f.group.element * sizeof(Complex))
        f.previous = <Complex*>self.allocate(lattice.cells * f.group.element * sizeof(Complex))
        f.gradient = <vec*>self.allocate(lattice.planes * f.pitch * sizeof(vec))
        f.older = <vec*>self.allocate(lattice.planes * f.plane * sizeof(vec))
        f.direction = <vec*>self.allocate(lattice.planes * f.plane * sizeof(vec))
        f.sums = <Measurement*>self.allocate(lattice.planes * sizeof(Measurement))
        f.column_sums = <double*>self.allocate(lattice.plane * sizeof(double))
        f.line_room = 8 * max(links.layout.size[:3])
        if isinstance(acceleration, FftwSolver):
            self.fftw = acceleration
        elif acceleration is not None:
            self.tables = tables = acceleration
            f.factors = <Factors*>address(tables.factors)
            for axis in range(3):
                f.bases[axis] = <vec*>address(tables.bases[axis])
                f.transforms[axis] = transform_lines
                if tables.is_fast[axis]:
                    f.transforms[axis] = transform_fast
                elif links.layout.cuts[axis] == 4:
                    f.transforms[axis] = transform_quarters
        if self.split and f.factors != NULL:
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
        f.apart += <Py_ssize_t>own.start * f.cell
        size = (f.lattice.own_planes.end - f.lattice.own_planes.start) * f.cell * sizeof(vec)
        self.parcels = {
            rank: (columns, aligned_zeros((size * (len(columns) + 1),), np.uint8))
            for rank, columns in self.exchange.others_columns(lattice.plane).items()
        }
        lattice.plane = len(own)
        lattice.size[3] = self.exchange.count
        lattice.planes = lattice.size[2] * lattice.size[3]
        f.lattice, f.pitch = lattice, (lattice.plane + 1) * f.cell
        f.gradient = <vec*>self.allocate(lattice.planes * f.pitch * sizeof(vec))

    def attach(self, Links links):
        """Work on other links from now on. They must be of the same kind."""
        self.links, self.fields.lattice = links, &links.lattice

    def set_threads(self, int threads):
        cdef const Lattice* lattice = self.fields.lattice
        if threads == self.fields.threads:
            return
        cdef const Lattice* column = lattice if self.parcels is None else &self.column_lattice
        z_tiles, t_tiles = self.links.layout.tiles(threads)
        carries = 1 + (lattice.size[2] + z_tiles - 1) // z_tiles
        size = max((1 + carries) * lattice.plane, column.planes + column.size[3])
        size = self.fields.line_room + size * self.fields.cell
        self.scratch_storage = aligned_zeros((threads, size, LANES), dtype)
        self.fields.scratch = <vec*>address(self.scratch_storage)
        self.fields.scratch_size = size
        self.fields.threads, self.fields.z_tiles, self.fields.t_tiles = threads, z_tiles, t_tiles
        self.columns.threads, self.columns.scratch = threads, self.fields.scratch
        self.columns.scratch_size = size

    cdef int fill_ghosts(self, const void* field) except -1:
        if self.split:
            self.exchange.fill_ghosts(self.array_at(field).reshape(self.fields.lattice.size[3], -1))

    def load(self, matrices):
        """Take and reunitarise g from a contiguous complex64 or complex128 array."""
        cdef Plain source = plain(matrices)
        cdef Fields* f = &self.fields
        cdef Py_ssize_t i
        cdef Span own = f.lattice.own_cells
        for i in prange(own.start, own.end, nogil=True, num_threads=f.threads, schedule="static"):
            f.group.gather(f.lattice, i, source, f.transform + f.group.element * i)

    def export(self, bint single=False):
        """g as an array, in the precision of this build unless it is to be `single`."""
        single = single or sizeof(real) == sizeof(float)
        shape = *self.links.layout.extents[::-1], self.links.colours, self.links.colours
        out = np.empty(shape, "c8" if single else "c16")
        cdef Plain target = plain(out)
        cdef Fields* f = &self.fields
        cdef Span own = f.lattice.own_cells
        cdef Py_ssize_t i
        for i in prange(own.start, own.end, nogil=True, num_threads=f.threads, schedule="static"):
            f.group.scatter(f.lattice, i, f.transform + f.group.element * i, target)
        return out

    def write_links(self, Workspace later not None, out):
        """U^g as complex128 matrices, or decomposed if `out` is float32.

        Each direction of `out` must be contiguous.
        """
        cdef Transforms g = Transforms(self.fields.transform, later.fields.transform)
        later.fill_ghosts(later.fields.transform)
        self.links.write(g, out, self.fields.threads)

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
        cdef Measurement found
        if self.fields.factors != NULL and not self.split:
            return passes.accelerate(&self.fields)
        if self.fields.factors == NULL and self.fftw is None:  # P is 1
            self.add_planes(&found)
            return found.theta * self.fields.lattice.colours * self.fields.lattice.whole_volume / 2
        with gil:
            return self.accelerate_across() if self.split else self.accelerate_with_fftw()

    cdef int pack(self, bint back) except -1:
        cdef Span span
        cdef vec* start
        for columns, parcel in self.parcels.values():
            span, start = Span(columns.start, columns.stop), <vec*>address(parcel)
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
        # A functional that is quadratic in the links feels the rounding of g several times as much.
        cdef double roundings = 2 if self.workspace.fields.lattice.functional == LINEAR else 10
        # On a few sites the errors do not average out.
        roundings = max(roundings, 12 / sqrt(self.workspace.fields.lattice.whole_volume))
        return accept(&self.optimiser, self.now.functional, roundings * EPSILON + 1e-14)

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


include "sweeps.pxi"
include "solvers.pxi"
include "newton.pxi"
include "covariant.pxi"
