# U^g link by link, and fields on their way from and to arrays in lexicographic order.

cdef inline char* matrices_of(const Lattice* lattice, Py_ssize_t cell, Plain plain) noexcept nogil:
    """The matrix of a cell's first lane. Those of a later cell are brought in meanwhile.

    The hardware follows no stream for each lane.
    """
    cdef int i, size = (generators(lattice.colours) + 1) * (8 if plain.single else 16)
    cdef Py_ssize_t later = min(cell + 4, lattice.cells - 1)
    for i in range(LANES):
        prefetch(plain.start + size * site_of(lattice, later, i), size)
    return plain.start + size * lattice.first_site[cell]


cdef inline void gather(
    const Lattice* lattice,  # IN
    Py_ssize_t cell, Plain source,
    Complex* out,  # OUT
) noexcept nogil:
    """Read the element of a cell from whole matrices, and reunitarise it."""
    cdef int n = group.colours(lattice.colours), rows = group.element_rows(n)
    cdef const char* start = matrices_of(lattice, cell, source)
    if source.single:
        read_lanes(n, <const float*>start, lattice.lane_offset, rows, out)
    else:
        read_lanes(n, <const double*>start, lattice.lane_offset, rows, out)
    group.reunitarise(n, out, out)


cdef inline void scatter(
    const Lattice* lattice,  # IN
    Py_ssize_t cell,
    const Complex* element,  # IN
    Plain target,  # OUT
) noexcept nogil:
    """Write the element of a cell as whole matrices."""
    cdef Complex[group.MATRIX] m
    cdef int n = group.colours(lattice.colours)
    cdef char* start = matrices_of(lattice, cell, target)
    expand(n, element, m)
    group.complete(n, m)
    if target.single:
        write_lanes(n, m, <float*>start, lattice.lane_offset)
    else:
        write_lanes(n, m, <double*>start, lattice.lane_offset)


cdef inline void decompose(
    const Lattice* lattice,  # IN
    Py_ssize_t cell,
    const Complex* element,  # IN
    Plain target,  # OUT
) noexcept nogil:
    """Write the element W of a cell in float32, as the c_a of W - W^+ and then its N F."""
    cdef Complex[group.MATRIX] m
    cdef vec[group.ALGEBRA + 1] parts
    cdef Complex[group.COLOURS] k
    cdef int i, a, n = lattice.colours, colours = group.colours(n), count = generators(n) + 1
    expand(n, element, m)
    group.project(n, m, parts)
    parts[count - 1] = group.real_trace(n, m)
    if lattice.functional != LINEAR:
        group.complete(n, m)
        conjugate_diagonal(colours, lattice.functional, m, k)
        parts[count - 1] = splat(<real>colours) - deficit_of(colours, lattice.functional, k)
    for i in range(LANES):
        for a in range(count):
            (<float*>target.start)[count * site_of(lattice, cell, i) + a] = <float>lane(parts[a], i)


cdef inline void transformed_link(
    const Lattice* lattice,  # IN
    Transforms g, Py_ssize_t cell, int mu,
    Complex* out,  # OUT
) noexcept nogil:
    """The element U^g, or U if there is no transformation."""
    cdef Complex[group.ELEMENT] link
    cdef Complex[group.ELEMENT] spare
    cdef int n = lattice.colours, size = element_size(n)
    cdef Py_ssize_t ahead = hop(lattice, place_of(cell), mu)
    cdef const Complex* there = g.later if mu == lattice.directions - 1 else g.here
    look_at(n, link_at(lattice, cell + lead(n), mu))
    if g.here == NULL:
        copy(link_at(lattice, cell, mu), out, size)
        return
    look_at(n, there + size * (cell_of(ahead) + lead(n)))
    multiply(n, g.here + size * cell, link_at(lattice, cell, mu), False, link)
    multiply(n, link, element_of(n, there, ahead, spare), True, out)
