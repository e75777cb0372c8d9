import numpy as np
from numpy.typing import NDArray

_Field = NDArray[np.floating]
_Sites = NDArray[np.intp]

def randomise(field: _Field, seed: int, first: int, threads: int) -> None: ...
def swap(first: _Field, second: _Field, sites: _Sites) -> None: ...
def blend(
    first: _Field, second: _Field, sites: _Sites, beta: float, betas: NDArray[np.float64]
) -> None: ...
def mutate(
    field: _Field,
    seed: int,
    first: int,
    addition: float,
    substitution: float,
    expansion: float,
    epsilon: float,
) -> None: ...
