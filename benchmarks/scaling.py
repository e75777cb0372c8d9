"""The real gain from threads, beside that from as many processes which share nothing.

A seed fixes the work, so the runs that are compared do the same sums.
"""

from __future__ import annotations

import argparse
import time
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from statistics import fmean, median
from typing import Any

from common import ENSEMBLES, header, machine, row

import ceasd

QUICKEST = {"method": "local", "start": "coarse"}
CASES: list[tuple[str, dict[str, Any]]] = [
    ("b6.0_16x16x16x16.0", QUICKEST),
    ("b6.0_16x16x16x16.0", {"method": "local", "start": "random"}),
    ("b5.7_8x8x8x8.0", {"method": "splice"}),
    ("b5.7_8x8x8x8.0", {"method": "multistart", "starts": 30}),
    ("b5.7_8x8x8x8.0", {"method": "ceasd", "generations": 20}),
]


def seconds(path: Path, threads: int, seed: int, options: dict[str, Any]) -> float:
    links = ceasd.read(path, threads=1).links
    began = time.perf_counter()
    ceasd.fix(links, threads=threads, seed=seed, **options)
    return time.perf_counter() - began


def gains(
    processes: Executor, path: Path, threads: int, seed: int, options: dict[str, Any]
) -> tuple[float, float, float, float]:
    """The time of one thread, the gains of threads and of as many processes, and their ratio."""

    def apart(count: int, each: int) -> float:
        runs = [processes.submit(seconds, path, each, seed, options) for _ in range(count)]
        return fmean(run.result() for run in runs)

    one, shared, alone = apart(1, 1), apart(1, threads), apart(threads, 1) / threads
    return one, one / shared, one / alone, alone / shared


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*", help="to descend on, not the usual cases")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seeds", type=int, default=11)
    given = parser.parse_args()

    print(machine(), f"; medians of {given.seeds} seeds\n", sep="")
    header("file", "method", "one thread, s", "gain of threads", "of processes", "their ratio")
    usual = [(ENSEMBLES / name, options) for name, options in CASES]
    with ProcessPoolExecutor(given.threads) as processes:
        for path, options in [(path, QUICKEST) for path in given.files] or usual:
            runs = [gains(processes, path, given.threads, s, options) for s in range(given.seeds)]
            medians = (f"{median(column):.3g}" for column in zip(*runs, strict=True))
            row(path.name, " ".join(map(str, options.values())), *medians)


if __name__ == "__main__":
    main()
