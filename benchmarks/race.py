"""Races the searches: the best F of each against time, and against gradient evaluations.

Runs are appended to a log, and those already in it are not repeated. The report covers the whole
log, and "the best" of a file is the highest F that is known or that any run in the log reached.
"""

from __future__ import annotations

import argparse
import itertools
import json
import math
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import Any

from common import best_known, header, machine, row, share

import ceasd
from ceasd.search.census import SAME_COPY

Run = dict[str, Any]

ENDLESS = 10**9
METHODS: dict[str, dict[str, Any]] = {
    "splice": {"effort": "thorough"},
    "multistart": {"starts": ENDLESS, "abandon": True},
    "anneal": {"starts": ENDLESS, "abandon": True},
    "ceasd": {"generations": ENDLESS},
}
CLOCKS = {"seconds": 0, "gradients": 1}


def run(path: Path, method: str, seed: int, seconds: float, threads: int | None) -> Run:
    """Its trace has (seconds, gradients, F) for each generation that raised F."""
    config = ceasd.read(path)
    trace: list[tuple[float, float, float]] = []
    began = time.perf_counter()

    def note(best: ceasd.Generation) -> None:
        if not trace or best.functional > trace[-1][2]:
            trace.append((time.perf_counter() - began, best.gradient_evaluations, best.functional))

    options = {"seed": seed, "threads": threads, "time_limit": seconds, **METHODS[method]}
    result = ceasd.fix(config.links, method=method, callback=note, **options)
    note(ceasd.Generation(0, result.functional, result.theta, result.gradient_evaluations))
    keys = {"file": path.name, "method": method, "seed": seed, "limit": seconds}
    return keys | {"volume": math.prod(config.extents), "trace": trace}


def arrival(run: Run, best: float, clock: str) -> float:
    reached = (point[CLOCKS[clock]] for point in run["trace"] if point[2] > best - SAME_COPY)
    return next(reached, math.inf)


def for_99_percent(arrivals: list[float]) -> float:
    """The least cost of 99 % success, by repeating runs that are cut off at the best length."""
    costs = []
    for hits, cost in enumerate(sorted(arrivals), 1):
        chance = hits / (len(arrivals) + 1)  # never 1, however many runs succeed
        costs.append(cost * max(1, math.log(0.01) / math.log(1 - chance)))
    return min(costs)


def report(runs: list[Run], marks: list[float]) -> None:
    best = defaultdict(float, best_known())
    groups = defaultdict(list)
    for each in runs:
        best[each["file"]] = max(best[each["file"]], each["trace"][-1][2])
        groups[each["file"], each["method"]].append(each)
    header(
        "file",
        "method",
        "by, s",
        "reached the best",
        "median shortfall in F",
        "99 %: s",
        "gradients",
    )
    for (name, method), group in sorted(groups.items()):
        costs = [for_99_percent([arrival(each, best[name], c) for each in group]) for c in CLOCKS]
        for mark in marks:
            if not (long_enough := [each for each in group if each["limit"] >= mark]):
                continue
            values = [
                max((f for t, _, f in each["trace"] if t <= mark), default=0)
                for each in long_enough
            ]
            hits = sum(value > best[name] - SAME_COPY for value in values)
            shortfall = f"{best[name] - median(values):.1e}"
            row(
                name,
                method,
                f"{mark:g}",
                share(hits, len(values)),
                shortfall,
                *(f"{c:.3g}" for c in costs),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path, help="a JSON-lines file of runs")
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=20, help="the length of a run")
    parser.add_argument(
        "--marks", type=float, nargs="+", default=[2, 5, 20, 200], help="times to report"
    )
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()

    given.log.touch()
    runs = [json.loads(line) for line in given.log.read_text().splitlines()]
    done = {(each["file"], each["method"], each["seed"], each["limit"]) for each in runs}
    # Methods take turns, so that all meet the same load on the machine.
    for seed, path, method in itertools.product(range(given.seeds), given.files, given.methods):
        if (path.name, method, seed, given.seconds) not in done:
            runs.append(run(path, method, seed, given.seconds, given.threads))
            with given.log.open("a") as log:
                print(json.dumps(runs[-1]), file=log)
    print(machine(), end="\n\n")
    report(runs, given.marks)


if __name__ == "__main__":
    main()
