"""A team of MPI ranks, none of which is left waiting for one that has failed.

Every collective call begins with a roll call, and so does the end of an agreeing block. A rank
whose block has raised says so there, whichever call the others are in. So no message is ever sent
to a rank that has stopped listening. Signals are deferred meanwhile, for the same reason.
"""

from __future__ import annotations

import math
import os
import pickle
import re
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd.errors import FileError, OptionError
from ceasd.machine import signals
from ceasd.machine.crew import CalledOffError
from ceasd.machine.team import Parcel, Team, Value

_LARGEST_MESSAGE = 2**30  # bytes; MPI's counts end at 2 GiB
_SPIN, _LONGEST_POLL = 0.05, 0.005  # seconds; a long wait should leave the core to others
_DATA, _ALARM = 1, 2
_PRESENT = 2**30  # the answer of a rank that has not failed; any other is the depth of its block


def _pieces(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    if array.nbytes <= _LARGEST_MESSAGE:
        yield from [array] * bool(array.size)
    else:
        for piece in np.array_split(array, 2) if len(array) > 1 else array:
            yield from _pieces(piece)


def _portable(error: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))


def name_the_rank(error: FileError, rank: int) -> None:
    if not re.search(r"\(on rank \d+, \S*\)$", str(error)):
        error.args = (f"{error} (on rank {rank}, {socket.gethostname()})",)


class MpiTeam(Team):
    def __init__(self, comm: Any) -> None:
        """The communicator is the team's alone."""
        from mpi4py import MPI

        self._mpi, self._comm = MPI, comm
        self.rank, self.size = comm.rank, comm.size
        self._depth = 0
        self._failure: tuple[int, BaseException] | None = None  # with the depth of its block
        self._types: dict[tuple[Any, ...], Any] = {}

    def close(self) -> None:
        for each in (*self._types.values(), self._comm):
            each.Free()

    def _wait(self, requests: list[Any], spin: float = math.inf) -> None:
        began = time.monotonic()
        while not self._mpi.Request.Testall(requests):
            if time.monotonic() - began > spin:
                time.sleep(_LONGEST_POLL)
            else:
                os.sched_yield()

    def _roll_call(self, error: BaseException | None = None) -> None:
        if self._failure:
            raise self._failure[1]
        comm, others = self._comm, [rank for rank in range(self.size) if rank != self.rank]
        alarms = [comm.Isend(b"", rank, _ALARM) for rank in others if error]
        answer = np.array(self._depth if error else _PRESENT, np.intc)
        self._wait([comm.Iallreduce(self._mpi.IN_PLACE, answer, self._mpi.MIN)], _SPIN)
        if answer == _PRESENT:
            return
        if isinstance(error, FileError) and self.rank:  # nodes need not see the same files
            name_the_rank(error, self.rank)
        errors = comm.allgather(error and (self._depth, _portable(error)))
        self._wait(alarms + [comm.Irecv(bytearray(), r, _ALARM) for r in others if errors[r]])
        # A rank that was only called off has no news.
        depth, _, rank = min(
            (found[0], isinstance(found[1], CalledOffError), rank)
            for rank, found in enumerate(errors)
            if found
        )
        self._failure = depth, error if error and rank == self.rank else errors[rank][1]
        raise self._failure[1]

    @contextmanager
    def agreeing(self) -> Iterator[None]:
        self._depth += 1
        error = None
        try:
            yield
        except BaseException as raised:
            error = raised
        try:
            with signals.deferred():
                self._roll_call(error)
        finally:
            if self._failure and self._failure[0] >= self._depth:
                self._failure = None
            self._depth, error = self._depth - 1, None

    def heed(self) -> None:
        if self._comm.Iprobe(tag=_ALARM):
            raise CalledOffError

    @contextmanager
    def narrowed(self, size: int) -> Iterator[Team | None]:
        with ExitStack() as closing:
            team = None
            if size < self.size:
                with signals.deferred():
                    self._roll_call()
                    colour = 0 if self.rank < size else self._mpi.UNDEFINED
                    if comm := self._comm.Split(colour, self.rank):
                        closing.callback((team := MpiTeam(comm)).close)
                        closing.enter_context(team.agreeing())
            yield team if size < self.size else self

    def from_all(self, value: Value) -> list[Value]:
        packed = pickle.dumps(value)  # which may fail, and so comes before the roll call
        with signals.deferred():
            self._roll_call()
            found = self._comm.allgather(packed)
        return [pickle.loads(each) for each in found]

    def _message(self, array: NDArray[Any]) -> list[Any]:
        """A datatype describes a strided view, which then needs no copy."""
        mpi, key = self._mpi, (array.shape, array.strides, array.itemsize)
        if key not in self._types:
            axes = [axis for axis in zip(array.shape, array.strides, strict=True) if axis[0] > 1]
            run = array.itemsize
            while axes and axes[-1][1] == run:
                run *= axes.pop()[0]
            types = [mpi.BYTE.Create_contiguous(run)]
            for count, stride in reversed(axes):
                types.append(types[-1].Create_hvector(count, 1, stride))
            self._types[key] = types.pop().Commit()
            for each in types:
                each.Free()
        buffer = getattr(mpi, "buffer", None) or mpi.memory  # its name before mpi4py 4
        return [buffer.fromaddress(array.ctypes.data, 0), 1, self._types[key]]

    def exchange(self, sends: Sequence[Parcel], receives: Sequence[Parcel]) -> None:
        super().exchange(sends, receives)
        messages = [
            (call, self._message(piece), rank)
            for call, parcels in ((self._comm.Irecv, receives), (self._comm.Isend, sends))
            for rank, array in parcels
            if rank != self.rank
            for piece in _pieces(array)
        ]
        with signals.deferred():
            self._roll_call()
            self._wait([call(message, rank, _DATA) for call, message, rank in messages])


@contextmanager
def teaming(comm: Any) -> Iterator[Team]:
    """The ranks of a communicator, whose own messages are left alone."""
    if not hasattr(comm, "Is_inter") or not comm or comm.Is_inter():
        raise OptionError(f"comm must be an intracommunicator of mpi4py, not {comm!r}")
    team = MpiTeam(comm.Dup())
    try:
        yield team
    finally:
        team.close()
