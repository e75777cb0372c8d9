"""Finds out at the start whether all ranks will be able to write to one file."""

from __future__ import annotations

import os
from contextlib import ExitStack

from ceasd.errors import FileError, about
from ceasd.machine import atomic
from ceasd.machine.team import Team


def require_shared(path: str, team: Team) -> None:
    """Collective. Rank 0 puts a file beside `path`, and every rank must be able to open it."""
    if team.size == 1:
        return
    with about(path), ExitStack() as closing, team.agreeing():
        name = team.from_first(lambda: closing.enter_context(atomic.scratch(path, True)).name)
        try:
            os.close(os.open(name, os.O_WRONLY))
        except OSError as error:
            raise FileError(
                f"all ranks write to this, but one cannot reach its folder: {error.strerror}"
            ) from error
