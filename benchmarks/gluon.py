"""Sets our gluon propagator and three-gluon correlators beside GLU's, on the same fixed file."""

from __future__ import annotations

import argparse
import tempfile
from functools import partial
from pathlib import Path

import glu
import numpy as np
from common import header, row

import ceasd


def by_class(numbers, theirs, ours, values, chosen=slice(None)):
    """Rows for the classes that GLU's cut leaves whole."""
    folded = -np.sort(-abs(numbers))
    columns = (each[chosen] for each in (ours.wave_numbers, ours.multiplicities, values))
    for n, size, value in zip(*columns, strict=True):
        if len(own := theirs[(folded == n).all(axis=1)]) == size:
            yield n, size, own.mean(), value


def by_length(numbers, theirs, ours, extent):
    """Rows for the triangles whose legs are all like (k, k, 0, 0).

    GLU's projector has 2 sin p where the lattice momentum is 2 sin(p / 2). Only on these triangles
    is that a mere factor, which is taken out here.
    """
    chosen, squares = ours.kinematics == "symmetric", np.square(numbers).sum(axis=1)
    columns = (each[chosen] for each in (ours.wave_numbers, ours.multiplicities, ours.values))
    for n, size, value in zip(*columns, strict=True):
        if np.count_nonzero(own := squares == n @ n) == size and n @ n in (2, 8, 32):
            yield n, size, theirs[own].mean() / (2 * np.cos(np.pi * n.max() / extent)), value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("glu", type=Path, help="a GLU binary for the file's group and dimension")
    parser.add_argument("file", type=Path, help="a configuration with equal extents")
    given = parser.parse_args()

    fixed = ceasd.fix(ceasd.read(given.file).links, theta=1e-24, seed=1)
    gluon = ceasd.gluon_propagator(fixed, cylinder=None)
    with tempfile.TemporaryDirectory() as folder:
        ceasd.write(path := Path(folder, "fixed"), fixed.links, "nersc")
        theirs = partial(glu.correlators, given.glu, path, fixed.extents)
        tables = {"propagator": by_class(*theirs("GLUON_PROPS")[:2], gluon, gluon.values)}
        if len(fixed.extents) == 4:  # GLU's projectors are for four dimensions
            vertex = ceasd.three_gluon_vertex(fixed, cylinder=None)
            soft = vertex.kinematics == "soft"
            tables["soft"] = by_class(*theirs("EXCEPTIONAL")[::2], vertex, vertex.values, soft)
            tables["symmetric"] = by_length(
                *theirs("NON_EXCEPTIONAL")[::2], vertex, fixed.extents[0]
            )
    header("quantity", "n", "momenta", "GLU", "ceasd", "ratio - 1")
    for name, rows in tables.items():
        for n, size, theirs, ours in rows:
            row(name, n, size, f"{theirs:.12g}", f"{ours:.12g}", f"{ours / theirs - 1:.0e}")


if __name__ == "__main__":
    main()
