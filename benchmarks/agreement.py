"""How often the default search ends on the best known copy, its cost, and false agreements."""

from __future__ import annotations

import argparse
from pathlib import Path
from statistics import median

from common import SAME_COPY, best_known, header, machine, row, share

import ceasd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()

    print(machine(), f"; --effort {given.effort}\n", sep="")
    header("file", "best F", "reached it", "agreed", "agreed wrongly", "gradients", "seconds")
    for path in given.files:
        links = ceasd.read(path).links
        runs = []
        for seed in range(given.seeds):
            result = ceasd.fix(links, seed=seed, effort=given.effort, threads=given.threads)
            agreed = result.stop_reason == "agreement"
            runs.append((result.functional, agreed, result.gradient_evaluations, result.seconds))
        values, agreements, gradients, seconds = zip(*runs, strict=True)
        best = max(*values, best_known().get(path.name, 0))
        hits = [value > best - SAME_COPY for value in values]
        wrong = sum(agreed and not hit for agreed, hit in zip(agreements, hits, strict=True))
        costs = f"{median(gradients):.0f}", f"{median(seconds):.1f}"
        row(path.name, f"{best:.10f}", share(sum(hits), len(hits)), sum(agreements), wrong, *costs)


if __name__ == "__main__":
    main()
