"""The gain from threads. A seed fixes the work, so the runs that are compared do the same sums."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from statistics import median
from typing import Any

from common import ENSEMBLES, header, machine, row

import ceasd
from ceasd.lattice.arrays import Matrices

QUICKEST = {"method": "local", "start": "coarse"}
CASES: list[tuple[str, dict[str, Any]]] = [
    ("b6.0_16x16x16x16.0", QUICKEST),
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
    parser.add_argument("files", type=Path, nargs="*", help="to descend on, not the usual cases")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seeds", type=int, default=11)
    given = parser.parse_args()

    print(machine(), f"; medians of {given.seeds} seeds\n", sep="")
    header("file", "method", "one thread, s", f"{given.threads} threads, s", "ratio")
    usual = [(ENSEMBLES / name, options) for name, options in CASES]
    for path, options in [(path, QUICKEST) for path in given.files] or usual:
        links = ceasd.read(path).links
        pairs = [
            [seconds(links, seed=seed, threads=n, **options) for n in (1, given.threads)]
            for seed in range(given.seeds)
        ]
        times = (f"{median(column):.3g}" for column in zip(*pairs, strict=True))
        gain = median(one / many for one, many in pairs)
        row(path.name, " ".join(map(str, options.values())), *times, f"{gain:.2f}")


if __name__ == "__main__":
    main()
