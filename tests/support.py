"""What several test files use."""

import json
import os
import re
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
STORED = ROOT / "tests/stored"
BIN = Path(sys.executable).parent
HEADERLESS = ("bridge", "raw", "kyu")  # formats that do not state their extents
QUICK = ("--method", "multistart", "--starts", 3)
METHODS = [
    {"method": "local", "start": "random"},
    {"method": "multistart", "starts": 8},
    {"method": "ceasd", "generations": 6, "steps": 30},
    {"method": "anneal", "starts": 3, "temperatures": 4, "abandon": True},
    {"method": "splice", "effort": "quick", "islands": 2},
    {"method": "multilevel", "effort": "quick", "islands": 2},
]
each_method = pytest.mark.parametrize("options", METHODS, ids=lambda options: options["method"])
MPIEXEC = Path(os.environ.get("MPIEXEC", BIN / "mpiexec"))
needs_mpi = pytest.mark.skipif(not MPIEXEC.exists(), reason="needs the mpich wheel, or MPIEXEC")
IS_OPEN_MPI = MPIEXEC.exists() and bool(
    re.search(
        rb"Open ?(MPI|RTE)", subprocess.run([MPIEXEC, "--version"], capture_output=True).stdout
    )
)
if IS_OPEN_MPI:  # as MPICH behaves: any number of ranks, unbound, and no words of the launcher's
    os.environ.update(
        OMPI_ALLOW_RUN_AS_ROOT="1",
        OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
        OMPI_MCA_rmaps_base_oversubscribe="1",
        OMPI_MCA_hwloc_base_binding_policy="none",
        OMPI_MCA_orte_execute_quiet="1",
    )
# Open MPI answers SIGTERM by killing the ranks, and passes this one on.
INTERRUPT = signal.SIGUSR1 if IS_OPEN_MPI else signal.SIGTERM


def long(*values):
    """A case that only make test-long runs."""
    return pytest.param(*values, marks=pytest.mark.long)


def numbered(usual, most):
    """The draws of make test, and the further ones of make test-long."""
    return [*range(usual), *map(long, range(usual, most))]


def flags(options):
    for name, value in options.items():
        yield from [f"--{name}"] if value is True else [f"--{name}", value]


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs ../shared/{name}, which is not part of the repository")
    return SHARED / name


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def reports(self):
        return [json.loads(line) for line in self.out.splitlines()]

    def refused(self, *words):
        assert self.status == 2
        assert len(self.err.splitlines()) == 1, self.err
        for word in words:
            assert word in self.err


def spawn(*command, env=None, **settings):
    """Runs a program of the test environment to its end."""
    done = subprocess.run(
        [BIN / command[0], *map(str, command[1:])],
        capture_output=True,
        text=True,
        timeout=240,
        env=os.environ | (env or {}),
        **settings,
    )
    return Outcome(done.returncode, done.stdout, done.stderr)


def mpiexec(count, *command, **settings):
    return spawn(MPIEXEC, "-n", count, *command, **settings)


def on_ranks(count, *arguments, **settings):
    return mpiexec(count, BIN / "ceasd-run", *arguments, **settings)


def start(*arguments):
    command = [BIN / "ceasd-run", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def wait_for(path, process):
    while not list(Path().glob(path)):
        assert process.poll() is None
        time.sleep(0.005)


def assert_same(first, second):
    assert np.array_equal(first.transform, second.transform)
    for name in ("functional", "theta", "history", "copies", "gradient_evaluations"):
        assert getattr(first, name) == getattr(second, name)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def lime_records(data):
    while data:
        flags, size = struct.unpack_from(">HQ", data, 6)
        yield data[16:144].rstrip(b"\0").decode(), flags, data[144 : 144 + size]
        data = data[144 + size + -size % 8 :]
