"""How a search has its tasks done, without knowing where they run.

A task is a function of a `Problem` and some arguments. It can be pickled, and its result depends
only on the links and on those arguments.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ceasd.machine.context import Context
from ceasd.machine.pool import Pool, workers_for
from ceasd.search.problem import HeldLinks, Problem, Setting

Task = Callable[..., Any]


def _run(
    task: Task, setting: Setting, arguments: Iterable[Any], held: HeldLinks, context: Context
) -> Any:
    return task(held.problem(setting, context), *arguments)


class Workers:
    def __init__(self, pool: Pool, context: Context, looks_ahead: bool = True) -> None:
        self.context = self.timed = context  # the time limit watches the second
        self.width = pool.width  # the tasks that can run at once
        self._pool, self._looks_ahead = pool, looks_ahead
        self._ahead: tuple[tuple[Setting, Task, int], Iterator[Any]] | None = None

    def map(
        self, task: Task, arguments: Iterable[tuple[Any, ...]], count: int, equal: bool = False
    ) -> Iterator[Any]:
        """The results of `count` tasks, in order. `equal` says that they take equally long.

        The first of a task's arguments is the setting, which stands for its problem.
        """
        calls = (partial(_run, task, setting, rest) for setting, *rest in arguments)
        return self._pool.map(calls, self.timed, count, equal)

    def call(self, setting: Setting, task: Task, *arguments: Any, timed: bool = True) -> Any:
        call = partial(_run, task, setting, arguments)
        return next(self._pool.map([call], self.timed if timed else self.context, 1))

    def first_of(self, setting: Setting, task: Task, indices: range) -> Any:
        """The task's result for the first index. The others, which will be asked for, may begin."""
        if not self._looks_ahead:
            return self.call(setting, task, indices[0])
        if self._ahead and self._ahead[0] == (setting, task, indices[0]):
            results = self._ahead[1]
        else:
            if self._ahead:
                self.cancel()
            results = self.map(task, ((setting, i) for i in indices), indices.stop - indices.start)
        self._ahead = ((setting, task, indices[0] + 1), results) if indices[1:] else None
        return next(results)

    def cancel(self) -> None:
        """End the tasks that have begun early, or whose generation has failed."""
        self._ahead = None
        self._pool.cancel()


@contextmanager
def within(problem: Problem) -> Iterator[Workers]:
    """The workers for a search that runs inside a task."""
    context = problem.context
    pool = Pool(problem, workers_for(context.threads, problem.setting.volume))
    try:
        yield Workers(pool, context, looks_ahead=False)
    finally:
        pool.cancel()
