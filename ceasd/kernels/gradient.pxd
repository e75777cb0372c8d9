# F and Delta, one x-y plane at a time.
#
#   A_mu(x) = traceless part of W - W^+,  W = g(x) U_mu(x) g(x + mu)^+
#   Delta(x) = sum_mu A_mu(x - mu) - A_mu(x)
#
# Each A is computed once, and given to both ends of its link.

from ceasd.kernels.lattice cimport Lattice, aligned, hop, link_at
from ceasd.kernels.simd cimport prefetch, splat, swap_lanes, total, vec, wide, widen
from ceasd.kernels.su3 cimport Algebra, Row, complete, expand, project, real_trace, times_dagger


cdef inline double plane_gradient(
    const Lattice* lattice,
    const Row* transform,
    Py_ssize_t plane,
    int first_mu,
    int end_mu,
    Algebra* delta,
    Algebra* carry_z,
    Algebra* carry_t,
) noexcept nogil:
    """Add the links of some directions to `delta`, and return their sum of 3 - Re Tr W.

    A carry holds -A_mu(x - mu) on entry, and on exit the same for the next plane along mu.
    """
    cdef Row[3] g
    cdef Row[3] link
    cdef Row[3] w_dagger
    cdef Row[2] half
    cdef Row[2] spare
    cdef Algebra minus_a
    cdef Algebra* here
    cdef Algebra* there
    cdef Py_ssize_t start = plane * lattice.plane, i, ahead
    cdef int mu, a
    cdef vec deficit
    cdef wide deficits = widen(splat(0))

    for i in range(lattice.plane):
        expand(transform + 2 * (start + i), g)
        here = delta + i
        deficit = splat(0)
        for mu in range(first_mu, end_mu):
            prefetch(link_at(lattice, start + i + 2, mu), 2 * sizeof(Row))
            ahead = hop(lattice, 16 * (start + i), mu)
            # W^+ = g(x + mu) U^+ g(x)^+ needs only the stored rows of the neighbour.
            expand(link_at(lattice, start + i, mu), link)
            times_dagger(aligned(transform + 2 * (ahead >> 4), ahead, spare), link, half, 2)
            times_dagger(half, g, w_dagger, 2)
            complete(w_dagger)
            deficit += splat(3) - real_trace(w_dagger)
            project(w_dagger, &minus_a)

            for a in range(8):
                here.c[a] += minus_a.c[a]
            if ahead & 15:
                swap_lanes(minus_a.c, minus_a.c, 8, ahead & 15)
            if mu < 2:
                there = delta + ((ahead >> 4) - start)
                for a in range(8):
                    there.c[a] -= minus_a.c[a]
            else:
                there = (carry_z if mu == 2 else carry_t) + i
                for a in range(8):
                    here.c[a] -= there.c[a]
                    there.c[a] = minus_a.c[a]
        deficits += widen(deficit)
    return total(deficits)
