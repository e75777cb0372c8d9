"""What --effort quick costs in random descents, and how far it ends above the best of many."""

from __future__ import annotations

import argparse
from pathlib import Path
from statistics import fmean

from common import header, machine, row

import ceasd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--starts", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=5, help="of the search")
    given = parser.parse_args()

    print(machine(), "; one thread\n", sep="")
    header("file", "a descent, s", "quick, in descents", "above their best, 1e-6", "their mean")
    for path in given.files:
        config, descents, searches = ceasd.read(path), [], []
        for seed in range(given.starts):  # in turns, so that both meet the same load
            end = ceasd.fix(config, method="local", start="random", seed=seed, threads=1)
            descents.append((end.functional, end.seconds))
            if (seed + 1) * given.seeds // given.starts > len(searches):
                end = ceasd.fix(config, effort="quick", seed=len(searches), threads=1)
                searches.append((end.functional, end.seconds))
        heights, times = zip(*descents, strict=True)
        costs = ", ".join(f"{seconds / fmean(times):.1f}" for _, seconds in searches)
        gains = ", ".join(f"{1e6 * (height - max(heights)):.0f}" for height, _ in searches)
        row(
            path.name,
            f"{fmean(times):.2f}",
            costs,
            gains,
            f"{1e6 * (fmean(heights) - max(heights)):.0f}",
        )


if __name__ == "__main__":
    main()
