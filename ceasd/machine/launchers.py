"""What the environment says of the ranks that this process was started among."""

from __future__ import annotations

import contextlib
import os
import re
import select
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import psutil

# Each launcher's variables for this rank and for their number. Slurm comes last, because under
# mpiexec in a Slurm job its variables count the launcher's daemons.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("JSM_NAMESPACE_RANK", "JSM_NAMESPACE_SIZE"),
    ("FLUX_TASK_RANK", "FLUX_JOB_SIZE"),
    ("PMIX_RANK", ""),
    ("PALS_RANKID", ""),
    ("ALPS_APP_PE", ""),
    ("PMI_ID", ""),
)
_SLURM = ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
# These tell one launch from another.
_IDENTIFYING = ("PMI_FD", "PMI_PORT", "PMIX_NAMESPACE", *(size for _, size in _VARIABLES))
# The names of the launchers' own processes, as far as Linux keeps them.
_DAEMONS = ("hydra_pmi_proxy", "pmi_proxy", "mpiexec", "mpirun", "orte", "prte", "slurmstepd")
_MPI_LIBRARY = re.compile(r"/libmpi[^/]*\.so")


def _about(pid: int, fact: str, unknown: Any) -> Any:
    """What psutil knows of a process, unless that has ended or is another user's."""
    with contextlib.suppress(psutil.Error):
        return getattr(psutil.Process(pid), fact)()
    return unknown


def _is_dead(descriptor: int) -> bool:
    """Whether this is no socket, or one whose other end has been closed."""
    try:
        if not stat.S_ISSOCK(os.fstat(descriptor).st_mode):
            return True
    except OSError:
        return True
    poll = select.poll()
    poll.register(descriptor, select.POLLHUP)
    return bool(poll.poll(0))


class Launch(NamedTuple):
    rank: int = 0
    size: int = 1  # the fewest that there can be
    exact: bool = True  # whether that is all of them; otherwise only MPI can tell
    variable: str = ""

    @property
    def alone(self) -> bool:
        return self.exact and self.size == 1

    def _wrappers(self) -> Iterator[int]:
        """The scripts and programs between the launcher and this process, nearest first."""
        # One variable would not do: the launcher itself may have been given a stale one.
        names = [name for name in (self.variable, *_IDENTIFYING) if name in os.environ]
        pid = os.getppid()
        while names and not _about(pid, "name", "").startswith(_DAEMONS):
            theirs = _about(pid, "environ", {})
            if any(theirs.get(name) != os.environ[name] for name in names):
                return
            yield pid
            pid = _about(pid, "ppid", 0)

    def _launcher(self) -> int:
        """The process above the wrappers."""
        wrappers = list(self._wrappers())
        return _about(wrappers[-1], "ppid", 0) if wrappers else os.getppid()

    @property
    def is_wrapped(self) -> bool:
        """Whether the rank is really a script or program that has started this process."""
        return any(self._wrappers())

    def _marker(self) -> Path | None:
        """The file that tells of a rank's first MPI_Init, of which Open MPI 4 shows no sign.

        It lies in a folder that Open MPI removes.
        """
        folder, job = (os.environ.get(name) for name in ("PMIX_SERVER_TMPDIR", "PMIX_NAMESPACE"))
        known = folder and job and "OMPI_MCA_orte_launch" in os.environ
        return Path(f"{folder}/ceasd-{job}-{self.rank}") if known else None

    @property
    def is_spent(self) -> bool:
        """Whether another process of this rank has started MPI, which can be done only once."""
        if "mpi4py.MPI" in sys.modules:
            return False
        others = list(self._wrappers())
        if self.size == 1:  # a program without a launcher sets the variables as it starts MPI
            others.append(self._launcher())
        mapped = (each.path for pid in others for each in _about(pid, "memory_maps", ()))
        descriptor, marker = _number("PMI_FD"), self._marker()
        return (
            any(map(_MPI_LIBRARY.search, mapped))
            or (self.variable == "PMI_RANK" and descriptor is not None and _is_dead(descriptor))
            or bool(marker and marker.exists())
        )

    def spend(self) -> None:
        """Leave word for later processes of this rank that MPI has been started."""
        with contextlib.suppress(OSError):
            if marker := self._marker():
                marker.touch()

    def unused_cpus(self, own: int) -> int:
        """The CPUs of this node that Open MPI has bound no rank to, if each has `own`."""
        ranks = _number("OMPI_COMM_WORLD_LOCAL_SIZE")
        with contextlib.suppress(OSError, AttributeError):
            if ranks and self.variable == "OMPI_COMM_WORLD_RANK":
                return max(0, len(os.sched_getaffinity(self._launcher())) - ranks * own)
        return 0


def _number(name: str) -> int | None:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else None


def launch() -> Launch:
    stated = [
        (name, rank, size) for name, size in _VARIABLES if (rank := _number(name)) is not None
    ]
    if len(stated) > 1:  # those that the launcher has only passed on are of some earlier launch
        older = _about(os.getppid(), "environ", {})
        stated = [each for each in stated if each[0] not in older] or stated
    for name, rank, size in stated:
        if count := _number(size):
            return Launch(rank, count, True, name)
    slurm_rank, slurm_size = map(_number, _SLURM)
    if stated:
        name, rank, _ = stated[0]
        found = Launch(rank, max(rank + 1, slurm_size or 1), False, name)
        # A shell from srun --pty has these too, and MPI can be started only once in it.
        return Launch() if (rank, slurm_size) == (0, 1) and found.is_wrapped else found
    if slurm_rank is not None and slurm_size:  # a batch script itself has only the first
        return Launch(slurm_rank, slurm_size, True, _SLURM[0])
    return Launch()
