"""A gauge configuration, as it is read, generated and written."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.lattice import arrays, centre
from ceasd.signatures import without_private_fields

Metadata = tuple[tuple[str, str], ...]


PROVENANCE = "CEASD_"  # how the keys begin that say how links were fixed
_AS_IS = PROVENANCE + "AS_IS"
_SMEARING = PROVENANCE + "SMEARING"  # all the recipes that the links have been through
_STEPS = PROVENANCE + "STEPS"  # those, and what was done before, between and after them
FIXED_ON = PROVENANCE + "FIXED_ON"  # the smearing of the links that g has fixed in their place
_LASTING = (_AS_IS, _SMEARING, _STEPS)
_NUMBER = r"(\d{1,9}(?:\.\d{0,20})?(?:e[-+]?\d{1,2})?)"
# As a header key, in xlf-info and MILC's info, in XML, and in a label such as iwasaki_b2.13_ls16.
_BETAS = (
    re.compile(rf"(?:(?<![a-z_])beta(?:11)? {{0,9}}=|<beta>) {{0,9}}{_NUMBER}", re.I),
    re.compile(rf"^ENSEMBLE_(?:LABEL|ID) = (?:.*_)?b(?:eta)?(?=\d+[.e]){_NUMBER}(?:_|$)", re.I),
)
# As a header key, in Grid's XML, and in xlf-info.
_PLACE = re.compile(r"(?:sequence_number {0,9}[=>]|trajectory nr {0,9}=) {0,9}(\d{1,18})", re.I)


class Origin(NamedTuple):
    """A few of the links that some metadata speaks of, to tell later whether it still holds."""

    sample: arrays.Matrices
    transformed: bool = False  # whether those already differ from the links that were read

    @classmethod
    def of(cls, slices: Callable[[int], arrays.Directions], last: int) -> Origin:
        first = slices(0)
        across = first[0].ndim - 3  # the axes before x
        corners = [field[(0,) * across][:2] for field in first]
        corners += [field[(-1,) * across][-2:] for field in slices(last)]
        return cls(np.array(corners, np.complex128))

    @property
    def is_single(self) -> bool:
        """Whether the links have been rounded to single precision, but for a rebuilt last row."""
        rows = self.sample[..., :-1, :]
        return np.array_equal(rows, rows.astype(np.complex64))


def without_provenance(metadata: Metadata) -> Metadata:
    return tuple(entry for entry in metadata if not entry[0].upper().startswith(PROVENANCE))


def is_as_is(metadata: Metadata) -> bool:
    """Whether the user has said to take the links as they are, whatever their content shows."""
    return _AS_IS in dict(metadata)


def with_as_is(metadata: Metadata, as_is: bool) -> Metadata:
    wanted = checks.flag("as_is", as_is) and not is_as_is(metadata)
    return (*metadata, (_AS_IS, "true")) if wanted else metadata


def smearing_in(metadata: Metadata) -> str:
    return dict(metadata).get(_SMEARING, "")


def with_step(metadata: Metadata, step: str, smears: bool = False) -> Metadata:
    """Note a recipe that `smears` the links, or any other step on links that have been smeared."""
    stated = dict(metadata)
    if not smears and _STEPS not in stated:
        return metadata
    gauge = stated.get(PROVENANCE + "GAUGE")
    before = stated.get(_STEPS, gauge and f"fix {gauge}")
    notes = {_STEPS: "; ".join(filter(None, [before, "smear " * smears + step]))}
    if smears:
        notes[_SMEARING] = f"{smearing_in(metadata)} {step}".strip()
    return (*(entry for entry in metadata if entry[0] not in notes), *notes.items())


def metadata_of(links: Any, as_is: bool = False) -> Metadata:
    """The metadata of a Configuration or a Result. An array has none."""
    return with_as_is(getattr(links, "metadata", ()) if hasattr(links, "links") else (), as_is)


def stated_beta(metadata: Metadata) -> float | None:
    ours = [("beta", value) for key, value in metadata if key == PROVENANCE + "BETA"]
    for pattern in _BETAS:
        for key, value in (*ours, *without_provenance(metadata)):
            if found := pattern.search(f"{key} = {value}"):
                return float(found[1])
    return None


def place_in_chain(metadata: Metadata) -> tuple[str, int | None]:
    """What a header calls the ensemble, and the number that it gives the configuration."""
    text = "\n".join(f"{key} = {value}" for key, value in without_provenance(metadata))
    label = " ".join(dict(metadata).get(key, "") for key in ("ENSEMBLE_ID", "ENSEMBLE_LABEL"))
    found = _PLACE.search(text)
    return label.strip(), int(found[1]) if found else None


def blank(extents: checks.Extents, colours: int) -> arrays.Matrices:
    """Links that take no memory, for a Configuration that only describes a file."""
    return np.broadcast_to(0j, (len(extents), *arrays.field_shape(extents, colours)))


@without_private_fields
@dataclass(frozen=True, repr=False)
class Configuration:
    """A gauge configuration: links, and what their file said about them.

    Parameters
    ----------
    links : array
        complex128, exactly as stored. Its shape is (d, T, ..., X, N, N), unless `read` was given
        another `layout`.
    format : str
        The name of the file's format.
    precision : {32, 64}
        The bits of a stored real number.
    rows : int
        The rows of a stored matrix: N, the default, or N - 1.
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
    _: KW_ONLY
    format: str = "nersc"
    precision: int = 64
    rows: int = 0
    metadata: Metadata = ()
    _origin: Origin | None = field(default=None, compare=False)
    _order: arrays.ArrayLayout | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not self.rows and getattr(self.links, "ndim", 0) > 1:
            object.__setattr__(self, "rows", self.links.shape[-1])

    @property
    def extents(self) -> checks.Extents:
        """The extents (X, ..., T) of the lattice."""
        return self._order.extents if self._order else arrays.extents_of(self.links)

    @property
    def layout(self) -> str:
        """The order of `links`."""
        return self._order.name if self._order else arrays.DEFAULT_LAYOUT

    @property
    def colours(self) -> int:
        """The N of SU(N)."""
        return arrays.colours_of(self.links)

    def __repr__(self) -> str:
        return (
            f"<Configuration {checks.spell(self.extents)}, SU({self.colours}), {self.format}, "
            f"{self.precision} bits, {len(self.metadata)} metadata entries>"
        )


def fixed_metadata(config: Configuration, provenance: Metadata, flips: centre.Sector) -> Metadata:
    """The metadata with this provenance for an earlier one. The links keep their earlier flips."""
    with contextlib.suppress(DataError):
        earlier = centre.stated_in(config.metadata, len(config.extents), config.colours)
        flips = tuple(sum(k) % config.colours for k in zip_longest(earlier, flips, fillvalue=0))
    lasting = tuple(entry for entry in config.metadata if entry[0] in _LASTING)
    return without_provenance(config.metadata) + provenance + centre.entries(flips) + lasting


def transformed(
    config: Configuration,
    slices: Callable[[int], arrays.Directions],
    provenance: Metadata,
    flips: centre.Sector,
) -> Configuration:
    """The description of these links, which have been flipped and transformed."""
    origin = Origin.of(slices, config.extents[-1] - 1)._replace(transformed=True)
    return replace(config, metadata=fixed_metadata(config, provenance, flips), _origin=origin)
