"""BLAS threads would spin against ours, and make rounding depend on their number."""

from __future__ import annotations

from contextlib import AbstractContextManager


def serial() -> AbstractContextManager[object]:
    import scipy.linalg  # noqa: F401 (only a library that is loaded can be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, user_api="blas")
