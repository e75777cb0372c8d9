"""Time and memory of ceasd-run on large files, alone or split over ranks, one thread to each.

Every output is checked in numpy: its checksum, theta, and that its plaquette is the input's.
"""

from __future__ import annotations

import argparse
import filecmp
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import plain_nersc
from common import header, machine, row

# ceasd, in a process that leaves its peak of resident kB in a file as it ends.
WATCHED = """
import atexit, os, re, runpy, pathlib
peak = lambda: re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
atexit.register(lambda: pathlib.Path(f"{os.getpid()}.peak").write_text(peak()))
runpy.run_module("ceasd", run_name="__main__")
"""
QUICKEST = ["--method", "local", "--start", "coarse"]


class Run(NamedTuple):
    seconds: float  # of the whole process
    peak: int  # bytes, of the largest rank
    report: dict[str, Any]


def watched(
    folder: Path,
    launcher: list[Any],
    words: Iterable[object],
    settings: dict[str, str] | None = None,
) -> Run:
    """A command of ceasd, in a folder of its own, with these environment variables besides."""
    command = list(map(str, [*launcher, sys.executable, "-c", WATCHED, *words]))
    began = time.perf_counter()
    report = subprocess.run(
        command, cwd=folder, env=os.environ | (settings or {}), stdout=subprocess.PIPE, check=True
    ).stdout
    seconds, peaks = time.perf_counter() - began, []
    for path in folder.glob("*.peak"):
        peaks.append(1024 * int(path.read_text()))
        path.unlink()
    return Run(seconds, max(peaks), json.loads(report or "{}"))


def run(folder: Path, source: Path, output: str, ranks: int, options: list[str]) -> Run:
    """Without ranks, it is a plain process."""
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", ranks] if ranks else []
    words = ["run", source, "-o", output, "--force", "--json", "--threads", 1, "--seed", 1]
    return watched(folder, launcher, [*words, *options, *["--split"] * bool(ranks)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="NERSC, with three rows")
    parser.add_argument("--tiled-to", type=int, nargs=4, metavar=("X", "Y", "Z", "T"))
    parser.add_argument("--ranks", type=int, nargs="+", default=[0], help="0 is without MPI")
    parser.add_argument("--repeats", type=int, default=1, help="in turns; times are medians")
    parser.add_argument("--folder", type=Path, help="with room for the files")
    parser.add_argument("--options", nargs=argparse.REMAINDER, default=QUICKEST)
    given = parser.parse_args()

    print(machine(), "; ", " ".join(given.options), "\n", sep="")
    with tempfile.TemporaryDirectory(dir=given.folder) as name:
        folder, source = Path(name).resolve(), given.file.resolve()
        plaquette = plain_nersc.stated_plaquette(source)
        if given.tiled_to:
            plain_nersc.tile(source, source := folder / "tiled", given.tiled_to)
        runs: dict[int, list[Run]] = {ranks: [] for ranks in given.ranks}
        for ranks in given.ranks * given.repeats:
            runs[ranks].append(run(folder, source, f"{ranks}.out", ranks, given.options))
        header("ranks", "process, s", "fixing, s", "gradients", "peak, MB", "F", "theta")
        checked: dict[Path, plain_nersc.Check] = {}
        for ranks, each in runs.items():
            report, output = each[0].report, folder / f"{ranks}.out"
            same = next((path for path in checked if filecmp.cmp(path, output, False)), None)
            if same is None:
                checked[output] = plain_nersc.check(output, report["gauge"] == "coulomb")
            found = checked[same or output]
            assert abs(found.plaquette - plaquette) < 1e-7
            row(
                ranks or "no MPI",
                f"{median(one.seconds for one in each):.1f}",
                f"{median(one.report['seconds'] for one in each):.1f}",
                f"{report['gradient_evaluations']:.0f}",
                f"{max(one.peak for one in each) / 1e6:.0f}",
                f"{report['functional']:.10f}",
                f"{found.theta:.2g}" + (f", the bytes of {same.name}" if same else ""),
            )


if __name__ == "__main__":
    main()
