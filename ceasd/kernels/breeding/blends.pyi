from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Field = NDArray[np.floating]

def quotients(a: _Field, b: _Field, shifts: Sequence[int], threads: int) -> _Field: ...
def project(matrices: _Field, threads: int) -> None: ...
def mix(
    a: _Field,
    b: _Field,
    turns: _Field,
    shifts: Sequence[int],
    mask: _Field | None,
    child: _Field,
    threads: int,
) -> None: ...
def smooth(weights: _Field, lines: _Field, threads: int) -> _Field: ...
