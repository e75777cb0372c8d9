# The interface of every engine_<instruction set>_<bits> module.

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd.kernels.fourier import DenseTables
from ceasd.kernels.layout import Layout

_Matrices = NDArray[np.complexfloating]
_Vector = NDArray[np.float64]

class Links:
    layout: Layout
    def __init__(self, layout: Layout) -> None: ...
    def load(self, mu: int, matrices: _Matrices, threads: int) -> None: ...
    def export(self, threads: int) -> _Matrices: ...

class Workspace:
    def __init__(self, links: Links, tables: DenseTables | None) -> None: ...
    def set_threads(self, threads: int) -> None: ...
    def load(self, matrices: _Matrices) -> None: ...
    def export(self) -> _Matrices: ...
    def transformed_links(self, later: Workspace) -> _Matrices: ...
    def decomposed_links(self, later: Workspace) -> NDArray[np.float32]: ...

class Descent:
    functional: float
    theta: float
    step: float
    stalled: bool
    iterations: int
    gradient_evaluations: int
    def __init__(self, workspace: Workspace, conjugate: bool, step: float) -> None: ...
    def advance(self, iterations: int, theta: float) -> None: ...

# The module itself, as dispatch.py returns it.
class Engine:
    lanes: int
    dtype: np.dtype[Any]
    Links: type[Links]
    Workspace: type[Workspace]
    Descent: type[Descent]
    def wilson_sweep(
        self, links: Any, beta: float, heatbath: bool, seed: int, threads: int
    ) -> None: ...
    def thermal_sweep(
        self, workspace: Any, temperature: float, heatbath: bool, seed: int
    ) -> None: ...
    def hessian_times(self, workspace: Any, vector: _Vector) -> _Vector: ...
    def accelerated(self, workspace: Any, vector: _Vector) -> _Vector: ...
