# The three passes over the lattice that make one iteration, with P = p^2_max / p^2:
#
#   measure     by x-y planes:  F, Delta, and the x and y transforms of Delta
#   accelerate  by z-t columns: the z transform, P along t, and back
#   move        by x-y planes:  back to sites, the new direction, and the step in g
#
# With fewer dimensions z is one cell long, and then y too. The passes see only N^2 - 1 real fields,
# and leave the group to `Loops`.
#
# Sums are kept for each plane or column and added in order, so that no result depends on
# how the work was shared among threads or ranks.

from cython.parallel cimport prange
from libc.string cimport memcpy, memset

from ceasd.kernels.algebra.complexes cimport Complex
from ceasd.kernels.acceleration.cyclic_tridiagonal cimport solve_line
from ceasd.kernels.algebra.functionals cimport keep_diagonal
from ceasd.kernels.loops.fields cimport Fields, scratch_of, share
from ceasd.kernels.loops.lattice cimport Lattice, Span, site_of
from ceasd.kernels.loops.table cimport Deposits
from ceasd.kernels.acceleration.modes cimport Basis, Lines
from ceasd.kernels.loops.optimisers cimport Measurement, Move
from ceasd.kernels.algebra.simd cimport (
    LANES, dot, hadamard, lane, prefetch, real, set_lane, splat, total, vec
)


cdef inline void transform_along(
    const Fields* f,  # IN
    int axis, bint forward, Py_ssize_t count,
    Lines source,  # IN
    Lines target,  # OUT
    vec* scratch,  # SCRATCH: a thread's, of which this uses only what lies before it
) noexcept nogil:
    cdef Basis basis = Basis(f.bases[axis], f.lattice.size[axis], f.cell, scratch - f.line_room)
    f.transforms[axis](basis, forward, count, source, target)


cdef inline void mix_lanes(vec* x, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[i] = hadamard(x[i])


cdef inline void finish_row(
    const Fields* f,  # IN
    vec* plane,  # INOUT: a thread's scratch
    Py_ssize_t y,
) noexcept nogil:
    cdef Lines row = Lines(plane + y * f.row, f.cell, 0)
    if f.factors != NULL:
        mix_lanes(row.start, f.row)
        transform_along(f, 0, True, 1, row, row, plane)


cdef inline void finish_plane(
    const Fields* f,  # OUT: gradient
    Py_ssize_t plane,
    vec* rows,  # IN: a thread's scratch, with finished rows
) noexcept nogil:
    cdef Lines out = Lines(f.gradient + plane * f.pitch, f.row, f.cell)
    if f.factors == NULL:
        memcpy(out.start, rows, f.plane * sizeof(vec))
    else:
        transform_along(f, 1, True, f.lattice.size[0], Lines(rows, f.row, f.cell), out, rows)


cdef inline void constrain_row(
    const Fields* f,  # IN
    Py_ssize_t start,
    vec* row,  # INOUT
) noexcept nogil:
    """From Landau's Delta to that of a gauge with a source, or with a diagonal g."""
    cdef Py_ssize_t i
    for i in range(f.row if f.source != NULL else 0):
        prefetch(f.source + start + f.row + i, sizeof(vec))
        row[i] += f.source[start + i]
    for i in range(f.lattice.size[0] if f.lattice.is_diagonal else 0):
        keep_diagonal(f.lattice.colours, row + i * f.cell)


cdef inline void measure_plane(
    const Fields* f,  # OUT: gradient, sums
    Py_ssize_t plane, bint conjugate, bint hessian,
    Deposits into,  # INOUT: its planes
) noexcept nogil:
    """Delta, or with `hessian` M times the direction.

    A row is finished while it is in the nearest cache; only the first must wait for the last.
    """
    cdef Py_ssize_t y, at, nx = f.lattice.size[0], ny = f.lattice.size[1]
    cdef vec square = splat(0), slope = splat(0), overlap = splat(0)
    cdef vec* row
    cdef double deficit = 0
    conjugate = conjugate and into.first_mu == 0  # the others only fill carries
    into.start = plane * f.lattice.plane
    into.wanted[0] = f.direction + plane * f.plane if conjugate else into.delta
    into.wanted[1] = f.older + plane * f.plane if conjugate else into.delta
    into.wanted[2] = into.delta if into.first_mu else f.gradient + plane * f.pitch
    memset(into.delta, 0, f.row * sizeof(vec))
    for y in range(ny + 1):
        at = y if y < ny else 0
        row, into.row = into.delta + at * f.row, Span(at * nx, (at + 1) * nx)
        if y + 1 < ny:
            memset(row + f.row, 0, f.row * sizeof(vec))
        if y < ny and hessian:
            f.group.row_hessian(f.lattice, f.direction, &into)
        elif y < ny:
            deficit += f.group.row_gradient(f.lattice, f.transform, &into)
        if y > 0 and into.first_mu == 0:
            constrain_row(f, plane * f.plane + at * f.row, row)
            square += dot(row, row, f.row)
            if conjugate:
                slope += dot(row, into.wanted[0] + at * f.row, f.row)
                overlap += dot(row, into.wanted[1] + at * f.row, 0 if hessian else f.row)
            finish_row(f, into.delta, at)
    if into.first_mu == 0:
        finish_plane(f, plane, into.delta)
        f.sums[plane].functional = deficit
        f.sums[plane].theta = total(square)
        f.sums[plane].slope = total(slope)
        f.sums[plane].overlap = f.sums[plane].slope - f.last.beta * total(overlap)


cdef inline void measure_tile(
    const Fields* f,  # OUT: gradient, sums
    Span zs, Span ts,
    vec* scratch,  # SCRATCH
    bint conjugate, bint hessian,
) noexcept nogil:
    """Measure a block of planes. The planes just behind it fill the carries first."""
    cdef const Lattice* lattice = f.lattice
    cdef Py_ssize_t z, t, nz = lattice.size[2], nt = lattice.size[3]
    cdef int last = lattice.directions - 1
    cdef Deposits into
    into.delta, into.carry_z = scratch, scratch + f.plane
    for t in range(ts.start - (lattice.dimensions > last), ts.end):
        for z in range(zs.start - (t >= ts.start and last > 2), zs.end):
            into.first_mu = last if t < ts.start else 2 if z < zs.start else 0
            into.end_mu = 3 if z < zs.start else lattice.dimensions
            into.carry_t = into.carry_z + (1 + z - zs.start) * f.plane
            measure_plane(f, (t + nt) % nt * nz + (z + nz) % nz, conjugate, hessian, into)


cdef inline Lines lines_from(const Fields* f, Py_ssize_t column, Py_ssize_t t) noexcept nogil:
    """The lines along z of a column, from the slice t on, as far as they lie together."""
    cdef bint apart = f.times_apart.start <= t < f.times_apart.end
    cdef Py_ssize_t pitch = f.pitch_apart if apart else f.pitch, gap = f.lattice.size[2] * pitch
    if apart:
        return Lines(f.apart + column * f.cell + (t - f.times_apart.start) * gap, pitch, gap)
    return Lines(f.gradient + column * f.cell + t * gap, pitch, gap)


cdef inline Py_ssize_t column_gap(const Fields* f) noexcept nogil:
    """From one t to the next in a column's scratch. An odd one keeps it out of one cache set."""
    return (f.lattice.size[2] | 1) * f.cell


cdef inline void transform_column(
    const Fields* f,  # INOUT: gradient
    Py_ssize_t column, bint forward,
    vec* modes,  # INOUT: a thread's scratch
) noexcept nogil:
    cdef Py_ssize_t[4] edges = [0, f.times_apart.start, f.times_apart.end, f.lattice.size[3]]
    cdef Py_ssize_t i, gap = column_gap(f)
    cdef Lines sites, along_z
    for i in range(3):
        sites, along_z = lines_from(f, column, edges[i]), Lines(modes + edges[i] * gap, f.cell, gap)
        if edges[i] < edges[i + 1]:
            transform_along(
                f, 2, forward, edges[i + 1] - edges[i],
                sites if forward else along_z, along_z if forward else sites, modes,
            )


cdef inline void accelerate_columns(
    const Fields* f,  # INOUT: gradient; OUT: column_sums
    Span columns,
    vec* modes,  # SCRATCH
) noexcept nogil:
    cdef Py_ssize_t column, z, nz = f.lattice.size[2], nt = f.lattice.size[3]
    cdef Lines wanted
    cdef vec power
    for column in range(columns.start, columns.end):
        transform_column(f, column, True, modes)
        power = splat(0)
        for z in range(nz):
            # The hardware does not foresee a stride as long as that of the next column.
            wanted = lines_from(f, column + 1, z * nt // nz)
            power += solve_line(
                f.factors + column * nz + z, modes + z * f.cell, column_gap(f), nt, f.cell,
                wanted.start + z * nt % nz * wanted.step, wanted.step,
            )
        f.column_sums[column] = total(power)
        transform_column(f, column, False, modes)


cdef inline void copy_columns(
    const Fields* f,  # INOUT: gradient
    Span columns,
    vec* parcel,  # INOUT: [own plane][the columns, and one cell of padding]
    bint back,
) noexcept nogil:
    """Pack the columns that another rank accelerates, or put them back."""
    cdef Span own = f.lattice.own_planes
    cdef Py_ssize_t plane, count = (columns.end - columns.start) * f.cell
    cdef vec* here
    cdef vec* there
    for plane in prange(own.start, own.end, num_threads=f.threads, schedule="static"):
        here = f.gradient + plane * f.pitch + columns.start * f.cell
        there = parcel + (plane - own.start) * (count + f.cell)
        memcpy(here if back else there, there if back else here, count * sizeof(vec))


cdef inline void steer(
    const Fields* f,  # INOUT: older
    Py_ssize_t start,
    vec* x,  # INOUT
    Move move,
) noexcept nogil:
    """Turn a row of P Delta into the step X, and put the new direction in place of the older."""
    cdef const vec* direction = f.direction + start
    cdef vec* older = f.older + start
    cdef vec reach = splat(move.reach), keep = splat(1 - move.reach), beta = splat(move.beta)
    cdef vec step = splat(move.step), correction = splat(move.correction)
    cdef vec last_beta = splat(f.last.beta), d, z
    cdef Py_ssize_t i
    for i in range(f.row):
        d = direction[i]
        z = reach * x[i] + keep * (d - last_beta * older[i])
        older[i] = z = z + beta * d
        x[i] = step * z + correction * d


cdef inline vec* back_to_rows(
    const Fields* f,  # IN
    Py_ssize_t plane,
    vec* scratch,  # SCRATCH
) noexcept nogil:
    """A plane of P Delta, whose rows have yet to go `back_to_sites`."""
    cdef Lines x = Lines(f.gradient + plane * f.pitch, f.row, f.cell)
    if f.factors == NULL:
        return x.start
    transform_along(f, 1, False, f.lattice.size[0], x, Lines(scratch, f.row, f.cell), scratch)
    return scratch


cdef inline vec* back_to_sites(
    const Fields* f,  # IN
    vec* rows,  # INOUT: from `back_to_rows`
    Py_ssize_t y,
) noexcept nogil:
    cdef Lines row = Lines(rows + y * f.row, f.cell, 0)
    if f.factors != NULL:
        transform_along(f, 0, False, 1, row, row, rows)
        mix_lanes(row.start, f.row)
    return row.start


cdef inline void move_planes(
    const Fields* f,  # INOUT: transform, older
    Span planes,
    vec* scratch,  # SCRATCH
    Move move, bint conjugate,
) noexcept nogil:
    cdef Py_ssize_t plane, y, start, i, nx = f.lattice.size[0]
    cdef vec* rows
    cdef vec* x
    cdef const vec* wanted[3]
    cdef const Complex* before = f.transform if conjugate else f.previous
    cdef vec step = splat(move.step)
    for plane in range(planes.start, planes.end):
        rows = back_to_rows(f, plane, scratch)
        for y in range(f.lattice.size[1]):
            start, x = plane * f.plane + y * f.row, back_to_sites(f, rows, y)
            if conjugate:
                steer(f, start, x, move)
            else:
                for i in range(f.row):
                    x[i] *= step
            wanted[0] = f.gradient + min(plane + 1, planes.end - 1) * f.pitch + y * f.row
            wanted[1] = f.older + start + f.row if conjugate else x
            wanted[2] = f.direction + start + f.row if conjugate else x
            start = (plane * f.lattice.plane + y * nx) * f.group.element
            f.group.rotate_row(f.lattice, x, before + start, f.transform + start, nx, wanted)


cdef inline void retreat_cell(
    const Fields* f,  # INOUT: transform; SCRATCH: gradient
    Py_ssize_t cell,
) noexcept nogil:
    """Undo a move of the conjugate gradient, whose X can be had again from the directions."""
    cdef Py_ssize_t i
    for i in range(cell * f.cell, (cell + 1) * f.cell):
        f.gradient[i] = splat(f.last.step) * f.direction[i] + splat(f.last.correction) * f.older[i]
    f.group.rotate_back(f.lattice, f.gradient + cell * f.cell, f.transform + cell * f.group.element)


cdef inline double exchange_plane(
    const Fields* f,  # INOUT: gradient
    Py_ssize_t plane,
    real* field,  # INOUT
    bint back,
) noexcept nogil:
    """Copy a plane of the gradient to FFTW's array; or back, returning old . new."""
    cdef const Lattice* lattice = f.lattice
    cdef vec* cell
    cdef real* value
    cdef Py_ssize_t i
    cdef int a, k
    cdef double product = 0
    for i in range(lattice.plane):
        cell = f.gradient + plane * f.pitch + i * f.cell
        for a in range(f.cell):
            for k in range(LANES):
                value = field + a * lattice.volume + site_of(lattice, plane * lattice.plane + i, k)
                if back:
                    product += <double>lane(cell[a], k) * value[0]
                    set_lane(&cell[a], k, value[0])
                else:
                    value[0] = lane(cell[a], k)
    return product


cdef inline void measure(
    const Fields* f,  # OUT: gradient, sums
    bint conjugate, bint hessian,
) noexcept nogil:
    cdef const Lattice* lattice = f.lattice
    cdef int tile, tiles = f.z_tiles * f.t_tiles
    cdef Span zs, ts
    for tile in prange(tiles, num_threads=f.threads, schedule="static"):
        zs = share(Span(0, lattice.size[2]), tile % f.z_tiles, f.z_tiles)
        ts = share(lattice.own_times, tile // f.z_tiles, f.t_tiles)
        measure_tile(f, zs, ts, scratch_of(f, tile), conjugate, hessian)


cdef inline Measurement added(
    const Lattice* lattice,  # IN
    const Measurement* sums,  # IN: of all the planes of the whole lattice
    Py_ssize_t planes,
) noexcept nogil:
    cdef Measurement m = sums[0]
    cdef Py_ssize_t plane
    for plane in range(1, planes):
        m.functional += sums[plane].functional
        m.theta += sums[plane].theta
        m.slope += sums[plane].slope
        m.overlap += sums[plane].overlap
    m.functional /= lattice.colours * lattice.total_weight * lattice.whole_volume
    m.functional = 1 - m.functional
    m.theta = 2 * m.theta / (lattice.colours * lattice.whole_volume)
    return m


cdef inline double accelerate(
    const Fields* f,  # INOUT: gradient
) noexcept nogil:
    """Apply P to the Delta just measured, and return Delta . P Delta."""
    cdef int part
    cdef Span columns = Span(0, f.lattice.plane)
    for part in prange(f.threads, num_threads=f.threads, schedule="static"):
        accelerate_columns(f, share(columns, part, f.threads), scratch_of(f, part))
    cdef double power = 0
    cdef Py_ssize_t column
    for column in range(f.lattice.plane):
        power += f.column_sums[column]
    return power


cdef inline void swap_transforms(
    Fields* f,  # INOUT
) noexcept nogil:
    f.transform, f.previous = f.previous, f.transform


cdef inline void make_move(
    Fields* f,  # INOUT: transform, previous, direction, older
    Move move, bint conjugate,
) noexcept nogil:
    cdef int part
    if not conjugate:
        swap_transforms(f)
    for part in prange(f.threads, num_threads=f.threads, schedule="static"):
        move_planes(
            f, share(f.lattice.own_planes, part, f.threads), scratch_of(f, part), move, conjugate
        )
    if conjugate:
        f.direction, f.older, f.last = f.older, f.direction, move


cdef inline void take_back(
    Fields* f,  # INOUT: transform, previous
    bint conjugate,
) noexcept nogil:
    """Undo the last move. The conjugate gradient moves g in place, to spare the memory bus."""
    cdef Py_ssize_t cell
    cdef Span own = f.lattice.own_cells
    if not conjugate:  # a user's step may be so long that g is lost in rounding
        swap_transforms(f)
        return
    for cell in prange(own.start, own.end, num_threads=f.threads, schedule="static"):
        retreat_cell(f, cell)
