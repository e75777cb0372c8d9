"""Coulomb gauge: a search of its own on each time slice."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ceasd.gauge import domain
from ceasd.gauge.domain import Refinement
from ceasd.gauge.fixer import GaugeFixer, parts_of
from ceasd.machine import parallel
from ceasd.machine.parallel import Team
from ceasd.search.census import Copy
from ceasd.search.options import Options
from ceasd.search.strategy import Evidence, Maker, State, Strategy


class Standing(NamedTuple):
    generations: int = 0
    functional: float = -1.0
    theta: float = -1.0


class Slices(Strategy):
    """Each generation is one generation of every slice whose search is not over."""

    def __init__(
        self, fixer: GaugeFixer, options: Options, seed: int, team: Team, search: Maker
    ) -> None:
        super().__init__(fixer, options, seed, team)
        parts = parts_of(fixer)
        self._workers, inner = team.divided(len(parts), math.prod(parts[0].extents))
        self._searches = [
            search(part, options, seed + (t + 1 << 192), inner) for t, part in enumerate(parts)
        ]
        self.standings: Sequence[Standing] = [Standing()] * len(parts)

    def _pairs(self) -> list[tuple[Strategy, Standing]]:
        return list(zip(self._searches, self.standings, strict=True))

    def _reasons(self) -> list[str | None]:
        return [search.stop_reason(standing.generations) for search, standing in self._pairs()]

    def advance(self, generation: int) -> tuple[float, float]:
        def step(pair: tuple[Strategy, Standing]) -> Standing:
            search, standing = pair
            if search.stop_reason(standing.generations):
                return standing
            return Standing(standing.generations + 1, *search.advance(standing.generations))

        self.standings = list(self.team.stream(step, self._pairs(), self._workers))
        self.evaluations = fmean(search.evaluations for search in self._searches)
        _, functionals, thetas = zip(*self.standings, strict=True)
        return fmean(functionals), max(thetas)

    def progress(self, generations: int) -> float:
        return fmean(
            1 if reason else search.progress(standing.generations)
            for (search, standing), reason in zip(self._pairs(), self._reasons(), strict=True)
        )

    def stop_reason(self, generations: int) -> str | None:
        reasons = self._reasons()
        if None in reasons:
            return None
        return "budget" if "budget" in reasons else reasons[0]

    def finish(self) -> Refinement:
        threads = parallel.thread_count(self.options.threads)
        ends = parallel.side_by_side(lambda search: search.finish(), self._searches, threads)
        return domain.joined(list(ends))

    def _finals(self, final: Refinement) -> Iterator[tuple[Strategy, Refinement]]:
        fields = np.split(final.transform, len(self._searches))
        for search, field in zip(self._searches, fields, strict=True):
            functional = search.fixer.functional(field)
            yield search, dataclasses.replace(final, transform=field, functional=functional)

    def copies(self, final: Refinement) -> list[Copy]:
        """Every choice of a copy on each slice is a copy, so only the best is listed."""
        if not final.converged:
            return []
        visits = min(search.copies(end)[0].count for search, end in self._finals(final))
        return [Copy(final.functional, visits)]

    def evidence(self, final: Refinement) -> Evidence | None:
        found = [e for search, end in self._finals(final) if (e := search.evidence(end))]
        if not found:
            return None
        gaps = [each.gap for each in found if each.gap is not None]
        gains = [each.gain for each in found if each.gain is not None]
        return dataclasses.replace(
            min(found, key=lambda each: (each.agreeing_lines, -each.lines)),
            gap=min(gaps) / len(found) if gaps else None,
            gain=fmean(gains) if len(gains) == len(found) else None,
        )

    def save(self) -> State:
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

    def pause(self) -> None:
        for search in self._searches:
            search.pause()
