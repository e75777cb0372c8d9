import numpy as np
from numpy.typing import NDArray

_Field = NDArray[np.floating]

def first_outside_su3(
    matrices: _Field, tolerance: float, threads: int
) -> tuple[int, float] | None: ...
def plaquette_sum(fields: list[_Field], nx: int, ny: int, nz: int) -> float: ...
