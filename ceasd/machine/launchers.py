"""What the environment says of the ranks that this process was started among."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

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


class Launch(NamedTuple):
    rank: int = 0
    size: int = 1  # the fewest that there can be
    exact: bool = True  # whether that is all of them; otherwise only MPI can tell
    variable: str = ""

    @property
    def alone(self) -> bool:
        return self.exact and self.size == 1

    @property
    def is_wrapped(self) -> bool:
        """Whether the rank is really a script or program that has started this process."""
        with contextlib.suppress(OSError):
            parents = Path(f"/proc/{os.getppid()}/environ").read_bytes().split(b"\0")
            return f"{self.variable}={self.rank}".encode() in parents
        return False


def _number(name: str) -> int | None:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else None


def launch() -> Launch:
    stated = [
        (name, rank, size) for name, size in _VARIABLES if (rank := _number(name)) is not None
    ]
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
