"""What follows a search: its last descent, a trial of the input's gauge, and the certificate.

Each domain is concluded alone, and `outcome.joined` makes one result of them.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from ceasd.gauge import coarse
from ceasd.gauge.refinement import Refinement
from ceasd.lattice import centre
from ceasd.lattice.arrays import Matrices
from ceasd.machine.communicator import Communicator
from ceasd.run import certificate
from ceasd.run.outcome import Outcome
from ceasd.search.problem import Problem
from ceasd.search.strategy import Final, Strategy
from ceasd.search.workers import Workers, within

# Links in a random gauge have F near 0. A descent from there would be one more random start.
_ORDERED = 0.5  # of the search's F


class _Candidate(NamedTuple):
    end: Refinement
    sector: centre.Sector
    is_the_inputs: bool = False  # and higher than all that the search found


def _finish(problem: Problem, search: Strategy) -> Refinement:
    coarse.forget(problem.domain)  # the last descent needs the most room
    with within(problem) as workers:
        return search.finish(workers)


def last_descents(searches: Sequence[Strategy], workers: Workers) -> list[Refinement]:
    tasks = [(search.setting, search) for search in searches]
    return list(workers.map(_finish, tasks, len(tasks)))


def _above_the_input(problem: Problem, to_beat: float) -> Refinement | None:
    """Descend from the links as they were given, if they are in some gauge."""
    functional, _ = problem.measure(None)
    if functional <= _ORDERED * to_beat:
        return None
    return problem.descend(None, problem.options.theta)


def _with_the_input(
    searches: Sequence[Strategy], ends: list[Refinement], workers: Workers, comm: Communicator
) -> list[_Candidate]:
    """Choose between each search's copy and the one above the input."""
    sector = searches[0].setting.sector
    tasks = [
        (dataclasses.replace(search.setting, sector=centre.UNFLIPPED), end.functional)
        for search, end in zip(searches, ends, strict=True)
    ]
    rivals: list[Refinement | None] = list(workers.map(_above_the_input, tasks, len(tasks)))
    all_win = None
    if any(sector):  # slices of two sectors do not mix
        theirs = comm.concatenate(rival.functional if rival else -math.inf for rival in rivals)
        all_win = fmean(theirs) > fmean(comm.concatenate(end.functional for end in ends))
    chosen = []
    for search, end, rival in zip(searches, ends, rivals, strict=True):
        if rival is None:
            chosen.append(_Candidate(end, sector))
            continue
        work = end.gradient_evaluations + rival.gradient_evaluations
        to_beat, _ = workers.call(search.setting, Problem.measure, end.transform)
        wins = rival.functional > to_beat if all_win is None else all_win
        is_new = wins and rival.functional > to_beat + search.resolution.same_copy
        best = dataclasses.replace(rival if wins else end, gradient_evaluations=work)
        chosen.append(_Candidate(best, centre.UNFLIPPED if all_win else sector, is_new))
    return chosen


def _outcome(problem: Problem, search: Strategy, chosen: _Candidate) -> tuple[Outcome, Matrices]:
    end = chosen.end
    eigenvalue = None
    if problem.options.certify and end.converged:
        end, eigenvalue = certificate.certify(problem, end)
    final = Final(end.functional, end.converged, found=not chosen.is_the_inputs)
    outcome = Outcome(
        end.functional,
        end.theta,
        end.converged,
        end.stop_reason,
        end.gradient_evaluations,
        copies=search.copies(final),
        evidence=search.evidence(final),
        eigenvalue=eigenvalue,
        kept_input=chosen.is_the_inputs,
        sector=chosen.sector,
    )
    return outcome, end.transform


def conclude(
    searches: Sequence[Strategy], workers: Workers, comm: Communicator
) -> list[tuple[Outcome, Matrices]]:
    """The outcome and g of each search. Its work is what is done here, and it has no history."""
    ends = last_descents(searches, workers)
    if searches[0].options.is_one_descent:
        chosen = [_Candidate(end, searches[0].setting.sector) for end in ends]
    else:
        chosen = _with_the_input(searches, ends, workers, comm)
    tasks = [
        (dataclasses.replace(search.setting, sector=each.sector), search, each)
        for search, each in zip(searches, chosen, strict=True)
    ]
    return list(workers.map(_outcome, tasks, len(tasks)))
