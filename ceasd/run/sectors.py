"""Runs a search over the centre sectors, dropping poor ones early."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ceasd.gauge import refinement
from ceasd.lattice import centre
from ceasd.machine.communicator import Communicator
from ceasd.run import conclusion, each_slice
from ceasd.search.problem import Setting
from ceasd.search.strategies.multistart import Multistart
from ceasd.search.strategy import State, Stepwise, Strategy
from ceasd.search.workers import Workers

# For each round: the random starts in each sector, and how many sectors go on. The last of
# them get the whole search.
_ROUNDS = ((2, 27), (3, 9), (6, 3))
_FINAL = len(_ROUNDS)


class Stage(NamedTuple):
    """One search in one sector."""

    round: int
    sector: int  # its place in the list of sectors
    generations: int = 0
    functional: float = -1.0
    state: State | None = None


class Sectors(Stepwise):
    """Searches in centre sectors, in stages. A generation is one of the stage under way."""

    def __init__(
        self, setting: Setting, comm: Communicator, search: Callable[[Setting], Stepwise]
    ) -> None:
        super().__init__(setting)
        self._comm = comm
        self._search = search
        self._running: Stepwise | None = None
        # Upright, a direction that F leaves out is t.
        sectors = centre.sectors(len(setting.extents), self.options.colours)
        self._sectors = [s for s in sectors if not (self.options.condition.axis and any(s[-1:]))]
        self._entrants = [len(self._sectors), *(min(len(self._sectors), n) for _, n in _ROUNDS)]
        self.waiting: Sequence[Stage] = [Stage(0, i) for i in range(len(self._sectors))]
        self.scores: Sequence[float] = [-1.0] * len(self._sectors)
        self.leader: Stage | None = None

    def _open(self, stage: Stage) -> Stepwise:
        setting = dataclasses.replace(self.setting, sector=self._sectors[stage.sector])
        if stage.round == _FINAL:
            search = self._search(setting)
        else:
            starts, _ = _ROUNDS[stage.round]
            seed = setting.seed + (stage.round + 1 << 128)
            options = dataclasses.replace(self.options, starts=starts, abandon=True, start=None)
            search = Multistart(dataclasses.replace(setting, options=options, seed=seed))
        if stage.state is not None:
            search.load(stage.state["search"])
            search.evaluations = stage.state["evaluations"]
        return search

    def _next_round(self, finished: int) -> list[Stage]:
        if finished == _FINAL:
            return []
        ranked = sorted(range(len(self.scores)), key=lambda i: -self.scores[i])
        chosen = ranked[: _ROUNDS[finished][1]]
        # The unflipped links always get the whole search, so flips can never lower the result.
        if finished + 1 == _FINAL and 0 not in chosen:
            chosen.append(0)
        return [Stage(finished + 1, i) for i in chosen]

    def advance(self, generation: int, workers: Workers) -> tuple[float, float]:
        stage, *later = self.waiting
        search = self._running = self._running or self._open(stage)
        before = search.evaluations
        functional, theta = search.advance(stage.generations, workers)
        self.evaluations += search.evaluations - before
        over = search.stop_reason(stage.generations + 1)
        if over and stage.round == _FINAL:  # the best of a generation need not be converged
            ends = conclusion.last_descents(search.finalists(), workers)
            end = refinement.joined(ends, self._comm)
            functional = end.functional
            theta = end.theta
            self.evaluations += end.gradient_evaluations
        state = {"search": search.save(), "evaluations": search.evaluations, "theta": theta}
        stage = Stage(stage.round, stage.sector, stage.generations + 1, functional, state)
        self.scores = [
            max(f, functional) if i == stage.sector else f for i, f in enumerate(self.scores)
        ]
        if self.leader is None or _takes_the_lead(stage, self.leader, self.resolution.same_copy):
            self.leader = stage
        if over:
            self._running = None
            self.waiting = later or self._next_round(stage.round)
        else:
            self.waiting = [stage, *later]
        assert self.leader.state is not None
        return self.leader.functional, self.leader.state["theta"]

    def expected_work(self) -> float:
        entrants = self._entrants
        starts = sum(count * each for count, (each, _) in zip(entrants, _ROUNDS, strict=False))
        whole = (entrants[-1] + 1) * self._search(self.setting).expected_work()
        return starts * super().expected_work() + whole

    def progress(self, generations: int) -> float:
        if not self.waiting:
            return 1
        round_ = self.waiting[0].round
        size = self._entrants[round_] + (round_ == _FINAL)
        return (round_ + 1 - len(self.waiting) / size) / (_FINAL + 1)

    def stop_reason(self, generations: int) -> str | None:
        return None if self.waiting else "sectors"

    def finalists(self) -> list[Strategy]:
        leader = self._open(self.leader or Stage(_FINAL, 0))
        if isinstance(leader, Multistart) and self.options.condition.axis:
            return self._by_slice(leader)
        return leader.finalists()

    def _by_slice(self, restarts: Multistart) -> list[Strategy]:
        """Hand each slice its part of the best start of an early round."""
        assert restarts.best is not None
        times = self._comm.share(self.setting.extents[-1])
        found: list[Strategy] = []
        for i, g in enumerate(np.split(restarts.best.transform, len(times))):
            search = Multistart(each_slice.setting_of(restarts.setting, times[i], i))
            search.best = dataclasses.replace(restarts.best, transform=g)
            found.append(search)
        return found

    def save(self) -> State:
        return {"waiting": self.waiting, "scores": self.scores, "leader": self.leader}

    def load(self, state: State) -> None:
        self._running = None
        self.waiting = [Stage(*stage) for stage in state["waiting"]]
        self.scores = state["scores"]
        self.leader = state["leader"] and Stage(*state["leader"])


def _takes_the_lead(stage: Stage, leader: Stage, same_copy: float) -> bool:
    # On a tie within one sector, the later stage knows more about its copy.
    margin = -same_copy if stage.sector == leader.sector else same_copy
    return stage.functional > leader.functional + margin
