# The part of engine.pyx that serves the Faddeev-Popov solvers. A vector is an array
# (own cells, generators, lanes) of this build's precision, and a block is an array of those.
#
#   hessian_times ---> passes.measure -> row_hessian
#   accelerated -----> inversion.planes_to_modes, passes.accelerate, inversion.turn_planes
#   begin_inversion, iterate -> all of those, and inversion.update_residual
#   overlaps, mix ---> blocks.add_overlaps, mix_cells

from libc.math cimport NAN, isfinite

from ceasd.kernels.loops.blocks cimport Block, add_overlaps, mix_cells
from ceasd.kernels.loops.fields cimport scratch_of, share
from ceasd.kernels.loops.inversion cimport planes_to_modes, turn_planes, update_residual
from ceasd.kernels.algebra.simd cimport copy_vectors


cdef vec* field_of(Workspace workspace, vector):
    """A vector, to be indexed by the cells of a lattice that has ghost slices."""
    return <vec*>address(vector) - workspace.fields.lattice.own_cells.start * workspace.fields.cell


cdef Block block_of(vectors):
    cdef Py_ssize_t gap = vectors.strides[0]
    return Block(<vec*>address(vectors), gap // <Py_ssize_t>sizeof(vec), len(vectors))


cdef double curvature(Workspace workspace, Fields f) except? -1:
    """M times the direction goes to the gradient of `f`. Returns their product."""
    cdef Measurement found
    f.older = f.direction
    workspace.fill_ghosts(f.direction)
    with nogil:
        passes.measure(&f, True, True)
    workspace.add_planes(&found)
    return found.slope


cdef void take_in(const Fields* f, const vec* field) noexcept nogil:
    cdef int part
    for part in prange(f.threads, num_threads=f.threads, schedule="static"):
        planes_to_modes(f, share(f.lattice.own_planes, part, f.threads), field, scratch_of(f, part))


cdef void lower_residual(const Fields* f, real step) noexcept nogil:
    cdef int part
    for part in prange(f.threads, num_threads=f.threads, schedule="static"):
        update_residual(f, share(f.lattice.own_planes, part, f.threads), step)


cdef void turn(
    const Fields* f, vec* direction, real beta, vec* solution, real step
) noexcept nogil:
    cdef int part
    for part in prange(f.threads, num_threads=f.threads, schedule="static"):
        turn_planes(
            f, share(f.lattice.own_planes, part, f.threads), direction, beta, solution, step,
            scratch_of(f, part),
        )


def hessian_times(Workspace workspace, vector, out):
    """M times a vector, into another."""
    cdef Fields f = workspace.fields
    cdef Span own = f.lattice.own_cells
    if workspace.split:
        copy_vectors(<vec*>address(vector), f.direction + own.start * f.cell, vector.size // LANES)
    else:
        f.direction = <vec*>address(vector)
    f.gradient, f.pitch, f.factors = field_of(workspace, out), f.plane, NULL
    curvature(workspace, f)


def accelerated(Workspace workspace, vector, out):
    """P = p^2_max / p^2 times a vector, without its constant part. `out` may be the vector."""
    cdef const vec* source = field_of(workspace, vector)
    cdef vec* target = field_of(workspace, out)
    with nogil:
        take_in(&workspace.fields, source)
        workspace.accelerate()
        turn(&workspace.fields, target, 0, NULL, 0)


def begin_inversion(Workspace workspace, source):
    """Start from x = 0. Returns r . P r."""
    cdef const vec* residual = field_of(workspace, source)
    cdef double power
    with nogil:
        take_in(&workspace.fields, residual)
        lower_residual(&workspace.fields, 0)
        power = workspace.accelerate()
        turn(&workspace.fields, workspace.fields.direction, 0, NULL, 0)
    return power


def iterate(Workspace workspace, double power, solution):
    """One step, which is added to `solution` unless that is None.

    `power` is r . P r. Returns the length of the step, the next r . P r, and the theta that r would
    have as a Delta. There is no step along a direction in which M is 0.
    """
    cdef vec* x = NULL if solution is None else field_of(workspace, solution)
    cdef double step = power / curvature(workspace, workspace.fields), lower
    cdef Measurement found
    if not isfinite(step):
        return NAN, NAN, NAN
    with nogil:
        lower_residual(&workspace.fields, <real>step)
        workspace.add_planes(&found)
        lower = workspace.accelerate()
        turn(&workspace.fields, workspace.fields.direction, <real>(lower / power), x, <real>step)
    return step, lower, found.theta


def overlaps(Workspace workspace, left, right):
    """The products of all vectors of two blocks, on each own slice of cells."""
    cdef const Lattice* lattice = workspace.fields.lattice
    cdef Block a = block_of(left), b = block_of(right)
    cdef int part, threads = workspace.fields.threads
    cdef Span planes, own = Span(0, lattice.own_planes.end - lattice.own_planes.start)
    cdef Py_ssize_t i, size = a.count * b.count, plane = lattice.plane * left.shape[2]
    result = np.empty((own.end, a.count, b.count))
    scratch = aligned_zeros((threads, size, LANES), dtype)
    cdef double* out = <double*>address(result)
    cdef vec* sums = <vec*>address(scratch)
    for part in prange(threads, nogil=True, num_threads=threads, schedule="static"):
        planes = share(own, part, threads)
        for i in range(planes.start, planes.end):
            add_overlaps(a, b, Span(i * plane, (i + 1) * plane), sums + part * size, out + i * size)
    return result.reshape(own.end // lattice.size[2], lattice.size[2], a.count, b.count).sum(axis=1)


def mix(Workspace workspace, weights, source, target):
    """target = weights @ source, where the blocks may overlap."""
    cdef Block a = block_of(source), b = block_of(target)
    cdef int part, threads = workspace.fields.threads
    cdef int width = source.shape[2]
    cdef Span cells = Span(0, workspace.fields.lattice.volume // LANES)
    table = aligned_zeros((b.count, a.count, LANES), dtype)
    table[...] = np.asarray(weights)[..., None]
    scratch = aligned_zeros((threads, a.count, 4, LANES), dtype)
    cdef vec* numbers = <vec*>address(table)
    cdef vec* terms = <vec*>address(scratch)
    for part in prange(threads, nogil=True, num_threads=threads, schedule="static"):
        mix_cells(numbers, a, b, share(cells, part, threads), width, terms + 4 * part * a.count)
