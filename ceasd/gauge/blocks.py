"""Linear algebra on fields in the kernels' layout. A *block* is an array of such vectors.

Sums are taken for each plane and added in order, so they have the same bits on any threads and
ranks.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd.kernels.core import Core
from ceasd.kernels.layout import aligned_zeros
from ceasd.machine.communicator import Communicator

if TYPE_CHECKING:
    from ceasd.kernels.engine import Workspace

Block = NDArray[np.floating]
Numbers = NDArray[np.float64]


class Blocks:
    """Vectors with `width` numbers on each own site. On a split lattice, calls are collective."""

    def __init__(self, core: Core, workspace: Workspace, comm: Communicator, width: int) -> None:
        self._engine = core.engine
        self._layout = core.links.layout
        self._workspace = workspace
        self._comm = comm
        self._width = width

    def zeros(self, *counts: int) -> Block:
        # One cell of padding keeps the vectors of a block out of a single cache set.
        cells, lanes = self._layout.sites.shape
        padded = aligned_zeros((*counts, cells + 1, self._width, lanes), self._engine.dtype)
        return padded[..., :cells, :, :]

    def overlaps(self, left: Block, right: Block) -> Numbers:
        """The product of each vector of one block with each of another."""
        slices = self._engine.overlaps(self._workspace, left, right)
        return self._comm.allgather_array(slices).sum(axis=0)

    def mix(self, weights: ArrayLike, source: Block, target: Block) -> None:
        """target = weights @ source, where the blocks may overlap."""
        self._engine.mix(self._workspace, weights, source, target)
