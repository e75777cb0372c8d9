"""Races the searches: the best F of each against CPU time, and against gradient evaluations.

Each run has one thread. It is appended to a log, and runs already there are not repeated. A run
stops once it holds the best F known, but for the first few of splice, which go on to their own end
in case there is a higher one. race_report.py reads the log.
"""

from __future__ import annotations

import argparse
import itertools
import math
import time
from pathlib import Path
from typing import Any

from common import Log, Record, best_known

import ceasd
from ceasd.search.census import SAME_COPY

ENDLESS = 10**9
METHODS: dict[str, dict[str, Any]] = {
    "splice": {"effort": "thorough"},
    "multistart": {"starts": ENDLESS, "abandon": True},
    "anneal": {"starts": ENDLESS, "abandon": True},
    "ceasd": {"generations": ENDLESS},
}


def highest(runs: list[Record]) -> dict[str, float]:
    """For each file, the highest F that is known or that any run reached."""
    best = best_known()
    for each in runs:
        best[each["file"]] = max(best.get(each["file"], 0), each["trace"][-1][2])
    return best


def valid(runs: list[Record]) -> list[Record]:
    """Without the runs that were stopped on a copy which has since been beaten."""
    best = highest(runs)
    return [
        each
        for each in runs
        if not each.get("target", math.inf) < each["trace"][-1][2] + SAME_COPY < best[each["file"]]
    ]


def run(path: Path, method: str, seed: int, seconds: float, target: float) -> Record:
    """Its trace has (seconds, gradients, F) for each generation that raised F, and for the end."""
    config = ceasd.read(path)
    trace: list[tuple[float, float, float]] = []
    began = time.process_time()

    def note(best: ceasd.Generation) -> bool:
        now = time.process_time() - began
        if not trace or best.functional > trace[-1][2]:
            trace.append((now, best.gradient_evaluations, best.functional))
        return now > seconds or best.functional > target - SAME_COPY

    options = {"seed": seed, "threads": 1, **METHODS[method]}
    result = ceasd.fix(config.links, method=method, callback=note, **options)
    trace.append((time.process_time() - began, result.gradient_evaluations, result.functional))
    return {"volume": math.prod(config.extents), "stop_reason": result.stop_reason, "trace": trace}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path, help="a JSON-lines file of runs")
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=300, help="the most CPU time of a run")
    parser.add_argument("--jobs", type=int, default=1, help="the runs at a time")
    parser.add_argument(
        "--whole", type=int, default=10, help="seeds of splice that never stop early"
    )
    given = parser.parse_args()

    log = Log(given.log, given.jobs)

    def task(path: Path, method: str, seed: int, target: float) -> tuple[Record, tuple[Any, ...]]:
        key = {"file": path.name, "method": method, "seed": seed}
        key |= {"target": target} if math.isfinite(target) else {}
        return key, (path, method, seed, given.seconds, target)

    def missing(method: str, seeds: int) -> list[tuple[Path, str, int]]:
        log.records = valid(log.records)
        done = {(each["file"], each["method"], each["seed"]) for each in log.records}
        wanted = itertools.product(range(seeds), given.files)
        return [(path, method, i) for i, path in wanted if (path.name, method, i) not in done]

    if "splice" in given.methods:
        log.complete(
            run, [task(*c, math.inf) for c in missing("splice", min(given.whole, given.seeds))]
        )
    while cases := [case for method in given.methods for case in missing(method, given.seeds)]:
        best = highest(log.records)
        log.complete(run, [task(*case, best.get(case[0].name, math.inf)) for case in cases])


if __name__ == "__main__":
    main()
