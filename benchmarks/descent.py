"""Times one descent to theta = 2e-14 beside GLU's from a random start, and the paper's 8^4 run.

The two codes take turns, so both meet the same load on the machine. Our time is that of the
whole call to ceasd.fix: checking and packing the links, the start, the descent, and forming U^g.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import glu
from common import ENSEMBLES, header, machine, row

import ceasd
from ceasd.lattice.arrays import Matrices

STARTS = ("coarse", "random")
TURNS = ((8**4, 21), (16**4, 7), (math.inf, 3))  # up to so many sites; GLU is slow on large ones


class Ours(NamedTuple):
    seconds: float
    gradients: float
    functional: float


def descend(links: Matrices, **options: Any) -> Ours:
    began = time.perf_counter()
    result = ceasd.fix(links, method="local", theta=glu.THETA, **options)
    seconds = time.perf_counter() - began
    assert result.converged
    return Ours(seconds, result.gradient_evaluations, result.functional)


def compare(
    given: argparse.Namespace, path: Path, gauge: str, links: Matrices, threads: int
) -> None:
    runs, options = defaultdict(list), {"threads": threads, "gauge": gauge}
    starts = given.starts or next(n for sites, n in TURNS if links[0, ..., 0, 0].size <= sites)
    for turn in range(starts):
        runs["glu"].append(glu.descend(given.glu, path, threads, turn + 1, gauge))
        # A large lattice takes an hour, so say how far it is.
        print(f"{path.name}, start {turn + 1}: {runs['glu'][-1]}", file=sys.stderr, flush=True)
        runs["random"].append(descend(links, start="random", seed=turn + 1, **options))
        for seed in range(turn * given.coarse + 1, (turn + 1) * given.coarse + 1):
            runs["coarse"].append(descend(links, start="coarse", seed=seed, **options))
    seconds, iterations = map(median, zip(*runs["glu"], strict=True))
    theirs = (path.name, gauge, threads, starts, f"{seconds:.3g}", iterations)
    for start in STARTS:
        ours = Ours(*map(median, zip(*runs[start], strict=True)))
        figures = (f"{ours.seconds:.3g}", ours.gradients, f"{ours.functional:.6f}")
        row(*theirs, start, *figures, f"{seconds / ours.seconds:.1f}")


def papers_run(binary: Path, path: Path, threads: int) -> list[str]:
    """200 generations of CEASD, timed in the middle of 30 GLU descents."""
    theirs = sum(glu.descend(binary, path, threads, seed).seconds for seed in range(1, 16))
    ours = ceasd.fix(ceasd.read(path).links, method="ceasd", seed=1, threads=threads).seconds
    theirs += sum(glu.descend(binary, path, threads, seed).seconds for seed in range(16, 31))
    return [f"{value:.1f}" for value in (theirs, ours, 30 * ours / theirs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("glu", type=Path, help="a GLU binary for the files' group and dimension")
    defaults = [ENSEMBLES / "b5.7_8x8x8x8.0", ENSEMBLES / "b6.0_16x16x16x16.0"]
    parser.add_argument("files", type=Path, nargs="*", help="NERSC files")
    parser.add_argument("--starts", type=int, help="random ones, for each code; by default 3 to 21")
    parser.add_argument("--coarse", type=int, default=3, help="coarse starts for each of those")
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--coulomb", type=Path, nargs="+", default=[], help="files for that gauge")
    parser.add_argument("--paper", action="store_true", help="also time CEASD on the 8^4 files")
    given = parser.parse_args()

    print(machine(), "; medians\n", sep="")
    theirs = ("file", "gauge", "threads", "starts", "GLU s", "iterations")
    header(*theirs, "start", "ceasd s", "gradients", "F", "ratio")
    cases = [(path, "landau") for path in given.files] + [
        (path, "coulomb") for path in given.coulomb
    ]
    papers = []
    for path, gauge in cases or [(path, "landau") for path in defaults]:
        config = ceasd.read(path)
        for threads in given.threads:
            compare(given, path, gauge, config.links, threads)
            if given.paper and config.extents == (8, 8, 8, 8):
                papers.append((path.name, threads, *papers_run(given.glu, path, threads)))
    if papers:
        print()
        header("file", "threads", "30 GLU descents, s", "CEASD, s", "in GLU descents")
        for cells in papers:
            row(*cells)


if __name__ == "__main__":
    main()
