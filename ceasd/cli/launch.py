"""What a command does when a launcher has started it on several ranks."""

from __future__ import annotations

import argparse
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, NamedTuple

from ceasd.cli import console
from ceasd.errors import OptionError
from ceasd.machine import builds, cpus, launchers, memory, mpi, nodes
from ceasd.machine.launchers import Launch
from ceasd.machine.mpi import MpiCommunicator, NoMpiError

_PATHS = ("inputs", "input", "output", "transform", "save_transform", "checkpoint")
_SPENT = "MPI can be started only once in a rank"


class Role(NamedTuple):
    works: bool = True
    world: MpiCommunicator | None = None  # the ranks that share the work


def _meaning(given: argparse.Namespace) -> dict[str, Any]:
    """The command, in a form that does not depend on the working directory."""

    def absolute(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(absolute, value))
        return value and os.path.abspath(value)

    words = vars(given) | {"handler": given.handler.__qualname__}
    return {
        name: absolute(value) if name in _PATHS else str(value) for name, value in words.items()
    }


@contextmanager
def _explaining_an_abort() -> Iterator[None]:
    """Have a helper process explain it if MPI, unable to start, ends this process."""
    advice = f"ceasd: error: {_SPENT}; if this one has run an MPI program, give --no-mpi"
    script = ["sh", "-c", 'read -r done || echo "$0" >&2', advice]
    with subprocess.Popen(script, stdin=subprocess.PIPE, start_new_session=True) as witness:
        try:
            yield
        finally:
            witness.communicate(b"\n")


def _warn_of_binding(launch: Launch, asked: int | None) -> None:
    own = len(cpus.usable())
    content = (asked or cpus.threads_asked_for() or own + 1) <= own
    if launch.rank == 0 and not content and (unused := launch.unused_cpus(own)):
        console.complain(
            "warning",
            f"Open MPI has bound each rank to {own} of the CPUs, and {unused} stay idle; "
            "give mpiexec --bind-to none",
        )


def _world(launch: Launch, needs_mpi: bool) -> MpiCommunicator | None:
    try:
        with _explaining_an_abort() if launch.is_wrapped else nullcontext():
            launch.spend()
            return mpi.world(launch)
    except NoMpiError:
        if needs_mpi and launch.size > 1:
            raise
        if launch.rank == 1:
            console.complain("warning", "without MPI only rank 0 works; --no-mpi runs each alone")
        return None


@contextmanager
def role(given: argparse.Namespace) -> Iterator[Role]:
    """This rank's part in the command.

    No command is carried out twice, and ranks that all have the same one may share it.
    """
    launch = Launch() if given.no_mpi else launchers.launch()
    shares = getattr(given, "shares", False)
    needs_mpi = any(getattr(given, name, False) for name in ("needs_mpi", "split"))
    if hasattr(given, "threads"):
        _warn_of_binding(launch, given.threads)
    # A script on each rank has its own plans, and would lose its one chance to start MPI.
    if launch.alone or (launch.is_wrapped and not needs_mpi):
        yield Role()
    elif launch.is_spent:
        console.complain("warning", f"{_SPENT}, so this process works alone, as with --no-mpi")
        yield Role()
    elif not (world := _world(launch, needs_mpi)):
        yield Role(launch.rank == 0)
    else:
        folders, commands = zip(*world.allgather((os.getcwd(), _meaning(given))), strict=True)
        one_build = builds.common(world)
        _refuse_to_drop_split(commands)
        if shares and world.size > 1 and commands.count(commands[0]) == world.size:
            with suppress(OSError):  # rank 0 plans the work, with the paths as it has them
                os.chdir(folders[0])
            with one_build:
                yield Role(world=world)
        else:
            yield Role(commands.index(commands[world.rank]) == world.rank)


def _refuse_to_drop_split(commands: tuple[dict[str, Any], ...]) -> None:
    first = commands[0]
    for rank, command in enumerate(commands):
        if command != first and "True" in (first.get("split"), command.get("split")):
            name = next(name for name in first | command if first.get(name) != command.get(name))
            raise OptionError(
                f"--split needs one command on all ranks, but {name} is {first.get(name)} on "
                f"rank 0, and {command.get(name)} on rank {rank}"
            )


def own_threads(world: MpiCommunicator, working: int, asked: int | None) -> int:
    """The threads of this rank.

    The call is collective: ranks that share a node divide its memory, and by default its CPUs.
    """
    share = nodes.share(world, working)
    memory.share(share.room, share.ranks)
    if share.crowded:
        cpus.unbind_main_thread()
    return asked or share.threads
