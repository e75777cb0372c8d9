"""What two ranks gain on one descent, beside what two processes gain that share nothing.

The times are those of the fixing alone, for a gradient, on one thread each.
"""

from __future__ import annotations

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean, median

from common import header, machine, row
from production import run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--options", nargs=argparse.REMAINDER, default=["--start", "random"])
    given = parser.parse_args()

    def pace(ranks: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            options = ["--method", "local", "-q", *given.options]
            report = run(Path(folder), given.file.resolve(), "out", ranks, options).report
        return report["seconds"] / report["gradient_evaluations"]

    print(machine(), "\n")
    header("one process, ms", "gain of two processes", "gain of two ranks", "their ratio")
    ratios = []
    with ThreadPoolExecutor(2) as threads:
        for _ in range(given.repeats):
            alone, both, split = pace(0), fmean(threads.map(pace, (0, 0))), pace(2)
            ratios.append(both / 2 / split)
            gains = 1000 * alone, 2 * alone / both, alone / split, ratios[-1]
            row(*(f"{each:.2f}" for each in gains))
    print(f"\nmedian ratio {median(ratios):.2f}")


if __name__ == "__main__":
    main()
