"""Holds back the exceptions that signals raise, without disturbing the handlers of a host."""

from __future__ import annotations

import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

# Open MPI kills its ranks a second after a SIGTERM, but passes SIGUSR1 on and lets them be.
INTERRUPTS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)

# The C function that the system calls for a signal. The signal module knows only what it has set.
_installed = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_this_thread = threading.local()


@cache
def _pythons_own() -> int | None:
    """The C function behind every Python handler, seen on a signal that nobody listens to."""
    for number in (signal.SIGURG, signal.SIGWINCH, signal.SIGCONT):
        if not _installed(number):
            signal.signal(number, lambda *_: None)
            found = _installed(number)
            signal.signal(number, signal.SIG_DFL)
            return found
    return None


@contextmanager
def deferred() -> Iterator[None]:
    """Hold Python's handlers back until the block ends. One that C code installed is left alone."""
    if getattr(_this_thread, "defers", False):  # swapping handlers costs more than a short message
        yield
        return
    handlers: dict[int, Any] = {}
    held = []
    # Only the thread that started Python runs handlers or may set them. `threading` cannot say
    # which that is: it names the thread that imported it, which in a C program may be another.
    with suppress(ValueError):
        own = _pythons_own()
        for number in (int(n) for n in INTERRUPTS if own and _installed(n) == own):
            handlers[number] = signal.signal(number, lambda *signalled: held.append(signalled))
    _this_thread.defers = True
    try:
        yield
    finally:
        _this_thread.defers = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in held[:1]:
            handlers[number](number, frame)
