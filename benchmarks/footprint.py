"""Peak memory and wall time of whole ceasd-run processes."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import ENSEMBLES, header, machine, row

COMMAND = (sys.executable, "-m", "ceasd")
LINK_BYTES = 576


def run(*arguments: object) -> tuple[float, int]:
    """Seconds, and the peak of resident bytes."""
    began = time.perf_counter()
    child = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, child.args)
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--extent", type=int, default=32, help="of the large lattice")
    parser.add_argument("--seconds", type=float, default=120, help="for the default search")
    parser.add_argument("--files", type=Path, nargs="+", help="instead, one descent on each")
    given = parser.parse_args()

    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:

        def generated(extent: int) -> Path:
            lattice = ["--extents", ",".join([str(extent)] * 4), "--beta", 6.0, "--seed", 1]
            run("generate", *lattice, "--thermalisation", 20, "-o", Path(folder, str(extent)))
            return next(Path(folder, str(extent)).glob("b*"))

        output = ("--seed", 1, "-o", Path(folder, "fixed"), "--force")
        if given.files:
            header("file", "seconds", "peak, MB")
            for path in given.files:
                seconds, peak = run("run", path, "--method", "local", "--start", "coarse", *output)
                row(path.name, f"{seconds:.1f}", f"{peak / 1e6:.0f}")
            return
        small, large = generated(4), generated(given.extent)
        header("command", "seconds, best of 5")
        for title, arguments in (("--help", ["--help"]), ("4^4", [small, *output])):
            row(title, f"{min(run('run', *arguments)[0] for _ in range(5)):.2f}")
        print()
        header("lattice", "options", "peak, MB", "in float64 links")
        for extent, path, *options in (
            (given.extent, large, "--method", "local", "--start", "coarse"),
            (given.extent, large, "--time-limit", given.seconds),
            (16, ENSEMBLES / "b6.0_16x16x16x16.0", "--method", "ceasd", "--generations", 3),
        ):
            peak = run("run", path, *options, *output)[1]
            words = " ".join(map(str, options))
            row(f"{extent}^4", words, f"{peak / 1e6:.0f}", f"{peak / LINK_BYTES / extent**4:.2f}")


if __name__ == "__main__":
    main()
