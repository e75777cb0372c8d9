"""Puts together the search of a lattice from those of its sectors and its slices."""

from __future__ import annotations

from functools import partial

from ceasd.gauge.refinement import Refinement
from ceasd.machine.communicator import Communicator
from ceasd.run.each_slice import EachSlice
from ceasd.run.held import AllSlices
from ceasd.run.sectors import Sectors
from ceasd.search import strategies
from ceasd.search.problem import Problem, Setting
from ceasd.search.strategies.local import Local
from ceasd.search.strategy import Stepwise


def _build(problem: Problem, stopped: Refinement | None) -> Refinement:
    assert isinstance(problem, AllSlices)
    return problem.options.condition.build(problem.stack, problem.options.theta, problem.context)


class Exact(Local):
    """Builds a gauge that needs no search."""

    task = staticmethod(_build)


def _in_one_sector(setting: Setting, comm: Communicator) -> Stepwise:
    gauge = setting.options.condition
    if not gauge.is_searched:
        return Exact(setting)
    if gauge.axis and setting.part is None:
        return EachSlice(setting, comm)
    return strategies.chosen(setting.options)(setting)


def search_for(setting: Setting, comm: Communicator) -> Stepwise:
    """The search that the options ask for. The ranks of `comm` share its domains."""
    if setting.options.centre_flips:
        return Sectors(setting, comm, partial(_in_one_sector, comm=comm))
    return _in_one_sector(setting, comm)
