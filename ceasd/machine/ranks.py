"""The MPI ranks of this job, and messages of any size between them."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any

from ceasd.errors import OptionError
from ceasd.machine.launchers import Launch
from ceasd.machine.mpi_team import MpiTeam

_LONGEST_POLL = 0.005  # seconds; a blocking MPI call would spin on a core that a search needs
_ALONE = "or give --no-mpi to run each process alone"


class NoMpiError(OptionError):
    """There are several ranks, and no way to reach the others."""


class World:
    """Any thread may send and receive. Only the main thread may make the collective calls."""

    def __init__(self, launch: Launch) -> None:
        count = f"{launch.size}{'' if launch.exact else ' or more'}"
        try:
            from mpi4py import MPI
            from mpi4py.util import pkl5
        except (ImportError, RuntimeError) as error:
            raise NoMpiError(
                f"started on {count} MPI ranks, but mpi4py cannot be loaded "
                f"({str(error).splitlines()[0]}); install ceasd with its [mpi] extra, {_ALONE}"
            ) from error
        self.anyone = MPI.ANY_SOURCE
        self._calling = threading.Lock()
        self._comm = pkl5.Intracomm(MPI.COMM_WORLD)  # plain MPI counts end at 2 GiB
        self.rank, self.size = self._comm.rank, self._comm.size
        if self.size < launch.size or (launch.exact and self.size > launch.size):
            raise NoMpiError(
                f"started on {count} ranks, but mpi4py sees {self.size}, so it uses another MPI "
                f"library than the launcher; {_ALONE}"
            )
        if MPI.Query_thread() < MPI.THREAD_SERIALIZED:
            raise OptionError("this MPI library does not allow threads (MPI_THREAD_SERIALIZED)")
        self.team = MpiTeam(MPI.COMM_WORLD.Dup())

    def from_all(self, value: Any) -> list[Any]:
        return self._comm.allgather(value)

    def send(self, message: Any, rank: int) -> None:
        with self._calling:
            request = self._comm.isend(message, rank)
        self._poll(lambda: request.test()[0], bool)

    def has_mail(self, source: int) -> bool:
        with self._calling:
            return self._comm.iprobe(source)

    def receive(self, source: int, meanwhile: Callable[[], object] = bool) -> Any:
        self._poll(lambda: self._comm.iprobe(source), meanwhile)
        with self._calling:
            return self._comm.recv(source=source)

    def _poll(self, ready: Callable[[], bool], meanwhile: Callable[[], object]) -> None:
        began = time.monotonic()
        while True:
            with self._calling:
                if ready():
                    return
            meanwhile()
            time.sleep(min(_LONGEST_POLL, (time.monotonic() - began) / 20))
