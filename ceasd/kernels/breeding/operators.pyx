"""The per-site operators of the evolution. A field is a (sites, N, 2 N) array of reals."""

from cython.parallel cimport prange
from libc.math cimport log, sqrt
from libc.stdint cimport uint64_t

from ceasd.kernels.algebra cimport groups
from ceasd.kernels.algebra.complexes cimport Complex, make_complex
from ceasd.kernels.algebra.groups cimport load, store
from ceasd.kernels.algebra.matrices cimport stored
from ceasd.kernels.algebra.random cimport stream_at, uniform


cdef void draw(int n, uint64_t* state, Complex* m) noexcept nogil:
    """Gaussian rows, made orthonormal, are uniform in the Haar measure."""
    cdef double x = 0, y = 0, r
    cdef int k
    for k in range(n * (n - 1)):
        r = 0
        while not 0 < r < 1:
            x = 2 * uniform(state) - 1
            y = 2 * uniform(state) - 1
            r = x * x + y * y
        r = sqrt(-log(r) / r)
        m[k] = make_complex(x * r, y * r)
    groups.reunitarise(n, m)


cdef void store_sum(
    int n, double p, const Complex* a, double q, const Complex* b, stored* out
) noexcept nogil:
    """p a + q b, reunitarised."""
    cdef Complex[groups.MATRIX] m
    cdef int k
    for k in range(n * (n - 1)):
        m[k] = make_complex(p * a[k].re + q * b[k].re, p * a[k].im + q * b[k].im)
    groups.reunitarise(n, m)
    store(n, m, out)


cdef void randomise_site(int n, stored* site, uint64_t state) noexcept nogil:
    cdef Complex[groups.MATRIX] a
    draw(n, &state, a)
    groups.reunitarise(n, a)  # once more, since rows that were nearly parallel have lost digits
    store(n, a, site)


def randomise(stored[:, :, ::1] field, uint64_t seed, Py_ssize_t first, int threads):
    cdef Py_ssize_t x
    for x in prange(field.shape[0], nogil=True, num_threads=threads, schedule="static"):
        randomise_site(field.shape[1], &field[x, 0, 0], stream_at(seed, first + x))


def swap(stored[:, :, ::1] first, stored[:, :, ::1] second, const Py_ssize_t[::1] sites):
    cdef Py_ssize_t i, k
    cdef stored* a
    cdef stored* b
    with nogil:
        for i in range(sites.shape[0]):
            a, b = &first[sites[i], 0, 0], &second[sites[i], 0, 0]
            for k in range(first.shape[1] * first.shape[2]):
                a[k], b[k] = b[k], a[k]


def blend(
    stored[:, :, ::1] first,
    stored[:, :, ::1] second,
    const Py_ssize_t[::1] sites,
    double beta,
    const double[::1] betas,
):
    """g = beta g_1 + (1 - beta) g_2, with `beta` for the first and `betas` for the second."""
    cdef Complex[groups.MATRIX] g1, g2
    cdef Py_ssize_t i
    cdef int n = first.shape[1]
    with nogil:
        for i in range(sites.shape[0]):
            load(n, &first[sites[i], 0, 0], g1)
            load(n, &second[sites[i], 0, 0], g2)
            store_sum(n, beta, g1, 1 - beta, g2, &first[sites[i], 0, 0])
            store_sum(n, betas[i], g1, 1 - betas[i], g2, &second[sites[i], 0, 0])


def mutate(
    stored[:, :, ::1] field,
    uint64_t seed,
    Py_ssize_t first,
    double addition,
    double substitution,
    double expansion,
    double epsilon,
):
    """Apply each of the three mutations to each site with its own probability."""
    cdef Complex[groups.MATRIX] g, a, ga
    cdef uint64_t state
    cdef stored* site
    cdef Py_ssize_t x
    cdef int n = field.shape[1]
    with nogil:
        for x in range(field.shape[0]):
            state, site = stream_at(seed, first + x), &field[x, 0, 0]
            if uniform(&state) < addition:  # g + eps A
                load(n, site, g)
                draw(n, &state, a)
                store_sum(n, 1, g, epsilon * (2 * uniform(&state) - 1), a, site)
            if uniform(&state) < substitution:  # A
                draw(n, &state, a)
                store_sum(n, 1, a, 0, a, site)
            if uniform(&state) < expansion:  # g (1 + eps A)
                load(n, site, g)
                draw(n, &state, a)
                groups.multiply(n, g, a, False, ga)
                store_sum(n, 1, g, epsilon * (2 * uniform(&state) - 1), ga, site)
