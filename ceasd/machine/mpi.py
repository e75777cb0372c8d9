"""The communicator of MPI ranks, none of which is left waiting for one that has failed.

Every collective call begins with a roll call, and so does the end of a block that shares errors. A
rank whose block has raised says so there, whichever call the others are in. So no message is ever
sent to a rank that has stopped listening. Signals are deferred meanwhile, for the same reason.
"""

from __future__ import annotations

import math
import os
import pickle
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import FileError, OptionError
from ceasd.machine import funnel, signals
from ceasd.machine.communicator import Communicator, Message, Value
from ceasd.machine.context import CancelledError
from ceasd.machine.launchers import Launch

_LARGEST_MESSAGE = 2**30  # bytes; MPI's counts end at 2 GiB
_SPIN, _LONGEST_POLL = 0.05, 0.005  # seconds; a long wait should leave the core to others
_DATA, _ALARM, _OBJECT = 1, 2, 3  # tags
_PRESENT = 2**30  # the answer of a rank that has not failed; any other is the depth of its block

Arguments = ParamSpec("Arguments")


def _funnelled(
    method: Callable[Concatenate[MpiCommunicator, Arguments], Value],
) -> Callable[Concatenate[MpiCommunicator, Arguments], Value]:
    """Mark a method that calls MPI, which a host in C may allow on its own thread only."""

    @wraps(method)
    def call(self: MpiCommunicator, /, *more: Arguments.args, **named: Arguments.kwargs) -> Value:
        return self._funnel(partial(method, self, *more, **named))

    return call


def _pieces(array: NDArray[Any]) -> list[NDArray[Any]]:
    if array.nbytes <= _LARGEST_MESSAGE:
        return [array] * bool(array.size)
    parts = np.array_split(array, 2) if len(array) > 1 else array
    return [piece for part in parts for piece in _pieces(part)]


def portable(error: BaseException) -> BaseException:
    """An exception that can be sent to another rank."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))


def naming_the_rank(error: BaseException, rank: int) -> BaseException:
    """The error, which now says where it arose if it is of a file: nodes may see other files."""
    if (
        isinstance(error, FileError)
        and rank
        and not re.search(r"\(on rank \d+, \S*\)$", str(error))
    ):
        error.args = (f"{error} (on rank {rank}, {socket.gethostname()})",)
    return error


class MpiCommunicator(Communicator):
    def __init__(self, comm: Any) -> None:
        """Wrap a communicator of mpi4py's, which nobody else may use."""
        from mpi4py import MPI
        from mpi4py.util import pkl5

        self._mpi, self._comm = MPI, comm
        self._objects = pkl5.Intracomm(comm)  # plain MPI counts end at 2 GiB
        self._calling, self._funnel = threading.Lock(), funnel.current()
        self.rank, self.size = self._funnel(lambda: (comm.rank, comm.size))
        self._others = [rank for rank in range(self.size) if rank != self.rank]
        self._depth = 0
        self._failure: tuple[int, BaseException] | None = None  # with the depth of its block
        self._types: dict[tuple[Any, ...], Any] = {}

    @_funnelled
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

    @_funnelled
    def _roll_call(self, error: BaseException | None = None) -> None:
        if self._failure:
            raise self._failure[1]
        comm, others = self._comm, self._others
        alarms = [comm.Isend(b"", rank, _ALARM) for rank in others if error]
        answer = np.array(self._depth if error else _PRESENT, np.intc)
        self._wait([comm.Iallreduce(self._mpi.IN_PLACE, answer, self._mpi.MIN)], _SPIN)
        if answer == _PRESENT:
            return
        error = error and naming_the_rank(error, self.rank)
        errors = comm.allgather(error and (self._depth, portable(error)))
        self._wait(alarms + [comm.Irecv(bytearray(), r, _ALARM) for r in others if errors[r]])
        # A rank that was only cancelled has no news.
        depth, _, rank = min(
            (found[0], isinstance(found[1], CancelledError), rank)
            for rank, found in enumerate(errors)
            if found
        )
        self._failure = depth, error if error and rank == self.rank else errors[rank][1]
        raise self._failure[1]

    @contextmanager
    def sharing_errors(self) -> Iterator[None]:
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

    @_funnelled
    def check_for_failure(self) -> None:
        if self._comm.Iprobe(tag=_ALARM):
            raise CancelledError

    @contextmanager
    def first_ranks(self, size: int) -> Iterator[Communicator | None]:
        with ExitStack() as closing:
            group = None
            if size < self.size:
                with signals.deferred():
                    self._roll_call()
                    colour = 0 if self.rank < size else self._mpi.UNDEFINED
                    if comm := self._funnel(partial(self._comm.Split, colour, self.rank)):
                        closing.callback((group := MpiCommunicator(comm)).close)
                        closing.enter_context(group.sharing_errors())
            yield group if size < self.size else self

    @_funnelled
    def allgather(self, value: Value) -> list[Value]:
        packed = pickle.dumps(value)  # which may fail, and so comes before the roll call
        with signals.deferred():
            self._roll_call()
            found = self._comm.allgather(packed)
        return [pickle.loads(each) for each in found]

    @_funnelled
    def joined(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        counts = np.empty(self.size, np.intc)
        with signals.deferred():
            self._roll_call()
            self._wait([self._comm.Iallgather(np.array(rows.size, np.intc), counts)])
            whole = np.empty(counts.sum())
            self._wait([self._comm.Iallgatherv(rows, [whole, counts.tolist()])])
        return whole.reshape(-1, *rows.shape[1:])

    def _message(self, array: NDArray[Any]) -> list[Any]:
        """The buffer and the datatype of a strided view, which then needs no copy."""
        if array.flags.c_contiguous:
            return [array, self._mpi.BYTE]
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

    @_funnelled
    def exchange(self, sends: Sequence[Message], receives: Sequence[Message]) -> None:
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

    # Any thread may call the next two, which are not collective.

    def send(self, message: Any, rank: int) -> None:
        with self._calling:
            request = self._objects.isend(message, rank, _OBJECT)
        began = time.monotonic()
        while True:
            with self._calling:
                if request.test()[0]:
                    return
            pause(began)

    def poll(self) -> tuple[int, Any] | None:
        """The next message that has come, if one has, after its sender."""
        status = self._mpi.Status()
        with self._calling:
            if not self._comm.Iprobe(self._mpi.ANY_SOURCE, _OBJECT, status):
                return None
            sender = status.Get_source()
            return sender, self._objects.recv(source=sender, tag=_OBJECT)


def pause(since: float) -> None:
    """Sleep the longer, the longer the wait has been. MPI's own waits would spin on a core."""
    time.sleep(min(_LONGEST_POLL, (time.monotonic() - since) / 20))


class NoMpiError(OptionError):
    """The error for several ranks that have no way to reach each other."""


def world(launch: Launch) -> MpiCommunicator:
    """Start MPI, and return all the ranks of the launcher."""
    count = f"{launch.size}{'' if launch.exact else ' or more'}"
    alone = "or give --no-mpi to run each process alone"
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise NoMpiError(
            f"started on {count} MPI ranks, but mpi4py cannot be loaded "
            f"({str(error).splitlines()[0]}); install ceasd with its [mpi] extra, {alone}"
        ) from error
    size = MPI.COMM_WORLD.size
    if size < launch.size or (launch.exact and size > launch.size):
        raise NoMpiError(
            f"started on {count} ranks, but mpi4py sees {size}, so it uses another MPI library "
            f"than the launcher; {alone}"
        )
    if MPI.Query_thread() < MPI.THREAD_SERIALIZED:
        raise OptionError("this MPI library does not allow threads (MPI_THREAD_SERIALIZED)")
    return MpiCommunicator(MPI.COMM_WORLD.Dup())


@contextmanager
def duplicate(comm: Any) -> Iterator[Communicator]:
    """The ranks of a host's communicator, whose own messages are left alone."""
    call = funnel.current()
    if not hasattr(comm, "Is_inter") or not comm or call(comm.Is_inter):
        raise OptionError(f"comm must be an intracommunicator of mpi4py, not {checks.shown(comm)}")
    own = MpiCommunicator(call(comm.Dup))
    try:
        yield own
    finally:
        own.close()
