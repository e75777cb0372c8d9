"""Where the lattice falls into slices: a search of its own on each, with all in step."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from ceasd.machine.communicator import Communicator
from ceasd.search import strategies
from ceasd.search.problem import Problem, Setting
from ceasd.search.strategy import State, Stepwise, Strategy
from ceasd.search.workers import Workers, within


class Standing(NamedTuple):
    generations: int = 0
    functional: float = -1.0
    theta: float = -1.0


def setting_of(whole: Setting, t: int, part: int) -> Setting:
    """The setting of one slice, which its holder knows as `part`."""
    own = dataclasses.replace(whole, extents=(*whole.extents[:-1], 1), part=part)
    if whole.options.is_one_descent:  # its start is a part of one for the whole lattice
        return dataclasses.replace(own, first=t)
    return dataclasses.replace(own, seed=whole.seed + (t + 1 << 192))


def _advance(problem: Problem, search: Strategy, generation: int) -> tuple[Strategy, Standing]:
    """Run one generation of a slice's search, and hand that back, perhaps to another rank."""
    with within(problem) as workers:
        return search, Standing(generation + 1, *search.advance(generation, workers))


class EachSlice(Stepwise):
    """A search on each slice of this rank. A generation is one of all that are not over."""

    def __init__(self, setting: Setting, comm: Communicator) -> None:
        super().__init__(setting)
        self._comm = comm
        strategy = strategies.chosen(self.options)
        times = comm.share(setting.extents[-1])
        self._searches = [strategy(setting_of(setting, t, i)) for i, t in enumerate(times)]
        self._standings: Sequence[Standing] = [Standing()] * len(times)

    def _reasons(self) -> list[str | None]:
        pairs = zip(self._searches, self._standings, strict=True)
        return [search.stop_reason(standing.generations) for search, standing in pairs]

    def advance(self, generation: int, workers: Workers) -> tuple[float, float]:
        going = [i for i, reason in enumerate(self._reasons()) if not reason]
        searches = self._searches
        standings = list(self._standings)
        tasks = [(searches[i].setting, searches[i], standings[i].generations) for i in going]
        results = workers.map(_advance, tasks, len(tasks), timed=not self.options.is_one_descent)
        for i, advanced in zip(going, results, strict=True):
            searches[i], standings[i] = advanced
        self._standings = standings
        self.evaluations = fmean(self._comm.concatenate(each.evaluations for each in searches))
        _, functionals, thetas = zip(*self._comm.concatenate(standings), strict=True)
        return fmean(functionals), max(thetas)

    def expected_work(self) -> float:
        return self._searches[0].expected_work()

    def progress(self, generations: int) -> float:
        slices = zip(self._searches, self._standings, self._reasons(), strict=True)
        return fmean(
            1 if reason else search.progress(standing.generations)
            for search, standing, reason in slices
        )

    def stop_reason(self, generations: int) -> str | None:
        reasons = self._comm.concatenate(self._reasons())
        if None in reasons:
            return None
        return "budget" if "budget" in reasons else reasons[0]

    def finalists(self) -> list[Strategy]:
        return self._searches

    def save(self) -> State:
        # Every list has an entry for each slice, which a split checkpoint relies on.
        return {
            "standings": self._standings,
            "searches": [search.save() for search in self._searches],
            "evaluations": [search.evaluations for search in self._searches],
        }

    def load(self, state: State) -> None:
        self._standings = [Standing(*standing) for standing in state["standings"]]
        for t, search in enumerate(self._searches):
            search.load(state["searches"][t])
            search.evaluations = state["evaluations"][t]
