"""What a command does when a launcher has started it on several ranks."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple

from ceasd.cli import console
from ceasd.machine import cpus, launchers, memory, nodes
from ceasd.machine.ranks import NoMpiError, World


class Role(NamedTuple):
    works: bool = True
    world: World | None = None  # the ranks that share the work


def role(command: Sequence[str], shares: bool, needs_mpi: bool) -> Role:
    """No command is carried out twice. Ranks that all have the same one may share it."""
    launch = launchers.launch()
    # A script on each rank has its own plans, and MPI can be started only once in it.
    if launch.alone or (launch.is_wrapped and not needs_mpi):
        return Role()
    try:
        world = World(launch)
    except NoMpiError:
        if needs_mpi and launch.size > 1:
            raise
        if launch.rank == 1:
            console.complain("warning", "without MPI only rank 0 works; --no-mpi runs each alone")
        return Role(launch.rank == 0)
    commands = world.from_all((os.getcwd(), list(command)))
    if shares and world.size > 1 and commands.count(commands[0]) == world.size:
        return Role(world=world)
    return Role(commands.index(commands[world.rank]) == world.rank)


def own_threads(world: World, working: int, asked: int | None) -> int:
    """Collective. Ranks that share a node divide its memory, and by default its CPUs."""
    share = nodes.share(world.team, working)
    memory.share(share.room, share.ranks)
    if share.crowded:
        cpus.unbind_main_thread()
    return asked or share.threads
