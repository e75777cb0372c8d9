# The scalar side of a descent: from what was measured, how to move next.
#
# Steepest descent (SD) moves by step * P Delta, with P = p^2_max / p^2.
#
# The conjugate gradient needs one gradient an iteration, because it never evaluates the end of
# a line search. It measures at a trial step along the direction d, finds the maximum on that
# line by the secant rule, interpolates Delta to there, and makes the correction a part of the
# next move. Near a maximum of F, this is the linear preconditioned method exactly.

from libc.math cimport INFINITY


cdef struct Measurement:
    double functional
    double theta
    double slope  # Delta . d
    double overlap  # Delta . P Delta_old

# With z = P Delta, in this order:
#   z_old <- z_old + reach (z - z_old)
#   X      = step (z_old + beta d) + correction d
#   d     <- z_old + beta d
# The last two d are stored, and z_old follows from them, so that a move writes one field.
cdef struct Move:
    double reach
    double beta
    double step
    double correction

cdef struct Optimiser:
    bint conjugate
    bint fresh  # there is no earlier direction to build on
    double step
    double first_step
    double power  # Delta . P Delta where the line began
    double slope  # Delta . d there
    double[4] recent  # the last values of F
    double floor  # F may never fall below this
    double mark  # theta when it had last halved
    int waited  # the moves since then


cdef enum:
    PATIENCE = 200


cdef inline void begin(Optimiser* o, bint conjugate, double step) noexcept nogil:
    o.conjugate = conjugate
    o.fresh = True
    o.step = step
    o.first_step = step
    o.floor = -INFINITY
    o.mark = INFINITY
    o.waited = 0


cdef inline bint accept(Optimiser* o, double functional, double noise) noexcept nogil:
    """Judge a move by F. After a refusal the descent restarts with a shorter step.

    The floor begins at the first F and rises, so no descent ends below its start. SD must not fall
    by more than the `noise` of rounding. A trial step of the conjugate gradient may overshoot, and
    must beat only the worst of the last four.
    """
    if not o.fresh and not functional >= o.floor - noise:
        o.step = min(o.step / 2, o.first_step)
        o.fresh = True
        return False
    if o.fresh:  # taking a move back rounds g, and from below the floor every step is refused
        o.floor = min(o.floor, functional)
    cdef double worst = functional
    cdef int i
    if o.floor == -INFINITY:
        for i in range(4):
            o.recent[i] = functional
    if o.conjugate:
        for i in range(3):
            o.recent[i] = o.recent[i + 1]
            worst = min(worst, o.recent[i])
        o.recent[3] = functional
    o.floor = max(o.floor, worst)
    return True


cdef inline bint is_crawling(Optimiser* o, double theta) noexcept nogil:
    o.waited += 1
    cdef bint is_overdue = o.waited > PATIENCE
    if is_overdue or theta < o.mark / 2:
        o.mark = theta
        o.waited = 0
    return is_overdue


cdef inline Move next_move(Optimiser* o, Measurement m, double power) noexcept nogil:
    cdef Move move = Move(reach=1, beta=0, step=o.step, correction=0)
    cdef double t, slope, overlap
    if o.conjugate and not o.fresh and o.power > 0:
        # The maximum is at t trial steps. Far from a maximum of F the secant is only a hint.
        t = min(2.0, max(0.2, o.slope / (o.slope - m.slope))) if o.slope > m.slope else 2.0
        slope = (1 - t) * o.slope + t * m.slope
        overlap = (1 - t) * o.power + t * m.overlap
        power = (1 - t) * overlap + t * ((1 - t) * m.overlap + t * power)

        move.beta = min(1.3, max(0.0, (power - overlap) / o.power))  # Polak-Ribiere
        if power + move.beta * slope <= 0:
            move.beta = 0
        move.reach = t
        move.correction = (t - 1) * o.step
        o.step *= 0.7 + 0.3 * t
        move.step = o.step
        o.slope = power + move.beta * slope
    else:
        o.slope = power
    # At the edge of stability the stiffest wave changes its sign at each step, and hardly shrinks.
    # One step of half the length removes it.
    if not o.conjugate and is_crawling(o, m.theta):
        move.step /= 2
    o.power = power
    o.fresh = False
    return move
