"""Runs a GLU binary (https://github.com/RJHudspith/GLU) and reads its log."""

from __future__ import annotations

import os
import re
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

THETA = 2e-14  # GLU's ACCURACY = 14, since its figure is theta / 2

# GLU wants every key in every mode, so those of smearing and the heatbath are here too.
_UNUSED = {
    **dict.fromkeys(["DIM_0", "DIM_1", "DIM_2", "DIM_3", "MAX_T", "MAXMOM", "ANGLE"], 4),
    **dict.fromkeys(["SMITERS", "ITERS", "MEASURE", "OVER_ITERS", "SAVE", "THERM", "CONFNO"], 1),
    **dict.fromkeys(["ALPHA1", "ALPHA2", "ALPHA3", "U1_ALPHA", "U1_CHARGE", "CYL_WIDTH"], 0.5),
    "BETA": 6.0,
    "CONFIG_INFO": "none",
    "CUTTYPE": "GLUON_PROPS",
    "DIRECTION": "ALL",
    "FIELD_DEFINITION": "LINEAR",
    "MOM_CUT": "CYLINDER_CUT",
    "OUTPUT": "./",
    "SMEARTYPE": "APE",
    "STORAGE": "NERSC_GAUGE",
    "U1_MEAS": "U1_RECTANGLE",
}
_FIXING = {
    "MODE": "GAUGE_FIXING",
    "HEADER": "NERSC",
    "GFTYPE": "LANDAU",
    "GF_TUNE": 0.09,
    "ACCURACY": 14,
    "MAX_ITERS": 10000,
    "RANDOM_TRANSFORM": "YES",
    "SEED": 1,
}


class Timing(NamedTuple):
    seconds: float
    iterations: float


def _run_in(
    folder: str,
    binary: Path,
    config: Path,
    threads: int,
    output: Path | None = None,
    **settings: object,
) -> str:
    lines = (f"{key} = {value}\n" for key, value in (_UNUSED | _FIXING | settings).items())
    Path(folder, "input").write_text("".join(lines))
    return subprocess.run(
        [
            binary.resolve(),
            "-i",
            "input",
            "-c",
            config.resolve(),
            *(["-o", output] if output else []),
        ],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": str(threads)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=True,
    ).stdout


def run(binary: Path, config: Path, threads: int = 1, **settings: object) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return _run_in(folder, binary, config, threads, **settings)


def descend(binary: Path, config: Path, threads: int, seed: int, gauge: str = "landau") -> Timing:
    """One descent from a random start, by GLU's own timer, which leaves out reading the file."""
    log = run(binary, config, threads, SEED=seed, GFTYPE=gauge.upper())
    found = re.search(
        r"(?:Iters|Tuning[^\n]*Iterations) :: (\d+).*elapsed :: (\S+) (\w)", log, re.DOTALL
    )
    if found is None:
        raise RuntimeError(f"GLU did not finish:\n{log}")
    return Timing(float(found[2]) * {"s": 1, "m": 60, "h": 3600}[found[3]], int(found[1]))


def smear(
    binary: Path,
    config: Path,
    kind: str,
    steps: int,
    alphas: Sequence[float],
    output: Path | None = None,
) -> float:
    """Smear on one thread, and return the CPU seconds of the whole process."""
    settings = {f"ALPHA{level}": alpha for level, alpha in enumerate(alphas, 1)}
    settings |= {"MODE": "SMEARING", "SMEARTYPE": kind, "SMITERS": steps, "STORAGE": "NERSC_NCxNC"}
    began = os.times().children_user + os.times().children_system
    run(binary, config, output=output, RANDOM_TRANSFORM="NO", **settings)
    return os.times().children_user + os.times().children_system - began


def correlators(binary: Path, config: Path, extents: Sequence[int], kind: str) -> list[np.ndarray]:
    """Of a fixed file: wave numbers from n_x to n_t, the propagator, and one more function."""
    with tempfile.TemporaryDirectory() as folder:
        # GLU pairs p with -p by their places in its list, so no n may reach half the extent.
        # Its list of triangles overflows unless the largest n² is even.
        largest = ((min(extents) // 2) ** 2 - 1) // 2 * 2
        cut = {"MOM_CUT": "SPHERICAL_CUT", "MAXMOM": largest, "CUTTYPE": kind}
        _run_in(folder, binary, config, 1, MODE="CUTTING", RANDOM_TRANSFORM="NO", **cut)
        (written,) = Path(folder).glob("*.bin")
        data = written.read_bytes()
    # Big-endian: a count, then d and a wave number for each; the count again before each function.
    count, width = int.from_bytes(data[:4], "big"), 1 + len(extents)
    numbers = np.frombuffer(data, ">i4", width * count, 4).reshape(count, width)[:, 1:]
    starts = 8 + 4 * width * count, 12 + (4 * width + 8) * count
    return [numbers, *(np.frombuffer(data, ">f8", count, start) for start in starts)]
