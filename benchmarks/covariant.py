"""How often the covariant gauge converges, and its cost in Landau descents from a random start."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from statistics import median
from typing import Any

from common import header, machine, row

import ceasd


def timed(config: ceasd.Configuration, **options: Any) -> tuple[ceasd.Result, float]:
    began = time.process_time()
    result = ceasd.fix(config, method="local", seed=1, threads=1, **options)
    return result, time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", help="whose headers state beta")
    parser.add_argument("--xi", type=float, nargs="+", default=[0.5, 1])
    parser.add_argument("--max-iterations", type=int)
    parser.add_argument("--output", type=Path, help="keep the fixed links in folders there")
    given = parser.parse_args()

    print(machine(), "; one thread\n", sep="")
    header("file", "xi", "theta", "gradients", "seconds", "a Landau descent, s")
    runs: dict[float, list[tuple[bool, float, float]]] = {xi: [] for xi in given.xi}
    descents = []
    for path in given.files:
        config = ceasd.read(path, threads=1)
        descents.append(timed(config, start="random")[1])
        for xi, found in runs.items():
            options = {"xi": xi, "max_iterations": given.max_iterations}
            result, seconds = timed(config, gauge="covariant", start="coarse", **options)
            found.append((result.converged, result.gradient_evaluations, seconds))
            times = (f"{each:.3g}" for each in (seconds, descents[-1]))
            row(path.name, xi, f"{result.theta:.0e}", round(result.gradient_evaluations), *times)
            if given.output and result.converged:
                (given.output / f"xi={xi:g}").mkdir(parents=True, exist_ok=True)
                ceasd.write(given.output / f"xi={xi:g}" / path.name, result, force=True, threads=1)
    print()
    header("xi", "converged", "median gradients", "most", "median time, in descents")
    for xi, found in runs.items():
        converged, gradients, seconds = zip(*found, strict=True)
        work = (round(pick(gradients)) for pick in (median, max))
        cost = median(seconds) / median(descents)
        row(xi, f"{sum(converged)} of {len(found)}", *work, f"{cost:.1f}")


if __name__ == "__main__":
    main()
