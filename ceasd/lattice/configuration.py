"""A gauge configuration, as it is read, generated and written."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.lattice import arrays, centre
from ceasd.signatures import without_private_fields

Metadata = tuple[tuple[str, str], ...]


PROVENANCE = "CEASD_"  # how the keys begin that say how links were fixed


class Origin(NamedTuple):
    """A few of the links that some metadata speaks of, to tell later whether it still holds."""

    sample: arrays.Matrices
    transformed: bool = False  # whether those already differ from the links that were read

    @classmethod
    def of(cls, slices: Callable[[int], arrays.Directions], last: int) -> Origin:
        corners = [field[0, 0, :2] for field in slices(0)]
        corners += [field[-1, -1, -2:] for field in slices(last)]
        return cls(np.array(corners, np.complex128))

    @property
    def is_single(self) -> bool:
        """Whether the links have been rounded to single precision, but for a rebuilt third row."""
        rows = self.sample[..., :2, :]
        return np.array_equal(rows, rows.astype(np.complex64))


def without_provenance(metadata: Metadata) -> Metadata:
    return tuple(entry for entry in metadata if not entry[0].upper().startswith(PROVENANCE))


def blank(extents: checks.Extents) -> arrays.Matrices:
    """Links that take no memory, for a Configuration that only describes a file."""
    return np.broadcast_to(0j, (4, *extents[::-1], 3, 3))


@without_private_fields
@dataclass(frozen=True, repr=False)
class Configuration:
    """A gauge configuration: links, and what their file said about them.

    Parameters
    ----------
    links : array
        complex128, of shape (4, T, Z, Y, X, 3, 3), exactly as stored.
    format : str
        The name of the file's format.
    precision : {32, 64}
        The bits of a stored real number.
    rows : {2, 3}
        The rows of a stored matrix.
    metadata : tuple of (key, text)
        The header entries that do not describe the data itself, in order; a key may repeat.

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1)
    >>> config.extents, config.links.shape
    ((4, 4, 4, 4), (4, 4, 4, 4, 4, 3, 3))
    """

    links: arrays.Matrices
    format: str = "nersc"
    precision: int = 64
    rows: int = 3
    metadata: Metadata = ()
    _origin: Origin | None = field(default=None, compare=False)

    @property
    def extents(self) -> checks.Extents:
        """The extents (X, Y, Z, T) of the lattice."""
        return arrays.extents_of(self.links)

    def __repr__(self) -> str:
        return (
            f"<Configuration {checks.spell(self.extents)}, {self.format}, {self.precision} bits, "
            f"{len(self.metadata)} metadata entries>"
        )


def fixed_metadata(metadata: Metadata, provenance: Metadata, flips: centre.Sector) -> Metadata:
    """The metadata with this provenance for an earlier one. The links keep their earlier flips."""
    with contextlib.suppress(DataError):
        flips = tuple((a + b) % 3 for a, b in zip(centre.stated_in(metadata), flips, strict=True))
    return without_provenance(metadata) + provenance + centre.entries(flips)


def transformed(
    config: Configuration,
    slices: Callable[[int], arrays.Directions],
    provenance: Metadata,
    flips: centre.Sector,
) -> Configuration:
    """The description of these links, which have been flipped and transformed."""
    origin = Origin.of(slices, config.extents[3] - 1)._replace(transformed=True)
    return replace(
        config, metadata=fixed_metadata(config.metadata, provenance, flips), _origin=origin
    )
