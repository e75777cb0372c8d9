"""A knockout tournament, whatever its entrants and its matches are."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from ceasd.machine import pool
from ceasd.machine.context import Context

Player = TypeVar("Player")


def winner(
    entrant: Callable[[int, Context], Player],
    match: Callable[[Player, Player, int, Context], Player],
    rounds: int,
    context: Context,
    width: int = 1,
) -> Player:
    """Play 2^rounds entrants, in so many parts at once. `match` gets two rivals and its round.

    Each part is played depth first, and so holds one player for each round.
    """

    def of_a_part(index: int, rounds: int, context: Context, width: int) -> Player:
        if not rounds:
            return entrant(index, context)
        first, second = pool.side_by_side(
            lambda half, share: of_a_part(half, rounds - 1, share, max(1, width // 2)),
            [2 * index, 2 * index + 1],
            context,
            min(2, width),
        )
        return match(first, second, rounds, context)

    return of_a_part(0, rounds, context, width)
