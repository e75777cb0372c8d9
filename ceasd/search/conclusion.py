"""What follows a search's last descent: the input's gauge, the certificate, the residual gauge."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ceasd.gauge import domain, fixer, residual
from ceasd.gauge.domain import Refinement
from ceasd.machine import executors
from ceasd.machine.crew import Crew
from ceasd.search import certificate
from ceasd.search.census import Copy, Resolution
from ceasd.search.problems import Place, Problems
from ceasd.search.strategy import Evidence, Final, Strategy
from ceasd.search.work import Bench

# Links in a random gauge have F near 0. A descent from there would be one more random start.
_ORDERED = 0.5  # of the search's F


class Conclusion(NamedTuple):
    bench: Bench  # of the sector that the copy lies in
    end: Refinement
    copies: list[Copy]
    evidence: Evidence | None
    kept_input: bool
    slices: list[tuple[float, float]]  # F and θ
    eigenvalue: float | None
    residual_functional: float | None


def _parts(bench: Bench, end: Refinement) -> list[Refinement]:
    """Measured anew, so that a slice ties with its input alike whether or not it is alone."""
    fields = np.split(end.transform, len(bench.parts))
    return [
        dataclasses.replace(
            end, transform=g, functional=f, theta=theta, converged=theta < bench.options.theta
        )
        for g, (f, theta) in zip(fields, fixer.measures(bench.fixer, end.transform), strict=True)
    ]


def _with_input(
    bench: Bench, given: Bench, end: Refinement
) -> tuple[Bench, Refinement, list[bool]]:
    """The better of the search's copy and the one above the input, and where the latter won."""
    found = [False] * len(given.parts)
    heights = [functional for functional, _ in fixer.measures(given.fixer, None)]
    lone = len(heights) == 1 and heights[0] <= _ORDERED * end.functional  # the usual case
    ends = [end] if lone else _parts(bench, end)
    ordered = [t for t, height in enumerate(heights) if height > _ORDERED * ends[t].functional]
    if not ordered:
        return bench, end, found

    def climb(t: int, crew: Crew) -> Refinement:
        return Bench(given.setting, [given.parts[t]], crew).descend(None, given.options.theta)

    climbed = dict(zip(ordered, executors.side_by_side(climb, ordered, given.crew, 0), strict=True))
    higher = {t: new for t, new in climbed.items() if new.functional > ends[t].functional}
    if bench.setting.place != given.setting.place:  # slices of two sectors do not mix
        gain = sum(new.functional for new in climbed.values()) / len(ends) - end.functional
        higher = climbed if len(climbed) == len(ends) and gain > 0 else {}
    work = end.gradient_evaluations
    work += round(sum(new.gradient_evaluations for new in climbed.values()) / len(ends))
    if higher:
        part = given.parts[0]
        same = Resolution(math.prod(part.whole_extents), part.weights).same_copy
        for t, new in higher.items():
            found[t], ends[t] = new.functional > ends[t].functional + same, new
        bench, end = given, domain.joined(ends)
    return bench, dataclasses.replace(end, gradient_evaluations=work), found


def conclude(problems: Problems, winner: Strategy, end: Refinement, crew: Crew) -> Conclusion:
    setting, options = winner.setting, winner.options
    bench = Bench(setting, problems.parts(setting.place, crew), crew)
    from_input = [False] * len(bench.parts)
    if not options.is_one_descent:
        given = Bench(
            dataclasses.replace(setting, place=Place()), problems.parts(Place(), crew), crew
        )
        bench, end, from_input = _with_input(bench, given, end)
    eigenvalue = residual_functional = None
    if options.certify:
        end, eigenvalue = certificate.certify(bench, end)
    sliced = len(bench.parts) > 1 and options.gauge != "axial"
    slices = fixer.measures(bench.fixer, end.transform) if sliced else []
    if options.residual:
        means = np.array(
            [residual.slice_mean(each) for each in bench.fixer.apply(end.transform)[3]]
        )
        turns, residual_functional = residual.best_turns(means)
        end = dataclasses.replace(end, transform=residual.turn(turns, end.transform))
    each = [
        Final(f, end.converged, not kept) for (f, _), kept in zip(slices, from_input, strict=False)
    ]
    final = Final(end.functional, end.converged, not any(from_input), each)
    return Conclusion(
        bench,
        end,
        winner.copies(final),
        winner.evidence(final),
        not final.found,
        slices,
        eigenvalue,
        residual_functional,
    )
