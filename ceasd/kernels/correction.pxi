# The last digits of a float64 descent, found in float32.
#
# Near the maximum g*, Delta is linear in g - g*. So the h that solves
#
#   Delta[h] + s Delta[g] = 0   is   h = g* - s (g - g*),   and   g* = g + (h - g) / (1 + s).
#
# Only Delta[g] needs float64. The rounding errors of h are divided by 1 + s.

from cython.parallel cimport prange

from ceasd.kernels.lattice cimport gather
from ceasd.kernels.simd cimport LANES, real, splat, vec
from ceasd.kernels.su3 cimport Algebra, Row, reunitarise

from ceasd.kernels.layout import aligned_zeros


cdef void write_gradient(
    const Fields* f, Span planes, Algebra* scratch, double scale, double* vector
) noexcept nogil:
    # Two Hadamard transforms multiply by the number of lanes.
    cdef vec factor = splat(<real>(scale if f.factors == NULL else scale / LANES))
    cdef Algebra* delta
    cdef Py_ssize_t plane, i
    for plane in range(planes.start, planes.end):
        delta = back_to_sites(f, plane, scratch)
        for i in range(8 * f.lattice.plane):
            (<vec*>scratch)[i] = factor * (<vec*>delta)[i]
        write_plane(f.lattice, plane, scratch, vector)


def residual(Descent descent, double scale):
    """s Delta, where the descent stands."""
    cdef Workspace workspace = descent.workspace
    cdef const Fields* f = &workspace.fields
    result = np.empty(8 * f.lattice.volume)
    cdef double* target = <double*>address(result)
    cdef int part, threads = workspace.threads
    for part in prange(threads, nogil=True, num_threads=threads, schedule="static"):
        write_gradient(
            f, share(f.lattice.planes, part, threads),
            workspace.scratch + part * workspace.scratch_size, scale, target,
        )
    return result


def set_source(Workspace workspace, const double[::1] vector):
    """Add a vector to every Delta, until the next g is loaded."""
    cdef Fields* f = &workspace.fields
    workspace.source_storage = aligned_zeros((f.lattice.cells, 8, LANES), dtype)
    cdef Algebra* source = <Algebra*>address(workspace.source_storage)
    cdef Py_ssize_t plane
    cdef int threads = workspace.threads
    for plane in prange(f.lattice.planes, nogil=True, num_threads=threads, schedule="static"):
        read_plane(f.lattice, plane, &vector[0], source + plane * f.lattice.plane)
    f.source = source


cdef void shift_cell(const Fields* f, Py_ssize_t cell, const float* h, real weight) noexcept nogil:
    cdef const vec* before = <const vec*>(f.previous + 2 * cell)
    cdef Row* after = f.transform + 2 * cell
    cdef int k
    gather(f.lattice, cell, h, after)
    for k in range(12):
        (<vec*>after)[k] = before[k] + splat(weight) * ((<vec*>after)[k] - before[k])
    reunitarise(after, after)


def correct(Descent descent, const float[:, ::1] h, double scale):
    """Take a descent that has not yet iterated from g to g*, if that lowers theta."""
    cdef Workspace workspace = descent.workspace
    cdef const Fields* f = &workspace.fields
    cdef double before = descent.now.theta
    cdef Py_ssize_t cell
    cdef int threads = workspace.threads
    with nogil:
        workspace.swap()
        for cell in prange(f.lattice.cells, num_threads=threads, schedule="static"):
            shift_cell(f, cell, &h[0, 0], <real>(1 / (1 + scale)))
        descent.restart()
        if not descent.now.theta < before:
            workspace.swap()
            descent.restart()
