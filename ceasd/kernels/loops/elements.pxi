# Elements of the group in fields: finding them, and turning them by steps in the algebra.

cdef inline int element_size(int n) noexcept nogil:
    return group.colours(n) * group.element_rows(n)


cdef inline int sum_size(int n) noexcept nogil:
    return group.colours(n) * group.sum_rows(n)


cdef inline int generators(int n) noexcept nogil:
    return group.colours(n) * group.colours(n) - 1


cdef inline int lead(int n) noexcept nogil:
    """The cells by which prefetching runs ahead: as many as take the time of a trip to memory."""
    return 2 if group.colours(n) > 2 else 8


cdef inline void look_at(int n, const Complex* element) noexcept nogil:
    prefetch(element, element_size(n) * sizeof(Complex))


cdef inline void widen(int n, Complex* m) noexcept nogil:
    """Make a sum of an element."""
    group.rest_of(n, m, m + element_size(n))


cdef inline void expand(int n, const Complex* element, Complex* m) noexcept nogil:
    copy(element, m, element_size(n))
    widen(n, m)


cdef inline vec overlap(int n, const Complex* a, const Complex* b) noexcept nogil:
    """Re Tr a b^+ / N, for sums."""
    cdef vec found = splat(0)
    cdef int i, width = group.colours(n)
    for i in range(group.sum_rows(n)):
        found += inner(a + width * i, b + width * i, width).re
    return found * splat(<real>1 / group.sum_rows(n))


cdef inline Complex* link_at(const Lattice* lattice, Py_ssize_t cell, int mu) noexcept nogil:
    return lattice.links + (lattice.directions * cell + mu) * element_size(lattice.colours)


cdef inline const Complex* aligned(
    int n, const Complex* element, Py_ssize_t place, Complex* spare
) noexcept nogil:
    """An element with its lanes as seen from where the walk to `place` began."""
    if shuffle_of(place) == 0:
        return element
    shuffle_lanes(<const vec*>element, <vec*>spare, 2 * element_size(n), shuffle_of(place))
    return spare


cdef inline const Complex* link_in(
    const Lattice* lattice, const Complex* links, Py_ssize_t place, int mu, Complex* spare
) noexcept nogil:
    """A link of any field that is laid out like the lattice's own."""
    links += (lattice.directions * cell_of(place) + mu) * element_size(lattice.colours)
    return aligned(lattice.colours, links, place, spare)


cdef inline const Complex* link_of(
    const Lattice* lattice, Py_ssize_t place, int mu, Complex* spare
) noexcept nogil:
    return link_in(lattice, lattice.links, place, mu, spare)


cdef inline const Complex* element_of(
    int n, const Complex* field, Py_ssize_t place, Complex* spare
) noexcept nogil:
    return aligned(n, field + element_size(n) * cell_of(place), place, spare)


cdef inline void fetch_link(
    const Lattice* lattice, Py_ssize_t place, int mu, Complex* out
) noexcept nogil:
    """The link as a sum."""
    expand(lattice.colours, link_of(lattice, place, mu, out), out)


cdef inline void multiply(
    int n, const Complex* a, const Complex* b, bint adjoint, Complex* out
) noexcept nogil:
    """a b or a b^+, of elements; `out` may be `a`."""
    cdef Complex[group.REST] rest
    group.rest_of(n, b, rest)
    if adjoint:
        group.times_dagger(n, a, b, rest, out)
    else:
        group.times(n, a, b, rest, out)


cdef inline void rotate_row(
    const Lattice* lattice,  # IN
    const vec* x,  # IN
    const Complex* before,  # IN
    Complex* after,  # OUT; it may be `before`
    Py_ssize_t count,
    const vec** wanted,  # IN: three rows in the algebra, to bring into the cache meanwhile
) noexcept nogil:
    """g -> (1 + X) g, reunitarised."""
    # Short loops let the CPU overlap the long chains of neighbouring cells. The memory would idle
    # meanwhile, so it brings in the next row.
    cdef Complex[group.MATRIX] turn
    cdef int n = lattice.colours, size = element_size(n), width = generators(n)
    cdef Py_ssize_t i
    for i in range(count):
        prefetch(wanted[0] + width * i, width * sizeof(vec))
        look_at(n, before + size * (i + count))
        if after != before:
            look_at(n, after + size * (i + count))
        group.generator(n, x + width * i, splat(1), turn)
        multiply(n, turn, before + size * i, False, turn)
        copy(turn, after + size * i, size)
    for i in range(count):
        prefetch(wanted[1] + width * i, width * sizeof(vec))
        prefetch(wanted[2] + width * i, width * sizeof(vec))
        group.reunitarise(n, after + size * i, after + size * i)


cdef inline void rotate_back(
    const Lattice* lattice,  # IN
    const vec* x,  # IN
    Complex* g,  # INOUT
) noexcept nogil:
    """Undo `rotate_row` on one cell. It has multiplied g by 1 + X reunitarised."""
    cdef Complex[group.MATRIX] turn
    cdef Complex[group.MATRIX] inverse
    cdef int n = lattice.colours
    group.generator(n, x, splat(1), turn)
    group.reunitarise(n, turn, turn)
    widen(n, turn)
    group.dagger(n, turn, inverse)
    multiply(n, inverse, g, False, inverse)
    group.reunitarise(n, inverse, g)
