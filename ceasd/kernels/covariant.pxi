# The part of engine.pyx that serves gauge/covariant_solver.py. With the source Lambda added, Delta
# is Lambda - div A, the residual of a linear covariant gauge. Vectors are those of solvers.pxi.

def add_source(Workspace workspace, source):
    """From now on, this vector is a part of Delta."""
    workspace.source = source
    workspace.fields.source = field_of(workspace, source)


def measure_residual(Workspace workspace):
    """F and theta. The residual is left for `coast`."""
    cdef Measurement found
    with nogil:
        workspace.measure_into(&found, False)
    return found.functional, found.theta


def coast(Workspace workspace, double step, double momentum):
    """Move g by `step` times P Delta, and by `momentum` times the last such move."""
    cdef Move move = Move(reach=1, beta=momentum, step=step, correction=0)
    with nogil:
        workspace.accelerate()
        workspace.move(move, True)


def transform_vector(Workspace workspace):
    """A view of g as a vector, whose cells have the reals of an element."""
    cdef const Fields* f = &workspace.fields
    cells = workspace.array_at(f.transform).view(dtype).reshape(f.lattice.cells, -1, LANES)
    return cells[f.lattice.own_cells.start : f.lattice.own_cells.end]


def links_vectors(Links links):
    """The same for the links, with a vector for each direction."""
    cdef Span own = links.lattice.own_cells
    return links.storage[own.start : own.end].swapaxes(0, 1)


def turn_all(Workspace workspace, numbers):
    """g -> (1 + X) g, reunitarised, with these components of X on every site."""
    cdef const Fields* f = &workspace.fields
    constant = aligned_zeros((f.lattice.size[0], f.cell, LANES), dtype)
    constant[...] = np.asarray(numbers)[:, None]
    cdef const vec* wanted[3]
    wanted[0] = wanted[1] = wanted[2] = <vec*>address(constant)
    cdef Py_ssize_t row, nx = f.lattice.size[0]
    cdef Span rows = Span(f.lattice.own_cells.start // nx, f.lattice.own_cells.end // nx)
    cdef Complex* g
    for row in prange(rows.start, rows.end, nogil=True, num_threads=f.threads, schedule="static"):
        g = f.transform + row * nx * f.group.element
        f.group.rotate_row(f.lattice, wanted[0], g, g, nx, wanted)
