"""Sets our gluon propagator beside GLU's, on the same fixed file."""

from __future__ import annotations

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import fmean

import glu
from common import header, row

import ceasd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("glu", type=Path, help="the GLU binary")
    parser.add_argument("file", type=Path, help="a configuration with four equal extents")
    given = parser.parse_args()

    links = ceasd.fix(ceasd.read(given.file).links, theta=1e-24, seed=1).links
    classes = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        ceasd.write(path := Path(folder, "fixed"), links, "nersc")
        for numbers, value in glu.gluon_propagator(given.glu, path, links.shape[1]).items():
            classes[tuple(sorted(map(abs, numbers), reverse=True))].append(value)
    ours = ceasd.gluon_propagator(links, cylinder=None)
    header("n", "momenta", "GLU", "ceasd", "ratio - 1")
    for numbers, size, value in zip(
        ours.wave_numbers, ours.multiplicities, ours.values, strict=True
    ):
        if len(theirs := classes[tuple(numbers)]) == size:  # GLU's cut leaves out the others
            mean = fmean(theirs)
            row(numbers, size, f"{mean:.12g}", f"{value:.12g}", f"{value / mean - 1:.0e}")


if __name__ == "__main__":
    main()
