# The part of engine.pyx that serves gauge/newton.py; see correction.pxd. The float64 build gives
# the `residual` and makes the step, and the float32 build solves in between.

from ceasd.kernels.loops.correction cimport shift_cell, write_gradient
from ceasd.kernels.loops.vectors cimport read_cell, write_cell


def attach_transformed(Workspace workspace):
    """Let the workspace work on U^g in place of U."""
    cdef Links links = workspace.links, fixed = links.blank()
    cdef Transforms g = Transforms(workspace.fields.transform, workspace.fields.transform)
    cdef Span own = links.lattice.own_cells
    cdef Py_ssize_t cell
    cdef int mu, threads = workspace.fields.threads
    workspace.fill_ghosts(g.here)
    for cell in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
        for mu in range(links.lattice.dimensions):
            links.group.transformed_link(&links.lattice, g, cell, mu, fixed.at(cell, mu))
    fixed.fill_ghosts()
    workspace.attach(fixed)


def residual(Descent descent, double scale):
    """Delta where the descent stands, times `scale`, as a plain vector. It can be had only once."""
    cdef const Fields* f = &descent.workspace.fields
    result = np.empty(f.cell * f.lattice.volume, np.float32)
    cdef float* target = <float*>address(result)
    cdef int part
    for part in prange(f.threads, nogil=True, num_threads=f.threads, schedule="static"):
        write_gradient(
            f, share(f.lattice.own_planes, part, f.threads), scratch_of(f, part), scale, target
        )
    return result


def folded(Workspace workspace, values):
    """The vector of an array that has the colours of each site in turn."""
    cdef const Fields* f = &workspace.fields
    cdef Span own = f.lattice.own_cells
    vector = aligned_zeros((own.end - own.start, f.cell, LANES), dtype)
    plain = np.ascontiguousarray(values, dtype)
    cdef const real* source = <real*>address(plain)
    cdef vec* field = field_of(workspace, vector)
    cdef Py_ssize_t cell
    for cell in prange(own.start, own.end, nogil=True, num_threads=f.threads, schedule="static"):
        read_cell(f.lattice, cell, source, sizeof(real) == 8, field + cell * f.cell)
    return vector


def unfolded(Workspace workspace, vector, double scale=1):
    cdef const Fields* f = &workspace.fields
    cdef Span own = f.lattice.own_cells
    plain = np.empty(f.cell * f.lattice.volume, dtype)
    cdef real* target = <real*>address(plain)
    cdef const vec* field = field_of(workspace, vector)
    cdef Py_ssize_t cell
    for cell in prange(own.start, own.end, nogil=True, num_threads=f.threads, schedule="static"):
        write_cell(f.lattice, cell, field + cell * f.cell, scale, target, sizeof(real) == 8)
    return plain


cdef int shift(Descent descent, const float* step, bint back) except -1 nogil:
    cdef const Fields* f = &descent.workspace.fields
    cdef Span own = f.lattice.own_cells
    cdef Py_ssize_t cell
    for cell in prange(own.start, own.end, num_threads=f.threads, schedule="static"):
        shift_cell(f, cell, step, back)
    descent.restart()


def correct(Descent descent, plain):
    """Move a descent that has not yet iterated by this step, if that does any good."""
    cdef const float* step = <float*>address(plain)
    cdef Measurement before = descent.now
    cdef double gain
    with nogil:
        shift(descent, step, False)
        gain = descent.now.functional - before.functional
        if not (gain > 1e-14 or (gain > -1e-14 and descent.now.theta < before.theta)):
            shift(descent, step, True)
