"""Keeps count of an ensemble's files, and of the time that is left for them."""

from __future__ import annotations

import time
from collections import Counter

from ceasd import checks
from ceasd.cli import console
from ceasd.cli.display import Display
from ceasd.ensemble import report
from ceasd.run import progress


class Tally:
    """Shows each report, and in the end the count and the exit status of them all."""

    def __init__(self, display: Display, expected: int, verb: str = "fixed") -> None:
        self._verb = verb
        self._expected, self._display = expected, display
        self._outcomes: Counter[str] = Counter()
        self._status = 0
        self._theories: dict[str, str] = {}  # each with its first file
        self._began = self._said = time.monotonic()

    def place(self, number: int) -> str:
        return f"File {number} of {self._expected}" if self._expected > 1 else ""

    def announce(self, path: str, done: bool = False) -> None:
        """Say how far the ensemble has come.

        Beside JSON, stderr is kept for faults, and gets this only now and then.
        """
        now, counted = time.monotonic(), self._outcomes.total()
        if self._expected == 1 or (self._display.json and now - self._said < progress.LOG_INTERVAL):
            return
        self._said, line = now, f"{self.place(counted + (not done))}{' done' * done}: {path}"
        worked = self._outcomes[self._verb] + self._outcomes["not converged"]
        if worked and counted < self._expected:
            left = (now - self._began) / worked * (self._expected - counted)
            line += f", about {progress.clock(left)} left"
        self._display.note(line)

    def add(self, done: report.Report) -> None:
        self._display.report(done)
        if "error" not in done:
            self._note_theory(done)
        status = report.exit_status(done)
        self._status = max(self._status, status)
        outcome = ("skipped" if done.get("skipped") else self._verb, "not converged", "failed")[
            status
        ]
        self._outcomes[outcome] += 1
        if self._outcomes["skipped"] == self._outcomes.total():  # skipping says nothing of the pace
            self._began = time.monotonic()

    def _note_theory(self, done: report.Report) -> None:
        theory = checks.spell_theory(len(done["extents"]), done["colours"])
        if self._theories and theory not in self._theories:
            other, path = next(iter(self._theories.items()))
            console.complain("warning", f"{done['input']}: is {theory}, and {path} is {other}")
        self._theories.setdefault(theory, done["input"])

    def close(self) -> int:
        if self._expected > 1 and not self._display.json:
            counts = ", ".join(f"{n} {outcome}" for outcome, n in sorted(self._outcomes.items()))
            self._display.note(f"{self._expected} files: {counts}")
        return self._status
