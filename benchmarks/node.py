"""What many threads gain on whole jobs, from file to file.

With --estimate, a time is the critical path that the preloaded library gives, so two cores will do.
Without it, times are real. A process's start-up, which is the same job on 4^4, is taken off.
Where a command forks, the estimate is its own path plus that of its slowest child.
"""

from __future__ import annotations

import argparse
import os
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path
from subprocess import run
from typing import NamedTuple

import plain_nersc
from common import ENSEMBLES, header, machine, row
from production import QUICKEST, WATCHED

import ceasd

# The imports vary by more than a job on many threads takes, so each run times its own.
IMPORTING = """
import sys, time, ceasd.cli.main
print(f"imports {time.thread_time()} s", file=sys.stderr)
"""
# The library reports when a process exits that has had a parallel region. So a forked one must exit
# and not be killed, and their parent needs a region.
FORKS_REPORT = """
import atexit, ctypes, multiprocessing, os, signal
from ceasd.kernels import places
atexit.register(places.spread, 1, os.sched_getaffinity(0))
def leave(*_):
    open(f"{os.getpid()}.peak", "w").write(peak())
    ctypes.PyDLL(None).exit(0)
os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGUSR2, leave))
multiprocessing.process.BaseProcess.kill = lambda self: os.kill(self.pid, signal.SIGUSR2)
"""
DESCENT = [*QUICKEST, "--seed", 1, "--force"]
# FILE stands for the lattice, FIXED for its Landau copy, MANY for a folder of small ones, and
# TILE for one of those.
JOBS = {
    "landau": ["run", "FILE", "-o", "out", *DESCENT],
    "coulomb": ["run", "FILE", "-o", "out", "--gauge", "coulomb", *DESCENT],
    "quick": ["run", "FILE", "-o", "out", "--effort", "quick", "--seed", 1, "--force"],
    "ghost": ["measure", "ghost", "FIXED", "--max-momentum", "LOWEST"],
    "gluon": ["measure", "gluon", "FIXED"],
    "stout": ["smear", "stout:0.1:24", "FILE", "-o", "out"],
    "hyp": ["smear", "hyp:2", "FILE", "-o", "out"],
    "flow": ["smear", "flow:0.16", "FILE", "-o", "out"],
    "normal": ["run", "TILE", "--seed", 1],
    "large": ["run", "FILE", "--seed", 1],
    "many": ["run", "MANY", "-o", "outs/", *DESCENT],
}


class Cost(NamedTuple):
    seconds: float
    peak: float  # MB


def cost(folder: Path, words: list[object], threads: int, env: dict[str, str]) -> Cost:
    shutil.rmtree(folder / "outs", ignore_errors=True)
    (folder / "out").unlink(missing_ok=True)
    command = [
        sys.executable,
        "-c",
        IMPORTING + FORKS_REPORT + WATCHED,
        *map(str, words),
        "--threads",
        str(threads),
        "--json",
    ]
    began = time.perf_counter()
    done = run(
        command, cwd=folder, env=os.environ | env, capture_output=True, text=True, check=True
    )
    seconds = time.perf_counter() - began
    if "LD_PRELOAD" in env:
        *forked, own = map(float, re.findall(r"critical path (\S+) s", done.stderr))
        seconds = own + max(forked, default=0)
    seconds -= float(re.findall(r"imports (\S+) s", done.stderr)[0])
    megabytes = 0.0
    for peak in folder.glob("*.peak"):
        megabytes += int(peak.read_text()) * 1024 / 1e6
        peak.unlink()
    return Cost(seconds, megabytes)


def prepare(folder: Path, small: ceasd.Configuration, extent: int, count: int) -> dict[str, object]:
    """Make the files of one size, and return the words that name them."""
    (folder / "many").mkdir(parents=True)
    ceasd.write(folder / "many/0", small.links, "nersc")
    for index in range(1, count):
        os.link(folder / "many/0", folder / f"many/{index}")
    plain_nersc.tile(folder / "many/0", folder / "file", [extent] * 4)
    # Tiles of a fixed lattice would be no maximum, and so slow the ghost.
    fixed = ceasd.fix(ceasd.read(folder / "file"), method="local", start="coarse", seed=1)
    ceasd.write(folder / "fixed", fixed)
    return {
        "FILE": "file",
        "FIXED": "fixed",
        "MANY": "many",
        "TILE": "many/0",
        "LOWEST": 6.3 / extent,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--estimate", type=Path, metavar="critical_path.so")
    parser.add_argument("--tile", type=Path, default=ENSEMBLES / "b6.0_16x16x16x16.0")
    parser.add_argument("--extent", type=int, default=32, help="that the tile is repeated to")
    parser.add_argument("--files", type=int, default=64, help="copies of the tile, for `many`")
    parser.add_argument("--threads", type=int, nargs="+", default=[16, 64, 128])
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--other", type=Path, help="a folder with another ceasd, for one thread")
    parser.add_argument("--repeats", type=int, default=1, help="of each run; the quickest counts")
    given = parser.parse_args()

    env = {"OPENBLAS_NUM_THREADS": "1"}
    if given.estimate:
        env |= {"LD_PRELOAD": str(given.estimate.resolve()), "OMP_WAIT_POLICY": "passive"}
    print(machine(), "; estimates" if given.estimate else "", "\n", sep="")
    others = ["the other, s (MB)"] if given.other else []
    header("job", *others, "one thread, s (MB)", *(f"gain of {n} (MB)" for n in given.threads))
    with tempfile.TemporaryDirectory() as name:
        large, tiny = Path(name, "large"), Path(name, "tiny")
        names = prepare(large, ceasd.read(given.tile), given.extent, given.files)
        tiny_names = prepare(tiny, ceasd.generate([4] * 4, 6.0, seed=1), 4, 1)

        def net(job: str, threads: int, more: dict[str, str]) -> Cost:
            def quickest(folder: Path, names: dict[str, object], threads: int) -> Cost:
                words = [names.get(w, w) for w in JOBS[job]]
                return min(cost(folder, words, threads, env | more) for _ in range(given.repeats))

            start_up, whole = quickest(tiny, tiny_names, 1), quickest(large, names, threads)
            return Cost(whole.seconds - start_up.seconds, whole.peak)

        for job in given.jobs:
            alone = [net(job, 1, {"PYTHONPATH": str(given.other.resolve())}) for _ in others]
            alone.append(net(job, 1, {}))
            many = [net(job, threads, {}) for threads in given.threads]
            times = (f"{each.seconds:.3g} ({each.peak:.0f})" for each in alone)
            gains = (f"{alone[-1].seconds / each.seconds:.1f} ({each.peak:.0f})" for each in many)
            row(job, *times, *gains)


if __name__ == "__main__":
    main()
