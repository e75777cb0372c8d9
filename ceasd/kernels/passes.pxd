# The three passes over the lattice that make one iteration, with P = p^2_max / p^2:
#
#   measure     by x-y planes:  F, Delta, and the x and y transforms of Delta
#   accelerate  by z-t columns: the z transform, P along t, and back
#   move        by x-y planes:  back to sites, the new direction, and the step in g
#
# Sums are kept for each plane or column and added in order, so that no result depends on
# how the work was shared among threads or ranks.

from cython.parallel cimport prange
from libc.string cimport memcpy, memset

from ceasd.kernels.fields cimport Fields, scratch_of, share
from ceasd.kernels.gradient cimport row_gradient
from ceasd.kernels.hessian cimport row_hessian
from ceasd.kernels.lattice cimport Lattice, Span, site_of
from ceasd.kernels.modes cimport Lines, lines
from ceasd.kernels.optimisers cimport Measurement, Move
from ceasd.kernels.cyclic_tridiagonal cimport solve_line
from ceasd.kernels.simd cimport LANES, hadamard, lane, prefetch, real, set_lane, splat, total, vec
from ceasd.kernels.su3 cimport Algebra, Row, dot, reunitarise, rotate, rotate_back


# What `measure` finds. It is a constant in each call, so that equal weights cost nothing.
cdef enum Quantity:
    GRADIENT
    WEIGHTED_GRADIENT
    HESSIAN  # M times the direction, in place of Delta


cdef inline void transform_along(
    const Fields* f,  # IN
    int mu, bint forward, Py_ssize_t count,
    Lines source,  # IN
    Lines target,  # OUT
) noexcept nogil:
    f.transforms[mu](f.bases[mu], f.lattice.size[mu], forward, count, source, target)


cdef inline void finish_row(
    const Fields* f,  # IN
    Py_ssize_t start,
    Algebra* delta,  # INOUT
    bint conjugate,
    vec* sums,  # INOUT: Delta times itself, the direction and the older one
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int a
    for i in range(f.lattice.size[0]):
        sums[0] += dot(&delta[i], &delta[i])
        if conjugate:
            sums[1] += dot(&delta[i], &f.direction[start + i])
            sums[2] += dot(&delta[i], &f.older[start + i])
        if f.factors != NULL:
            for a in range(8):
                delta[i].c[a] = hadamard(delta[i].c[a])
    if f.factors != NULL:
        transform_along(f, 0, True, 1, lines(delta, 1, 0), lines(delta, 1, 0))


cdef inline void finish_plane(
    const Fields* f,  # OUT: gradient
    Py_ssize_t plane,
    Algebra* delta,  # IN: finished rows
) noexcept nogil:
    cdef Py_ssize_t nx = f.lattice.size[0]
    cdef Algebra* out = f.gradient + plane * f.pitch
    if f.factors == NULL:
        memcpy(out, delta, f.lattice.plane * sizeof(Algebra))
    else:
        transform_along(f, 1, True, nx, lines(delta, nx, 1), lines(out, nx, 1))


cdef inline void to_modes(
    const Fields* f,  # OUT: gradient
    Py_ssize_t plane,
    Algebra* x,  # INOUT
) noexcept nogil:
    """Take a plane of any field to where `accelerate` expects Delta."""
    cdef vec[3] unused
    cdef Py_ssize_t y
    unused[0] = splat(0)
    for y in range(f.lattice.size[1]):
        finish_row(f, 0, x + y * f.lattice.size[0], False, unused)
    finish_plane(f, plane, x)


cdef inline void measure_plane(
    const Fields* f,  # OUT: gradient, sums
    Py_ssize_t plane, int first_mu, int end_mu, bint conjugate, Quantity what,
    Algebra* delta,  # SCRATCH
    Algebra* carry_z,  # INOUT
    Algebra* carry_t,  # INOUT
) noexcept nogil:
    """A row is finished while it is in the nearest cache; only the first must wait for the last."""
    cdef Py_ssize_t y, at, nx = f.lattice.size[0], ny = f.lattice.size[1]
    cdef Py_ssize_t start = plane * f.lattice.plane
    cdef const Algebra* wanted[3]
    cdef vec[3] sums
    cdef double deficit = 0
    sums[0] = sums[1] = sums[2] = splat(0)
    wanted[0] = f.direction + start if conjugate else delta
    wanted[1] = f.older + start if conjugate else delta
    wanted[2] = f.gradient + plane * f.pitch
    memset(delta, 0, nx * sizeof(Algebra))
    for y in range(ny + 1):
        at = y % ny * nx
        if y + 1 < ny:
            memset(delta + at + nx, 0, nx * sizeof(Algebra))
        if y < ny and what == HESSIAN:
            row_hessian(
                f.lattice, f.direction, start, Span(at, at + nx), first_mu, end_mu,
                delta, carry_z, carry_t, wanted[2],
            )
        elif y < ny:
            deficit += row_gradient(
                f.lattice, f.transform, start, Span(at, at + nx), first_mu, end_mu,
                what == WEIGHTED_GRADIENT, delta, carry_z, carry_t, wanted,
            )
        if y > 0 and first_mu == 0:
            finish_row(f, start + at, delta + at, conjugate, sums)
    if first_mu == 0:
        finish_plane(f, plane, delta)
        f.sums[plane].functional = deficit
        f.sums[plane].theta = total(sums[0])
        f.sums[plane].slope = total(sums[1])
        f.sums[plane].overlap = f.sums[plane].slope - f.last.beta * total(sums[2])


cdef inline void measure_tile(
    const Fields* f,  # OUT: gradient, sums
    Span zs, Span ts,
    Algebra* scratch,  # SCRATCH
    bint conjugate, Quantity what,
) noexcept nogil:
    """Measure a block of planes. The planes just behind it fill the carries first."""
    cdef const Lattice* lattice = f.lattice
    cdef Py_ssize_t z, t, nz = lattice.size[2], nt = lattice.size[3]
    cdef Algebra* carry_z = scratch + lattice.plane
    cdef int first_mu
    for t in range(ts.start - (lattice.dimensions == 4), ts.end):
        for z in range(zs.start - (t >= ts.start), zs.end):
            first_mu = 3 if t < ts.start else 2 if z < zs.start else 0
            # One call serves all three cases, so that they round alike.
            measure_plane(
                f, (t + nt) % nt * nz + (z + nz) % nz,
                first_mu, 3 if first_mu == 2 else lattice.dimensions, conjugate, what,
                scratch, carry_z, carry_z + (1 + z - zs.start) * lattice.plane,
            )


cdef inline Lines lines_from(const Fields* f, Py_ssize_t column, Py_ssize_t t) noexcept nogil:
    """The lines along z of a column, from the slice t on, as far as they lie together."""
    cdef bint apart = f.times_apart.start <= t < f.times_apart.end
    cdef Py_ssize_t pitch = f.pitch_apart if apart else f.pitch, gap = f.lattice.size[2] * pitch
    if apart:
        return lines(f.apart + column + (t - f.times_apart.start) * gap, pitch, gap)
    return lines(f.gradient + column + t * gap, pitch, gap)


cdef inline void transform_column(
    const Fields* f,  # INOUT: gradient
    Py_ssize_t column, bint forward,
    Algebra* modes,  # INOUT
) noexcept nogil:
    cdef Py_ssize_t[4] edges = [0, f.times_apart.start, f.times_apart.end, f.lattice.size[3]]
    cdef Py_ssize_t i, gap = f.lattice.size[2] + 1  # which keeps a line out of a single cache set
    cdef Lines sites, along_z
    for i in range(3):
        sites, along_z = lines_from(f, column, edges[i]), lines(modes + edges[i] * gap, 1, gap)
        if edges[i] < edges[i + 1]:
            transform_along(
                f, 2, forward, edges[i + 1] - edges[i],
                sites if forward else along_z, along_z if forward else sites,
            )


cdef inline void accelerate_columns(
    const Fields* f,  # INOUT: gradient; OUT: column_sums
    Span columns,
    Algebra* modes,  # SCRATCH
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
                f.factors + column * nz + z, modes + z, nz + 1, nt,
                wanted.start + z * nt % nz * wanted.step, wanted.step,
            )
        f.column_sums[column] = total(power)
        transform_column(f, column, False, modes)


cdef inline void copy_columns(
    const Fields* f,  # INOUT: gradient
    Span columns,
    Algebra* parcel,  # INOUT: [own plane][the columns, and one cell of padding]
    bint back,
) noexcept nogil:
    """Pack the columns that another rank accelerates, or put them back."""
    cdef Span own = f.lattice.own_planes
    cdef Py_ssize_t plane, count = columns.end - columns.start
    cdef Algebra* here
    cdef Algebra* there
    for plane in prange(own.start, own.end, num_threads=f.threads, schedule="static"):
        here = f.gradient + plane * f.pitch + columns.start
        there = parcel + (plane - own.start) * (count + 1)
        memcpy(here if back else there, there if back else here, count * sizeof(Algebra))


cdef inline void steer(
    const Fields* f,  # INOUT: older
    Py_ssize_t start,
    Algebra* x,  # INOUT
    Move move,
) noexcept nogil:
    """Turn a row of P Delta into the step X, and put the new direction in place of the older."""
    cdef const vec* direction = <const vec*>(f.direction + start)
    cdef vec* older = <vec*>(f.older + start)
    cdef vec* fresh = <vec*>x
    cdef vec reach = splat(move.reach), keep = splat(1 - move.reach), beta = splat(move.beta)
    cdef vec step = splat(move.step), correction = splat(move.correction)
    cdef vec last_beta = splat(f.last.beta), d, z
    cdef Py_ssize_t i
    for i in range(8 * f.lattice.size[0]):
        d = direction[i]
        z = reach * fresh[i] + keep * (d - last_beta * older[i])
        older[i] = z = z + beta * d
        fresh[i] = step * z + correction * d


cdef inline Algebra* back_to_rows(
    const Fields* f,  # IN
    Py_ssize_t plane,
    Algebra* scratch,  # SCRATCH
) noexcept nogil:
    """A plane of P Delta, whose rows have yet to go `back_to_sites`."""
    cdef Algebra* x = f.gradient + plane * f.pitch
    cdef Py_ssize_t nx = f.lattice.size[0]
    if f.factors == NULL:
        return x
    transform_along(f, 1, False, nx, lines(x, nx, 1), lines(scratch, nx, 1))
    return scratch


cdef inline void back_to_sites(
    const Fields* f,  # IN
    Algebra* x,  # INOUT
    Py_ssize_t rows,
) noexcept nogil:
    cdef Py_ssize_t i, nx = f.lattice.size[0]
    if f.factors != NULL:
        transform_along(f, 0, False, rows, lines(x, 1, nx), lines(x, 1, nx))
        for i in range(8 * nx * rows):
            (<vec*>x)[i] = hadamard((<vec*>x)[i])


cdef inline void move_planes(
    const Fields* f,  # INOUT: transform, older
    Span planes,
    Algebra* scratch,  # SCRATCH
    Move move, bint conjugate,
) noexcept nogil:
    cdef Py_ssize_t plane, y, start, i, nx = f.lattice.size[0]
    cdef Algebra* x
    cdef const Algebra* ahead
    cdef const Row* before
    cdef Row* after
    cdef vec step = splat(move.step)
    for plane in range(planes.start, planes.end):
        x = back_to_rows(f, plane, scratch)
        for y in range(f.lattice.size[1]):
            start = plane * f.lattice.plane + y * nx
            back_to_sites(f, x, 1)
            if conjugate:
                steer(f, start, x, move)
            else:
                for i in range(8 * nx):
                    (<vec*>x)[i] *= step
            after = f.transform + 2 * start
            before = after if conjugate else f.previous + 2 * start
            # Short loops let the CPU overlap the long chains of neighbouring cells. The memory
            # would idle meanwhile, so it brings in the next row, and the next plane of P Delta.
            ahead = f.gradient + min(plane + 1, planes.end - 1) * f.pitch + y * nx
            for i in range(nx):
                prefetch(ahead + i, sizeof(Algebra))
                prefetch(before + 2 * (i + nx), 2 * sizeof(Row))
                if not conjugate:
                    prefetch(after + 2 * (i + nx), 2 * sizeof(Row))
                rotate(x + i, before + 2 * i, after + 2 * i)
            for i in range(nx):
                if conjugate:
                    prefetch(f.older + start + nx + i, sizeof(Algebra))
                    prefetch(f.direction + start + nx + i, sizeof(Algebra))
                reunitarise(after + 2 * i, after + 2 * i)
            x += nx


cdef inline void retreat_cell(
    const Fields* f,  # INOUT: transform
    Py_ssize_t cell,
) noexcept nogil:
    """Undo a move of the conjugate gradient, whose X can be had again from the directions."""
    cdef Algebra x
    cdef int a
    for a in range(8):
        x.c[a] = splat(f.last.step) * f.direction[cell].c[a]
        x.c[a] += splat(f.last.correction) * f.older[cell].c[a]
    rotate_back(&x, f.transform + 2 * cell)


cdef inline double exchange_plane(
    const Fields* f,  # INOUT: gradient
    Py_ssize_t plane,
    real* field,  # INOUT
    bint back,
) noexcept nogil:
    """Copy a plane of the gradient to FFTW's array; or back, returning old . new."""
    cdef const Lattice* lattice = f.lattice
    cdef Algebra* cell
    cdef real* value
    cdef Py_ssize_t i
    cdef int a, k
    cdef double product = 0
    for i in range(lattice.plane):
        cell = f.gradient + plane * f.pitch + i
        for a in range(8):
            for k in range(LANES):
                value = field + a * lattice.volume + site_of(lattice, plane * lattice.plane + i, k)
                if back:
                    product += <double>lane(cell.c[a], k) * value[0]
                    set_lane(&cell.c[a], k, value[0])
                else:
                    value[0] = lane(cell.c[a], k)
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
        if hessian:
            measure_tile(f, zs, ts, scratch_of(f, tile), True, HESSIAN)
        elif lattice.weighted:
            measure_tile(f, zs, ts, scratch_of(f, tile), conjugate, WEIGHTED_GRADIENT)
        else:
            measure_tile(f, zs, ts, scratch_of(f, tile), conjugate, GRADIENT)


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
    m.functional = 1 - m.functional / (3 * lattice.total_weight * lattice.whole_volume)
    m.theta = 2 * m.theta / (3 * lattice.whole_volume)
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
