import numpy as np
from numpy.typing import NDArray

_Field = NDArray[np.floating]
_Sites = NDArray[np.int32]

class Comparison:
    quotient: _Field
    strain: _Field
    def __init__(
        self,
        neighbours: _Sites,
        transform_a: _Field,
        transform_b: _Field,
        links_a: _Field,
        links_b: _Field,
        threads: int,
        abelian: bool = False,
    ) -> None: ...
    def cores(self, threshold: float, least: int) -> list[_Sites]: ...
    def grow(self, core: _Sites, layers: int) -> tuple[_Sites, _Sites]: ...
    def gain(self, region: _Sites, shell: _Sites, mean: _Field) -> float: ...
