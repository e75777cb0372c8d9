"""What follows a search's last descent: the gauge of the input is tried, and the copy certified."""

from __future__ import annotations

import dataclasses
from statistics import fmean

import numpy as np

from ceasd.gauge import domain
from ceasd.gauge.domain import Refinement
from ceasd.lattice import centre
from ceasd.lattice.arrays import Matrices
from ceasd.machine import pool
from ceasd.machine.context import Context
from ceasd.run import certificate
from ceasd.run.outcome import Outcome
from ceasd.run.result import Slice
from ceasd.search.problem import HeldLinks, Problem
from ceasd.search.strategy import Final, Strategy

# Links in a random gauge have F near 0. A descent from there would be one more random start.
_ORDERED = 0.5  # of the search's F


def _by_part(problem: Problem, end: Refinement) -> list[Refinement]:
    """The copy of each part, measured anew, so that a slice ties alike alone and among others."""
    fields, goal = np.split(end.transform, len(problem.domains)), problem.options.theta
    return [
        dataclasses.replace(end, transform=g, functional=f, theta=theta, converged=theta < goal)
        for g, (f, theta) in zip(fields, problem._measures(end.transform), strict=True)
    ]


def _with_input(
    problem: Problem, given: Problem, end: Refinement
) -> tuple[Problem, Refinement, list[bool]]:
    """The better of the search's copy and the one above the input, and where the latter won."""
    parts, comm = given.parts(), given.setting.comm
    heights = [functional for functional, _ in given._measures(None)]
    is_whole = parts[0].setting.extents == given.setting.extents
    ends = [end] if is_whole and heights[0] <= _ORDERED * end.functional else _by_part(problem, end)
    ordered = [i for i, height in enumerate(heights) if height > _ORDERED * ends[i].functional]

    def climb(i: int, context: Context) -> Refinement:
        return parts[i].problem(parts[i].setting, context).descend(None, given.options.theta)

    climbed = dict(zip(ordered, pool.side_by_side(climb, ordered, given.context, 0), strict=True))
    higher = {i: new for i, new in climbed.items() if new.functional > ends[i].functional}
    functionals = comm.concatenate(new.functional for new in climbed.values())
    count = sum(comm.allgather(len(parts)))
    if problem.setting.sector != given.setting.sector:  # slices of two sectors do not mix
        wins = len(functionals) == count and fmean(functionals) > end.functional
        higher = climbed if wins else {}
    work = round(
        sum(comm.concatenate(new.gradient_evaluations for new in climbed.values())) / count
    )
    work, won = work + end.gradient_evaluations, [False] * len(parts)
    if comm.any(higher):
        for i, new in higher.items():
            won[i] = new.functional > ends[i].functional + parts[i].resolution.same_copy
            ends[i] = new
        problem, end = given, domain.joined(ends, comm)
    return problem, dataclasses.replace(end, gradient_evaluations=work), won


def conclude(
    held: HeldLinks, winner: Strategy, end: Refinement, context: Context
) -> tuple[Outcome, Problem, Matrices]:
    """How the search has ended, the links of the sector that it has chosen, and g.

    The outcome's work is that of the last descent and of what is done here, and it has no history.
    """
    setting, options = winner.setting, winner.options
    problem = held.problem(setting, context)
    won, eigenvalue = [False] * len(problem.domains), None
    if not options.is_one_descent:
        given = held.problem(dataclasses.replace(setting, sector=centre.UNFLIPPED), context)
        problem, end, won = _with_input(problem, given, end)
    if options.certify:
        end, eigenvalue = certificate.certify(problem, end)
    sliced = problem.domains[0].whole_extents != setting.extents and options.condition.is_searched
    slices = problem._measures(end.transform) if sliced else []
    each = [Final(f, end.converged, not kept) for (f, _), kept in zip(slices, won, strict=False)]
    final = Final(end.functional, end.converged, not setting.comm.any(any(won)), each)
    outcome = Outcome(
        end.functional,
        end.theta,
        end.converged,
        end.stop_reason,
        end.gradient_evaluations,
        copies=winner.copies(final),
        evidence=winner.evidence(final),
        eigenvalue=eigenvalue,
        kept_input=not final.found,
        slices=[Slice(*each) for each in setting.comm.concatenate(slices)],
        sector=problem.setting.sector,
    )
    return outcome, problem, end.transform
