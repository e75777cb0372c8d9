"""What the solvers need changed for the whole process, while any thread is in one."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_lock, _changes, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def serial() -> Iterator[None]:
    """Keep BLAS to one thread. More would spin against ours, and make rounding depend on them."""
    from threadpoolctl import threadpool_limits

    global _users
    with _lock:
        if not _users:
            _changes.enter_context(threadpool_limits(1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _changes.close()
