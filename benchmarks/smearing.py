"""Compares each kind of smearing with GLU's: the links on a small file, and the time on a large.

GLU's step is the CPU time that further steps add to its process. Both codes have one thread.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import glu
from common import ENSEMBLES, header, machine, row

import ceasd
from ceasd.gauge import recipes, smearing
from ceasd.machine.context import Context

# A step as we write it, and GLU's name and numbers for it. Its stout α is 6 ρ.
STEPS = {
    "stout:0.1:1": ("STOUT", [0.6]),
    "flow:0.02": ("WFLOW_STOUT", [0.02]),
    "hyp:1": ("HYP", [0.75, 0.6, 0.3]),
    "ape:0.5:1": ("APE", [0.5]),
}


def difference(binary: Path, path: Path, step: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        kind, alphas = STEPS[step]
        glu.smear(binary, path, kind, 2, alphas, Path(folder, "out"))
        theirs = ceasd.read(Path(folder, "out")).links
    return abs(ceasd.smear(ceasd.read(path), [step] * 2) - theirs).max()


def our_seconds(smearer: smearing.Smearer, step: str, count: int) -> float:
    """The mean of the steps after the first, which touches the memory."""
    steps = smearer.steps(recipes.parsed(step)[0]._replace(steps=1 + count))
    next(steps)
    began = time.process_time()
    for _ in steps:
        pass
    return (time.process_time() - began) / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("glu", type=Path)
    parser.add_argument("large", type=Path, help="a NERSC file for the times")
    parser.add_argument("--small", type=Path, default=ENSEMBLES / "b5.7_8x8x8x8.0")
    parser.add_argument("--steps", type=int, default=2, help="that are timed")
    given = parser.parse_args()
    print(machine(), "\n")
    header("step", "largest difference after two", "GLU, s", "ceasd, s", "ratio")
    links = ceasd.read(given.large).links
    for step, (kind, alphas) in STEPS.items():
        apart = difference(given.glu, given.small, step)
        one, more = (
            glu.smear(given.glu, given.large, kind, n, alphas) for n in (1, 1 + given.steps)
        )
        theirs = (more - one) / given.steps
        ours = our_seconds(smearing.Smearer(links, Context()), step, given.steps)
        row(step, f"{apart:.1e}", f"{theirs:.3g}", f"{ours:.3g}", f"{theirs / ours:.1f}")


if __name__ == "__main__":
    main()
