"""Hands jobs to MPI ranks as they fall free.

Rank 0 works like the others. A thread of its own deals out the jobs and gathers the reports.
"""

from __future__ import annotations

import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from ceasd.ensemble.report import Report
from ceasd.errors import OptionError
from ceasd.machine import parallel

# Each launcher's variables for the number of ranks and for this one.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_POLL_SECONDS = 0.005  # a blocking MPI call would spin on a core that a search needs
_NEXT, _LEAVING = "next", "leaving"


def launched() -> tuple[int, int]:
    """The number of ranks and this process's rank, as its launcher states them."""
    for size, rank in _LAUNCHERS:
        values = os.environ.get(size, ""), os.environ.get(rank, "")
        if all(value.isdecimal() for value in values):
            return int(values[0]), int(values[1])
    return 1, 0


class World:
    def __init__(self) -> None:
        size, _ = launched()
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise OptionError(
                f"started on {size} MPI ranks, but mpi4py cannot be loaded "
                f"({str(error).splitlines()[0]}); install ceasd with its [mpi] extra, "
                "or give --no-mpi to run each process alone"
            ) from error
        self._mpi = MPI
        self._probing = threading.Lock()
        self._comm = MPI.COMM_WORLD
        self.rank, self.size = self._comm.rank, self._comm.size
        if self.size != size:
            raise OptionError(
                f"started on {size} ranks, but mpi4py sees {self.size}, so it uses another MPI "
                "library than the launcher; or give --no-mpi to run each process alone"
            )
        if MPI.Query_thread() < MPI.THREAD_SERIALIZED:
            raise OptionError("this MPI library does not allow threads (MPI_THREAD_SERIALIZED)")

    def from_root(self, value: Any) -> Any:
        return self._comm.bcast(value)

    def own_threads(self) -> int:
        """This rank's share of the CPUs that it may use together with others."""
        host, cpus = socket.gethostname(), parallel.usable_cpus()
        places = self._comm.allgather((host, cpus))
        sharers = sum(1 for name, theirs in places if name == host and theirs & cpus)
        return max(1, len(cpus) // sharers)

    def send(self, message: Any, rank: int) -> None:
        self._comm.send(message, dest=rank)

    def has_mail(self, source: int) -> bool:
        with self._probing:
            return self._comm.iprobe(source)

    def receive(self, source: int, meanwhile: Callable[[], object] = bool) -> Any:
        while not self.has_mail(source):
            meanwhile()
            time.sleep(_POLL_SECONDS)
        return self._comm.recv(source=source)

    def share(
        self, count: int, work: Callable[[int], Report], gather: Callable[[Report], None]
    ) -> None:
        """Run `work(i)` once for each i below `count`; rank 0 gives the reports to `gather`.

        No rank returns before all are done, even when interrupted: a launcher kills the others
        when one exits, and they may be writing their checkpoints.
        """
        if self.rank == 0:
            self._lead(iter(range(count)), work, gather)
            return
        asked = False
        try:
            report = None
            while True:
                self.send((self.rank, _NEXT, report), 0)
                asked = True
                index = self.receive(0)
                asked = False
                if index is None:
                    break
                report = work(index)
        finally:
            self.send((self.rank, _LEAVING, None), 0)
            if asked:
                self.receive(0)
            self.receive(0)

    def _lead(
        self,
        indices: Iterator[int],
        work: Callable[[int], Report],
        gather: Callable[[Report], None],
    ) -> None:
        lock = threading.Lock()
        stopping, served = threading.Event(), threading.Event()
        failures: list[BaseException] = []

        def exchange(report: Report | None) -> int | None:
            with lock:
                if report is not None:
                    gather(report)
                return None if stopping.is_set() else next(indices, None)

        def serve() -> None:
            working = self.size - 1
            while working:
                rank, wish, report = self.receive(self._mpi.ANY_SOURCE)
                if wish == _LEAVING:
                    working -= 1
                    continue
                try:
                    index = exchange(report)
                except Exception as error:  # such as a closed stdout; the ranks still need answers
                    failures.append(error)
                    stopping.set()
                    index = None
                self.send(index, rank)
            served.set()

        index = exchange(None)
        threading.Thread(target=serve, daemon=True).start()
        try:
            while index is not None:
                index = exchange(work(index))
            served.wait()
        finally:
            stopping.set()
            served.wait()
            for rank in range(1, self.size):
                self.send(None, rank)
        if failures:
            raise failures[0]
