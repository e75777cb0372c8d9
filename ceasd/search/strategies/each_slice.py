"""Where the lattice falls into slices: a search of its own on each."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from ceasd.gauge import domain
from ceasd.gauge.domain import Refinement
from ceasd.search.census import Copy
from ceasd.search.problem import Problem, Setting
from ceasd.search.strategy import Evidence, Final, Maker, State, Strategy
from ceasd.search.workers import Workers, within


class Standing(NamedTuple):
    generations: int = 0
    functional: float = -1.0
    theta: float = -1.0


def seed_of(seed: int, t: int) -> int:
    return seed + (t + 1 << 192)


def least_certain(found: Sequence[Evidence]) -> Evidence | None:
    """The lines of the least certain slice, with the differences of F in the whole lattice's."""
    if not found:
        return None
    gaps = [each.gap for each in found if each.gap is not None]
    gains = [each.gain for each in found if each.gain is not None]
    spreads = [each.spread for each in found if each.spread is not None]
    return dataclasses.replace(
        min(found, key=lambda each: (each.agreeing_lines, -each.lines)),
        gap=min(gaps) / len(found) if gaps else None,
        gain=fmean(gains) if len(gains) == len(found) else None,
        spread=fmean(spreads) if len(spreads) == len(found) else None,
    )


def _advance(problem: Problem, search: Strategy, generation: int) -> tuple[Strategy, Standing]:
    """Run one generation of a slice's search, and hand that back, perhaps to another rank."""
    with within(problem) as workers:
        return search, Standing(generation + 1, *search.advance(generation, workers))


def _finish(problem: Problem, search: Strategy) -> Refinement:
    with within(problem) as workers:
        return search.finish(workers)


class EachSlice(Strategy):
    """A search on each slice. A generation is one generation of all that are not over."""

    def __init__(self, setting: Setting, search: Maker) -> None:
        super().__init__(setting)
        *space, count = setting.extents
        self._all = setting.comm.concatenate  # from the slices of this rank to all of them
        self._searches = [
            search(Setting(self.options, seed_of(setting.seed, t), (*space, 1), setting.sector, i))
            for i, t in enumerate(setting.comm.share(count))
        ]
        self.standings: Sequence[Standing] = [Standing()] * len(self._searches)

    def _pairs(self) -> list[tuple[Strategy, Standing]]:
        return list(zip(self._searches, self.standings, strict=True))

    def _reasons(self) -> list[str | None]:
        return [search.stop_reason(standing.generations) for search, standing in self._pairs()]

    def advance(self, generation: int, workers: Workers) -> tuple[float, float]:
        going = [i for i, reason in enumerate(self._reasons()) if not reason]
        searches, standings = self._searches, list(self.standings)
        tasks = [(searches[i].setting, searches[i], standings[i].generations) for i in going]
        for i, advanced in zip(going, workers.map(_advance, tasks, len(going)), strict=True):
            searches[i], standings[i] = advanced
        self.standings = standings
        self.evaluations = fmean(self._all(search.evaluations for search in searches))
        _, functionals, thetas = zip(*self._all(standings), strict=True)
        return fmean(functionals), max(thetas)

    def expected_work(self) -> float:
        return self._searches[0].expected_work()

    def progress(self, generations: int) -> float:
        return fmean(
            1 if reason else search.progress(standing.generations)
            for (search, standing), reason in zip(self._pairs(), self._reasons(), strict=True)
        )

    def stop_reason(self, generations: int) -> str | None:
        reasons = self._all(self._reasons())
        if None in reasons:
            return None
        return "budget" if "budget" in reasons else reasons[0]

    def finish(self, workers: Workers) -> Refinement:
        tasks = [(search.setting, search) for search in self._searches]
        return domain.joined(list(workers.map(_finish, tasks, len(tasks))), self.setting.comm)

    def _finals(self, final: Final) -> list[tuple[Strategy, Final]]:
        return list(zip(self._searches, final.slices, strict=True))

    def copies(self, final: Final) -> list[Copy]:
        """The best copy alone, since every choice of a copy on each slice is a copy."""
        if not final.converged:
            return []
        visits = min(self._all(search.copies(end)[0].count for search, end in self._finals(final)))
        return [Copy(final.functional, visits)]

    def evidence(self, final: Final) -> Evidence | None:
        return least_certain(
            self._all(e for search, end in self._finals(final) if (e := search.evidence(end)))
        )

    def save(self) -> State:
        # Every list has an entry for each slice, which a split checkpoint relies on.
        return {
            "standings": self.standings,
            "searches": [search.save() for search in self._searches],
            "evaluations": [search.evaluations for search in self._searches],
        }

    def load(self, state: State) -> None:
        self.standings = [Standing(*standing) for standing in state["standings"]]
        for t, search in enumerate(self._searches):
            search.load(state["searches"][t])
            search.evaluations = state["evaluations"][t]
