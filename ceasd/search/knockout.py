"""A knockout tournament, whatever its entrants and its matches are."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from ceasd.machine.communicator import SERIAL, Communicator

Player = TypeVar("Player")


def _of_a_part(
    entrant: Callable[[int], Player],
    match: Callable[[Player, Player, int], Player],
    index: int,
    rounds: int,
) -> Player:
    if not rounds:
        return entrant(index)
    first = _of_a_part(entrant, match, 2 * index, rounds - 1)
    second = _of_a_part(entrant, match, 2 * index + 1, rounds - 1)
    return match(first, second, rounds)


def winner(
    entrant: Callable[[int], Player],
    match: Callable[[Player, Player, int], Player],
    rounds: int,
    comm: Communicator = SERIAL,
) -> Player:
    """Play 2^rounds entrants. `match` is given two rivals and its round, from 1.

    Each rank plays its part depth first, and so holds one player for each round.
    """
    shared_rounds = min(rounds, comm.size.bit_length() - 1)
    own_rounds = rounds - shared_rounds
    ranks = 2**shared_rounds
    best: Any = _of_a_part(entrant, match, comm.rank, own_rounds) if comm.rank < ranks else None
    for shared in range(shared_rounds):
        gap = 2**shared
        rival = comm.hand_over(best, [(to + gap, to) for to in range(0, ranks, 2 * gap)])
        best = None if rival is None else match(best, rival, own_rounds + shared + 1)
    handed = comm.hand_over(best, [(0, rank) for rank in range(1, comm.size)])
    return best if handed is None else handed
