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
    part: int = 0,
) -> Player:
    """Play 2^rounds entrants, in so many parts at once. `match` gets two rivals and its round.

    Each part is played depth first, and so holds one player for each round.
    """
    if not rounds:
        return entrant(part, context)
    first, second = pool.side_by_side(
        lambda half, share: winner(entrant, match, rounds - 1, share, max(1, width // 2), half),
        [2 * part, 2 * part + 1],
        context,
        min(2, width),
    )
    return match(first, second, rounds, context)
