"""A gauge configuration, as it is read, generated and written."""

from __future__ import annotations

from dataclasses import dataclass, field

from ceasd import checks
from ceasd.lattice import arrays

Metadata = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Configuration:
    """Links, and what their file said about them.

    Attributes
    ----------
    links : array
        complex128, of shape (4, T, Z, Y, X, 3, 3), exactly as stored.
    format : str
    precision : {32, 64}
        The bits of a stored real number.
    rows : {2, 3}
        The rows of a stored matrix.
    metadata : tuple of (key, text)
        The header entries that do not describe the data itself, in order; a key may repeat.
    """

    links: arrays.Matrices = field(repr=False)
    format: str = "nersc"
    precision: int = 64
    rows: int = 3
    metadata: Metadata = ()

    @property
    def extents(self) -> checks.Extents:
        """(X, Y, Z, T)"""
        return arrays.extents_of(self.links)
