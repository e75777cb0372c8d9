"""The per-site operators of the evolution. A field is a (sites, 18) array of reals."""

from cython.parallel cimport prange
from libc.math cimport log, sqrt
from libc.stdint cimport uint64_t

from ceasd.kernels.matrices cimport load, store_unitary, stored
from ceasd.kernels.random cimport stream_at, uniform
from ceasd.kernels.su3 cimport Row, complete, make_complex, reunitarise, times


cdef void draw_su3(uint64_t* state, Row* m) noexcept nogil:
    """Two Gaussian rows, made orthonormal, are uniform in the Haar measure."""
    cdef double x = 0, y = 0, r
    cdef int k
    for k in range(6):
        r = 0
        while not 0 < r < 1:
            x = 2 * uniform(state) - 1
            y = 2 * uniform(state) - 1
            r = x * x + y * y
        r = sqrt(-log(r) / r)
        m[k // 3].e[k % 3] = make_complex(x * r, y * r)
    reunitarise(m, m)
    complete(m)


cdef inline void store_sum(
    double p, const Row* a, double q, const Row* b, stored* out
) noexcept nogil:
    """p a + q b, reunitarised."""
    cdef Row[3] m
    cdef int i, j
    for i in range(2):
        for j in range(3):
            m[i].e[j].re = p * a[i].e[j].re + q * b[i].e[j].re
            m[i].e[j].im = p * a[i].e[j].im + q * b[i].e[j].im
    store_unitary(m, out)


cdef void randomise_site(stored* site, uint64_t state) noexcept nogil:
    cdef Row[3] a
    draw_su3(&state, a)
    store_unitary(a, site)


def randomise(stored[:, ::1] field, uint64_t seed, Py_ssize_t first, int threads):
    cdef Py_ssize_t x
    for x in prange(field.shape[0], nogil=True, num_threads=threads, schedule="static"):
        randomise_site(&field[x, 0], stream_at(seed, first + x))


def swap(stored[:, ::1] first, stored[:, ::1] second, const Py_ssize_t[::1] sites):
    cdef Py_ssize_t i, x
    cdef int k
    with nogil:
        for i in range(sites.shape[0]):
            x = sites[i]
            for k in range(18):
                first[x, k], second[x, k] = second[x, k], first[x, k]


def blend(
    stored[:, ::1] first,
    stored[:, ::1] second,
    const Py_ssize_t[::1] sites,
    double beta,
    const double[::1] betas,
):
    """g = beta g_1 + (1 - beta) g_2, with `beta` for the first and `betas` for the second."""
    cdef Row[3] g1
    cdef Row[3] g2
    cdef Py_ssize_t i
    with nogil:
        for i in range(sites.shape[0]):
            load(&first[sites[i], 0], g1)
            load(&second[sites[i], 0], g2)
            store_sum(beta, g1, 1 - beta, g2, &first[sites[i], 0])
            store_sum(betas[i], g1, 1 - betas[i], g2, &second[sites[i], 0])


def mutate(
    stored[:, ::1] field,
    uint64_t seed,
    Py_ssize_t first,
    double addition,
    double substitution,
    double expansion,
    double epsilon,
):
    """Apply each of the three mutations to each site with its own probability."""
    cdef Row[3] g
    cdef Row[3] a
    cdef Row[3] ga
    cdef uint64_t state
    cdef Py_ssize_t x
    with nogil:
        for x in range(field.shape[0]):
            state = stream_at(seed, first + x)
            if uniform(&state) < addition:  # g + eps A
                load(&field[x, 0], g)
                draw_su3(&state, a)
                store_sum(1, g, epsilon * (2 * uniform(&state) - 1), a, &field[x, 0])
            if uniform(&state) < substitution:  # A
                draw_su3(&state, a)
                store_unitary(a, &field[x, 0])
            if uniform(&state) < expansion:  # g (1 + eps A)
                load(&field[x, 0], g)
                draw_su3(&state, a)
                times(g, a, ga, 2)
                store_sum(1, g, epsilon * (2 * uniform(&state) - 1), ga, &field[x, 0])
