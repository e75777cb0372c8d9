"""Runs a GLU binary (https://github.com/RJHudspith/GLU) and reads its log."""

from __future__ import annotations

import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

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


def run(binary: Path, config: Path, threads: int = 1, **settings: object) -> str:
    with tempfile.TemporaryDirectory() as folder:
        lines = (f"{key} = {value}\n" for key, value in (_UNUSED | _FIXING | settings).items())
        Path(folder, "input").write_text("".join(lines))
        return subprocess.run(
            [binary.resolve(), "-i", "input", "-c", config.resolve()],
            cwd=folder,
            env=os.environ | {"OMP_NUM_THREADS": str(threads)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=True,
        ).stdout


def descend(binary: Path, config: Path, threads: int, seed: int) -> Timing:
    """One descent from a random start, by GLU's own timer, which leaves out reading the file."""
    log = run(binary, config, threads, SEED=seed)
    found = re.search(r"Iters :: (\d+).*elapsed :: (\S+) (\w)", log, re.DOTALL)
    if found is None:
        raise RuntimeError(f"GLU did not finish:\n{log}")
    return Timing(float(found[2]) * {"s": 1, "m": 60, "h": 3600}[found[3]], int(found[1]))
