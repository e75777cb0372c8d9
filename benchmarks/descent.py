"""Times one descent from a random start to theta = 2e-14 beside GLU, and the paper's 8^4 run.

The two codes take turns, so both meet the same load on the machine. Our time is that of the
whole call to ceasd.fix: checking and packing the links, the descent, and forming U^g.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from statistics import median

import glu
from common import ENSEMBLES, header, machine, row

import ceasd
from ceasd.lattice.arrays import Matrices


def descend(links: Matrices, threads: int, seed: int, gauge: str) -> glu.Timing:
    began = time.perf_counter()
    options = {"gauge": gauge, "theta": glu.THETA, "seed": seed, "threads": threads}
    result = ceasd.fix(links, method="local", start="random", **options)
    seconds = time.perf_counter() - began
    assert result.converged
    return glu.Timing(seconds, result.gradient_evaluations)


def papers_run(binary: Path, path: Path, threads: int) -> list[str]:
    """200 generations of CEASD, timed in the middle of 30 GLU descents."""
    theirs = sum(glu.descend(binary, path, threads, seed).seconds for seed in range(1, 16))
    ours = ceasd.fix(ceasd.read(path).links, method="ceasd", seed=1, threads=threads).seconds
    theirs += sum(glu.descend(binary, path, threads, seed).seconds for seed in range(16, 31))
    return [f"{value:.1f}" for value in (theirs, ours, 30 * ours / theirs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("glu", type=Path, help="the GLU binary")
    defaults = [ENSEMBLES / "b5.7_8x8x8x8.0", ENSEMBLES / "b6.0_16x16x16x16.0"]
    parser.add_argument("files", type=Path, nargs="*", default=defaults, help="NERSC files")
    parser.add_argument("--starts", type=int, default=7)
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--gauge", choices=("landau", "coulomb"), default="landau")
    parser.add_argument("--paper", action="store_true", help="also time CEASD on the 8^4 files")
    given = parser.parse_args()

    print(machine(), f"; medians of {given.starts} starts\n", sep="")
    header("file", "threads", "GLU s", "iterations", "ceasd s", "gradients", "ratio")
    papers = []
    for path in given.files:
        config = ceasd.read(path)
        for threads in given.threads:
            pairs = [
                (
                    glu.descend(given.glu, path, threads, seed, given.gauge),
                    descend(config.links, threads, seed, given.gauge),
                )
                for seed in range(1, given.starts + 1)
            ]
            theirs, ours = (
                glu.Timing(*map(median, zip(*runs, strict=True)))
                for runs in zip(*pairs, strict=True)
            )
            times = (
                f"{theirs.seconds:.3g}",
                theirs.iterations,
                f"{ours.seconds:.3g}",
                ours.iterations,
            )
            row(path.name, threads, *times, f"{theirs.seconds / ours.seconds:.1f}")
            if given.paper and config.extents == (8, 8, 8, 8):
                papers.append((path.name, threads, *papers_run(given.glu, path, threads)))
    if papers:
        print()
        header("file", "threads", "30 GLU descents, s", "CEASD, s", "in GLU descents")
        for cells in papers:
            row(*cells)


if __name__ == "__main__":
    main()
