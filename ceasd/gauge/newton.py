"""The last digits of a descent, by Newton steps whose linear systems are solved in float32.

A float32 descent crawls near θ = 1e-11, because every move rounds g. A linear solve has no such
floor, and its iterations are cheaper, since the Faddeev-Popov operator M of U^g needs no g.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ceasd.kernels.core import Core

if TYPE_CHECKING:
    from ceasd.kernels.engine import Descent, Workspace

FROM = 3e-11  # θ; from further away, the soft modes of a large lattice are not linear
_MOST_FALL = 1e-9  # of θ in one step; float32's M is no more accurate
_MARGIN = 0.7  # for rounding, and for what is not linear
_WORTH_A_STEP = 3  # the factor by which θ must still have to fall
_LEAST_FALL = 10  # the factor by which the last step must have lowered it
_LONG_STEPS = 2
_MOST_ITERATIONS = 400  # of one solve


def steps(
    single: Core, double: Core, rough: Workspace, exact: Descent, theta: float, limit: int
) -> Iterator[float]:
    """Take `exact` towards this θ. `rough` has nearly the same g, and is used up.

    Yields the θ that is expected after each iteration, of which there are at most `limit`.
    """
    single.engine.attach_transformed(rough)
    before = math.inf
    for attempt in itertools.count():
        # The first steps may be long enough to raise θ, though they bring the soft modes home.
        highest = 10 * FROM if attempt < _LONG_STEPS else before / _LEAST_FALL
        if not (limit > 0 and _WORTH_A_STEP * theta < exact.theta < highest):
            break
        before = exact.theta
        scale = before**-0.5  # which keeps squares from underflowing
        solution = single.engine.folded(rough, double.engine.residual(exact, scale))
        power = single.engine.begin_inversion(rough, solution)
        solution.fill(0)  # the source has served
        for _ in range(min(limit, _MOST_ITERATIONS)):
            step, power, fall = single.engine.iterate(rough, power, solution)
            limit -= 1
            yield fall * before
            # Where M is not positive this is a saddle, which only a descent will leave.
            if not step > 0 or not fall > max(_MARGIN * theta / before, _MOST_FALL):
                break
        double.engine.correct(exact, single.engine.unfolded(rough, solution, 0.5 / scale))
        del solution
    rough.attach(single.links)
