"""Whole jobs of one thread, as whole processes, beside another installation of ceasd.

The ghost, the eigenvalues and --certify are timed on the --small files, and the jobs that are
mostly reading and writing on the --large one.
"""

from __future__ import annotations

import argparse
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median

import numpy as np
from common import header, machine, row
from production import QUICKEST, Run, watched

VALUES = ("propagator", "eigenvalues", "plaquette")


class Pair:
    def __init__(self, folder: Path, other: Path, repeats: int) -> None:
        self.folder, self.repeats = folder, repeats
        self.settings = [{"PYTHONPATH": str(other.resolve())}, {}]

    def ours(self, *words: object) -> Run:
        return watched(self.folder, [], words)

    def compare(self, name: str, commands: list[list[object]]) -> None:
        """The commands take turns on both sides, and their times are added."""
        sides: list[list[Run]] = [[], []]
        for command in commands:
            for runs, settings in zip(sides, self.settings, strict=True):
                (self.folder / "out.ildg").unlink(missing_ok=True)
                (self.folder / "out").unlink(missing_ok=True)
                runs.append(watched(self.folder, [], command, settings))
        seconds = [fmean(run.seconds for run in runs) for runs in sides]
        peaks = (f"{max(run.peak for run in runs) / 1e6:.0f}" for runs in sides)
        theirs, ours = (runs[0].report for runs in sides)
        key = next((key for key in VALUES if key in ours), None)
        apart = f"{abs(np.divide(ours[key], theirs[key]) - 1).max():.0e}" if key else ""
        times = (f"{each:.3g}" for each in seconds)
        row(name, *times, f"{seconds[0] / seconds[1]:.1f}", *peaks, apart)

    def fixed(self, path: Path) -> str:
        self.ours("run", path.resolve(), "-o", "fixed", "--force", "-q", "--seed", 1, *QUICKEST)
        return "fixed"


def file_jobs(pair: Pair, path: Path) -> Iterator[tuple[str, list[list[object]]]]:
    pair.ours("convert", path.resolve(), "raw", "--format", "nersc", "--output-precision", 64)
    for gauge, output in (("landau", "out"), ("coulomb", "out.ildg")):
        words = ["run", "raw", "-o", output, "--gauge", gauge, "-q", "--json", *QUICKEST]
        yield f"`ceasd-run`, {gauge}", [[*words, "--seed", n + 1] for n in range(pair.repeats)]
    fixed = pair.fixed(path)
    yield "`info`", [["info", fixed, "--json"]] * pair.repeats
    yield "`convert`", [["convert", fixed, "out.ildg"]] * pair.repeats
    yield "`measure gluon`", [["measure", "gluon", fixed, "--json"]] * pair.repeats


def certifying(pair: Pair, path: Path) -> str:
    """What --certify adds to a descent from the coarse start, in such descents."""
    words = ["run", path.resolve(), "-q", "--json", *QUICKEST]
    descents, added = [], []
    for seed in range(1, pair.repeats + 1):
        plain, certified = (pair.ours(*words, "--seed", seed, *f) for f in ([], ["--certify"]))
        descents.append(plain.report["seconds"])
        added.append(certified.seconds - plain.seconds)
    descent, more = median(descents), median(added)
    return f"{path.name}: adds {more:.3g} s to {descent:.3g}, {more / descent:.1f} descents"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a folder that holds the other ceasd package")
    parser.add_argument("--small", type=Path, nargs="*", default=[])
    parser.add_argument("--large", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="but the solvers run once")
    parser.add_argument("--folder", type=Path, help="with room for the files")
    given = parser.parse_args()

    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    print(machine(), "\n")
    header(
        "job", "other, s", "ours, s", "times as fast", "other, MB", "ours, MB", "values differ by"
    )
    with tempfile.TemporaryDirectory(dir=given.folder) as name:
        pair = Pair(Path(name).resolve(), given.other, given.repeats)
        for job, commands in file_jobs(pair, given.large) if given.large else ():
            pair.compare(f"{job}, {given.large.name}", commands)
        for path in given.small:
            fixed = pair.fixed(path)
            for kind in ("faddeev-popov", "ghost"):
                pair.compare(f"`measure {kind}`, {path.name}", [["measure", kind, fixed, "--json"]])
        for path in given.small:
            print("\n--certify on", certifying(pair, path))


if __name__ == "__main__":
    main()
