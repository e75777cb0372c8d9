"""How a search has its tasks done, without knowing where they run.

A task is a function of a `Problem` and some arguments. It can be pickled, and its result depends
only on the links and on those arguments.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from ceasd.machine.context import Context
from ceasd.machine.pool import Pool, workers_for
from ceasd.search.problem import Problem, Setting

Task = Callable[..., Any]
Value = TypeVar("Value")
# Yields some tasks, each followed by its arguments, and is sent their results.
Plan = Generator[list[tuple[Any, ...]], list[Any], Value]


class Holder(Protocol):
    """What a process holds for all its tasks."""

    def problem(self, setting: Setting, context: Context) -> Problem: ...


def _run(
    task: Task, setting: Setting, arguments: Iterable[Any], held: Holder, context: Context
) -> Any:
    return task(held.problem(setting, context), *arguments)


def _called(problem: Problem, task: Task, *arguments: Any) -> Any:
    return task(problem, *arguments)


class Workers:
    def __init__(self, pool: Pool, context: Context, looks_ahead: bool = True) -> None:
        self.context = context
        self.timed = context  # the same, but watched by the time limit
        self.width = pool.width  # the tasks that can run at once
        self._pool = pool
        self._looks_ahead = looks_ahead
        # The task that `first_of` expects next, and the results from that one on.
        self._expected: tuple[Setting, Task, int] | None = None
        self._ahead: Iterator[Any] = iter(())

    def map(
        self, task: Task, arguments: Iterable[tuple[Any, ...]], count: int, timed: bool = True
    ) -> Iterator[Any]:
        """Run `count` tasks, and give their results in order.

        The first of a task's arguments is the setting, which stands for its problem.
        """
        calls = (partial(_run, task, setting, rest) for setting, *rest in arguments)
        return self._pool.map(calls, self.timed if timed else self.context, count)

    def call(self, setting: Setting, task: Task, *arguments: Any, timed: bool = True) -> Any:
        return next(self.map(task, [(setting, *arguments)], 1, timed))

    def follow(self, setting: Setting, plans: Sequence[Plan[Value]]) -> list[Value]:
        """Take some plans to their ends, with the tasks of all of them side by side."""
        values: dict[int, Value] = {}
        answers: dict[int, Any] = dict.fromkeys(range(len(plans)))
        while answers:
            asked = {}
            for index in list(answers):
                try:
                    asked[index] = plans[index].send(answers.pop(index))
                except StopIteration as end:
                    values[index] = end.value
            tasks = [(setting, *task) for some in asked.values() for task in some]
            results = self.map(_called, tasks, len(tasks))
            answers = {index: [next(results) for _ in some] for index, some in asked.items()}
        return [values[index] for index in range(len(plans))]

    def first_of(self, setting: Setting, task: Task, indices: range) -> Any:
        """Run the task for the first index. The others, which will be asked for, may begin."""
        if not self._looks_ahead:
            return self.call(setting, task, indices[0])
        if self._expected != (setting, task, indices[0]):
            if self._expected:
                self.cancel()
            count = indices.stop - indices.start
            self._ahead = self.map(task, ((setting, i) for i in indices), count)
        self._expected = (setting, task, indices[1]) if indices[1:] else None
        return next(self._ahead)

    def cancel(self) -> None:
        """End the tasks that have begun early, or whose generation has failed."""
        self._expected = None
        self._ahead = iter(())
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
