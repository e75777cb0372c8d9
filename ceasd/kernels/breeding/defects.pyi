import numpy as np
from numpy.typing import NDArray

_Field = NDArray[np.floating]
_Sites = NDArray[np.int32]
_Edges = NDArray[np.intp]

UNIT: int
REACH: int

def quotient(a: _Field, b: _Field, threads: int) -> _Field: ...

class Comparison:
    strain: _Field
    def __init__(
        self,
        neighbours: _Sites,
        h: _Field,
        links_a: _Field,
        links_b: _Field,
        threads: int,
        abelian: bool = False,
    ) -> None: ...
    def clusters(self, threshold: float) -> tuple[_Sites, _Edges]: ...
    def region(self, core: _Sites) -> _Sites: ...
    def shell_sums(self, sites: _Sites, edges: _Edges) -> NDArray[np.int64]: ...
    def gains(self, sites: _Sites, edges: _Edges, means: _Field) -> NDArray[np.int64]: ...

def turn_region(
    turn: NDArray[np.floating],
    donor: NDArray[np.floating],
    region: NDArray[np.int32],
    child: NDArray[np.floating],
    threads: int,
) -> None: ...
