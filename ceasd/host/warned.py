"""Collects the warnings of a call, which Python would print. Calls may run side by side."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ceasd.errors import CeasdWarning
from ceasd.machine.process_wide import while_any

_this_thread = threading.local()


@while_any
@contextmanager
def _diverted() -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        if hasattr(_this_thread, "messages"):
            _this_thread.messages.append(str(message))
        else:
            usual(message, *details, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", CeasdWarning)
        warnings.showwarning = show
        yield


@contextmanager
def into(messages: list[str]) -> Iterator[None]:
    """Append this thread's warnings to a list."""
    _this_thread.messages = messages
    try:
        with _diverted():
            yield
    finally:
        del _this_thread.messages
