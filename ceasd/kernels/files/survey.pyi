# The interface of every survey_<instruction set>_64 module, as dispatch.py returns it.

import numpy as np
from numpy.typing import NDArray

_Field = NDArray[np.floating]
_Numbers = NDArray[np.float64]
_Sites = NDArray[np.intp]

class Survey:
    def first_outside_group(
        self, matrices: _Field, tolerance: float, threads: int
    ) -> tuple[int, float] | None: ...
    def traces(
        self, fields: list[_Field], ahead: _Sites, transposed: bool, threads: int
    ) -> _Numbers: ...
    def divergences(
        self, fields: list[_Field], behind: _Sites, weights: _Numbers, functional: int, threads: int
    ) -> _Numbers: ...
    def complete(self, matrices: _Field) -> None: ...
    def mend(self, matrices: _Field, tolerance: float) -> None: ...
