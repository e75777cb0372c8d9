import numpy as np
from numpy.typing import NDArray

_Field = NDArray[np.floating]

def first_outside_su3(
    matrices: _Field, tolerance: float, threads: int
) -> tuple[int, float] | None: ...
def plaquettes(
    fields: list[_Field], nx: int, ny: int, nz: int, transposed: bool, threads: int
) -> _Field: ...
def mend(matrices: _Field, tolerance: float) -> None: ...
