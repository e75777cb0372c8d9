"""One ordinary copy of the centre or Abelian gauge, by our descent and by overrelaxation.

Both run on the same kernels in float32, to a theta that this reaches. The time of overrelaxation
leaves out the checks of its theta. An iteration's time stands beside that of Landau gauge.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from statistics import fmean

from common import header, machine, row

import ceasd
from ceasd.gauge.condition import Gauge
from ceasd.gauge.domain import Domain
from ceasd.lattice import seeds
from ceasd.machine.context import Context
from ceasd.search.breeding.operators import random_transform

THETA, CHECK_EVERY, MOST_SWEEPS = 1e-9, 20, 10_000


def climb(part: Domain, seed: int, omega: float) -> tuple[float, float, float]:
    """Seconds, iterations and F. An omega of 0 stands for our descent."""
    engine, context = part.precise.engine, Context()
    start = random_transform(part.extents, part.colours, seeds.generator(seed), False, context)
    with part.holding(start, context) as workspace:
        began, seconds, count = time.perf_counter(), 0.0, 0
        state = engine.Descent(workspace, True, 0.07)
        if not omega:
            state.advance(MOST_SWEEPS, THETA)
            return time.perf_counter() - began, state.gradient_evaluations, state.functional
        while state.theta > THETA and count < MOST_SWEEPS:
            began = time.perf_counter()
            for _ in range(CHECK_EVERY):
                engine.thermal_sweep(workspace, 1, False, 0, omega)
            seconds, count = seconds + time.perf_counter() - began, count + CHECK_EVERY
            state = engine.Descent(workspace, True, 0.07)
        return seconds, count, state.functional


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--gauges", nargs="+", default=["centre", "abelian"])
    parser.add_argument("--omegas", type=float, nargs="+", default=[1.7, 1.8, 1.9])
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()

    links = ceasd.read(given.file).links
    print(machine(), "; one thread, means\n", sep="")
    header("gauge", "omega", "seconds", "iterations", "F", "over ours", "an iteration, in Landau's")
    for name in given.gauges:
        landau, part = (
            Domain(links, (1,) * len(links), "single", Context(), functional=Gauge.of(n).functional)
            for n in ("landau", name)
        )
        ways = [(landau, 0), *((part, omega) for omega in (0, *given.omegas))]
        runs = [[climb(each, seed, omega) for each, omega in ways] for seed in range(given.seeds)]
        linear, *means = ([*map(fmean, zip(*way, strict=True))] for way in zip(*runs, strict=True))
        for (_, omega), (seconds, count, height) in zip(ways[1:], means, strict=True):
            ratios = seconds / means[0][0], seconds / count / (linear[0] / linear[1])
            figures = f"{seconds:.2f}", f"{count:.0f}", f"{height:.5f}"
            row(name, omega or "ours", *figures, *(f"{each:.2f}" for each in ratios))


if __name__ == "__main__":
    main()
