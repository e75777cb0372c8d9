"""The threads of BLAS."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager

from ceasd.machine.process_wide import while_any

_OPENMP_SETTING = "KMP_DUPLICATE_LIB_OK"  # threadpoolctl sets it on import, for the whole process


@while_any
def serial() -> AbstractContextManager[object]:
    """Keep BLAS to one thread. More would spin against ours, and make rounding depend on them."""
    was_set = _OPENMP_SETTING in os.environ
    from threadpoolctl import threadpool_limits

    if not was_set:
        os.environ.pop(_OPENMP_SETTING, None)
    return threadpool_limits(1, user_api="blas")
