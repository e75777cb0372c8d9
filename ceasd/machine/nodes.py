"""How the ranks on one node divide its CPUs and its memory."""

from __future__ import annotations

import socket
from typing import NamedTuple

from ceasd.machine import cpus, memory
from ceasd.machine.communicator import Communicator


class Share(NamedTuple):
    threads: int
    room: int  # the free bytes of the node
    ranks: int  # that work on it
    crowded: bool  # whether others may run on this rank's CPUs


def share(comm: Communicator, working: int) -> Share:
    """This rank's share of its node, if only the first `working` ranks have anything to do."""
    host, own = socket.gethostname(), cpus.usable()
    places = comm.allgather((host, own, memory.free_on_node()))
    near = [
        place
        for rank, place in enumerate(places)
        if place[0] == host and (rank < working or rank == comm.rank)
    ]
    sharers = sum(1 for _, theirs, _ in near if theirs & own)
    threads = max(1, min(len(own) // sharers, round(cpus.quota() / len(near))))
    room = min(room for _, _, room in near)
    return Share(cpus.threads_asked_for() or threads, room, len(near), sharers > 1)
