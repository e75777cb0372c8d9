"""How evenly ranks share a search: the work and the memory of the busiest, beside one process.

Work is CPU time less the imports and the waits for other ranks, so the ranks may share cores.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import header, machine, row
from production import WATCHED

import ceasd

UNTIMED_WAITS = """
import atexit, os, pathlib, time, ceasd.cli.main, mpi4py.MPI
from ceasd.machine.mpi import MpiCommunicator
idle = [time.process_time()]
def untimed(method):
    def call(*given):
        began, before = time.process_time(), idle[0]
        try:
            return method(*given)
        finally:
            idle[0] = before + time.process_time() - began
    return call
for name in ("_wait", "allgather"):
    setattr(MpiCommunicator, name, untimed(getattr(MpiCommunicator, name)))
work = pathlib.Path(f"{os.getpid()}.work")
atexit.register(lambda: work.write_text(str(time.process_time() - idle[0])))
"""


def each(folder: Path, suffix: str) -> list[float]:
    return [float(path.read_text()) for path in folder.glob(f"*.{suffix}")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--ranks", type=int, default=8)
    parser.add_argument("--effort", default="quick")
    given = parser.parse_args()

    words = ["run", given.file.resolve(), "-o", "out", "--effort", given.effort, "--seed", 1]
    command = [sys.executable, "-c", UNTIMED_WAITS + WATCHED, *words, "--threads", 1, "--json"]
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", given.ranks]
    print(machine(), "\n")
    works = "work, s", "of the ranks' mean", "of a share of one's"
    header("ranks", "gradients", *works, "peak, MB", "of one's", "same links")
    with tempfile.TemporaryDirectory() as name:
        whole = Path(name, "1")
        for ranks, line in ((1, command), (given.ranks, [*launcher, *command, "--split"])):
            (folder := Path(name, str(ranks))).mkdir()
            done = subprocess.check_output(list(map(str, line)), cwd=folder)
            work, peak = max(each(folder, "work")), max(each(folder, "peak"))
            totals = sum(each(folder, "work")), sum(each(whole, "work"))
            shares = [f"{ranks * work / total:.2f}" for total in totals]
            held = round(peak * 1.024e-3), f"{peak / max(each(whole, 'peak')):.2f}"
            figures = f"{work:.1f}", *shares, *held
            same = np.array_equal(*(ceasd.read(place / "out").links for place in (whole, folder)))
            row(ranks, round(json.loads(done)["gradient_evaluations"]), *figures, same)


if __name__ == "__main__":
    main()
