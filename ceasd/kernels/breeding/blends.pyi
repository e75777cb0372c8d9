from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Field = NDArray[np.floating]

def quotients(a: _Field, b: _Field, shifts: Sequence[int], threads: int) -> _Field: ...
def project(matrices: _Field, threads: int) -> None: ...
def mix(
    a: _Field, b: _Field, turns: _Field, shifts: Sequence[int], child: _Field, threads: int
) -> None: ...
