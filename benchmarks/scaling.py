"""The gain from threads. A seed fixes the work, so the runs that are compared do the same sums."""

from __future__ import annotations

import argparse
import time
from statistics import median
from typing import Any

from common import ENSEMBLES, header, machine, row

import ceasd
from ceasd.lattice.arrays import Matrices

CASES: list[tuple[str, dict[str, Any]]] = [
    ("b6.0_16x16x16x16.0", {"method": "local", "start": "random"}),
    ("b5.7_8x8x8x8.0", {"method": "splice"}),
    ("b5.7_8x8x8x8.0", {"method": "multistart", "starts": 30}),
    ("b5.7_8x8x8x8.0", {"method": "ceasd", "generations": 20}),
]


def seconds(links: Matrices, **options: Any) -> float:
    began = time.perf_counter()
    ceasd.fix(links, **options)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seeds", type=int, default=11)
    given = parser.parse_args()

    print(machine(), f"; medians of {given.seeds} seeds\n", sep="")
    header("file", "method", "one thread, s", f"{given.threads} threads, s", "ratio")
    for name, options in CASES:
        links = ceasd.read(ENSEMBLES / name).links
        pairs = [
            [seconds(links, seed=seed, threads=n, **options) for n in (1, given.threads)]
            for seed in range(given.seeds)
        ]
        times = (f"{median(column):.3g}" for column in zip(*pairs, strict=True))
        row(name, options["method"], *times, f"{median(one / many for one, many in pairs):.2f}")


if __name__ == "__main__":
    main()
