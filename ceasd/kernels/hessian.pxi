# The Faddeev-Popov operator M of the links as they are, and its preconditioner. For g = exp X,
# sum Re Tr U^g falls by c . M c at second order, where
#
#   M X(x) = project[ {X(x), S} / 4 - H / 2 ]
#   S      = sum_mu U_mu(x) + U_mu(x - mu)
#   H      = sum_mu U_mu(x) X(x + mu) + X(x - mu) U_mu(x - mu)

from cython.parallel cimport prange

from ceasd.kernels.lattice cimport Lattice, fetch_link, hop
from ceasd.kernels.simd cimport splat, swap_lanes
from ceasd.kernels.su3 cimport Algebra, Row, accumulate, generator, project, set_diagonal, times


cdef void fetch_generator(const Algebra* field, Py_ssize_t place, Row* out) noexcept nogil:
    cdef Algebra x = field[place >> 4]
    if place & 15:
        swap_lanes(x.c, x.c, 8, place & 15)
    generator(&x, out)


cdef void add_product(const Row* a, const Row* b, Row* result) noexcept nogil:
    cdef Row[3] term
    times(a, b, term, 3)
    accumulate(result, term)


cdef void hessian_at(
    const Lattice* lattice, const Algebra* field, Py_ssize_t place, Algebra* out
) noexcept nogil:
    cdef Row[3] link
    cdef Row[3] x
    cdef Row[3] s
    cdef Row[3] h
    cdef Row[3] anticommutator
    cdef Algebra hops
    cdef Py_ssize_t behind
    cdef int mu, a
    set_diagonal(s, splat(0))
    set_diagonal(h, splat(0))
    set_diagonal(anticommutator, splat(0))
    for mu in range(lattice.dimensions):
        fetch_link(lattice, place, mu, link)
        fetch_generator(field, hop(lattice, place, mu), x)
        accumulate(s, link)
        add_product(link, x, h)
        behind = hop(lattice, place, 4 + mu)
        fetch_link(lattice, behind, mu, link)
        fetch_generator(field, behind, x)
        accumulate(s, link)
        add_product(x, link, h)
    fetch_generator(field, place, x)
    add_product(x, s, anticommutator)
    add_product(s, x, anticommutator)
    project(anticommutator, out)
    project(h, &hops)
    for a in range(8):
        out.c[a] = splat(0.25) * out.c[a] - splat(0.5) * hops.c[a]


def hessian_times(Workspace workspace, const double[::1] vector):
    """M times a vector."""
    result = np.empty(vector.shape[0])
    cdef double* target = <double*>address(result)
    cdef const Fields* f = &workspace.fields
    cdef Py_ssize_t plane, i, cells = f.lattice.plane
    cdef int threads = workspace.threads
    for plane in prange(f.lattice.planes, nogil=True, num_threads=threads, schedule="static"):
        read_plane(f.lattice, plane, &vector[0], f.direction + plane * cells)
    for plane in prange(f.lattice.planes, nogil=True, num_threads=threads, schedule="static"):
        for i in range(plane * cells, (plane + 1) * cells):
            hessian_at(f.lattice, f.direction, 16 * i, f.older + i)
        write_plane(f.lattice, plane, f.older + plane * cells, target)
    return result


def accelerated(Workspace workspace, const double[::1] vector):
    """P = p^2_max / p^2 times a vector, without its constant part."""
    result = np.empty(vector.shape[0])
    cdef double* target = <double*>address(result)
    cdef const Fields* f = &workspace.fields
    cdef Py_ssize_t plane, cells = f.lattice.plane
    cdef int threads = workspace.threads
    with nogil:
        for plane in prange(f.lattice.planes, num_threads=threads, schedule="static"):
            read_plane(f.lattice, plane, &vector[0], f.direction + plane * cells)
            finish_plane(f, plane, f.direction + plane * cells, False)
        workspace.accelerate()
        for plane in prange(f.lattice.planes, num_threads=threads, schedule="static"):
            write_plane(
                f.lattice, plane, back_to_sites(f, plane, f.direction + plane * cells), target
            )
    return result
