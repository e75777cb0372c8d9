"""Hands the work of any strategy to any executor."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from concurrent.futures import Future
from typing import Any

from ceasd.machine.crew import Crew
from ceasd.machine.executors import Executor
from ceasd.search.work import Batch, Setting, Value, Work


class Dispatcher:
    """Where hands would be idle, it starts tasks that a batch says will be wanted later."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._early: dict[Hashable, Future[Any]] = {}
        self._early_for: Setting | None = None

    def run(self, work: Work[Value], crew: Crew, timed: Crew | None = None) -> Value:
        """`timed` is the crew for all but the timeless batches."""
        try:
            while True:
                batches = next(work)
                self._fulfil(batches, crew if batches[0].timeless else timed or crew)
        except StopIteration as end:
            return end.value
        except BaseException:
            self.pause()
            raise

    def pause(self) -> None:
        self._executor.call_off()
        self._early.clear()

    def _fulfil(self, batches: list[Batch], crew: Crew) -> None:
        first = batches[0]
        looks_ahead = first.ahead or (first.sequel and first.count > 1)
        if len(batches) == 1 and looks_ahead and self._executor.width > 1:
            self._run_ahead(first, crew)
            return
        tasks = itertools.chain.from_iterable(batch.tasks for batch in batches)
        results = self._executor.map(tasks, crew, sum(b.count for b in batches), first.turns)
        for batch in batches:
            batch.results.extend(itertools.islice(results, batch.count))

    def _run_ahead(self, batch: Batch, crew: Crew) -> None:
        tasks = list(batch.tasks)
        if tasks[0].setting != self._early_for:
            self.pause()
            self._early_for = tasks[0].setting
        later = list(itertools.islice(batch.ahead, 2 * self._executor.width - 1))
        company = len(tasks) + len(later)
        for task in tasks + later:
            if task.key not in self._early:
                self._early[task.key] = self._executor.submit(task, crew, company)
        for task in tasks:
            batch.results.append(result := self._early.pop(task.key).result())
            if batch.sequel:
                sequel = batch.sequel(task, result)
                self._early[sequel.key] = self._executor.submit(sequel, crew, company)
