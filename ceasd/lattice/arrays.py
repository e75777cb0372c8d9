"""The array layouts of other codes, and checks on arrays of links and transformations."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd import checks
from ceasd.errors import DataError, OptionError
from ceasd.kernels import dispatch

Matrices = NDArray[np.complexfloating]
# Four (T, Z, Y, X, 3, 3) arrays for x, y, z and t; one array of links is such a sequence too.
Directions = Sequence[Matrices] | Matrices

DEFAULT_LAYOUT = "direction-first"
# Single-precision links from real codes deviate by 1e-6; smeared ones by 1e-2 or more.
SU3_TOLERANCE = 1e-4

_LINK_AXES = {
    DEFAULT_LAYOUT: "4, T, Z, Y, X",
    "site-first": "T, Z, Y, X, 4",
    "even-odd": "4, 2, T, Z, Y, X/2",
    "openqcd": "T, X, Y, Z, 4",
    "gpt": "4, V",
}


def _numbers(array: ArrayLike, what: str) -> Matrices:
    try:
        result = np.asarray(array)
    except (TypeError, ValueError):
        raise DataError(f"{what} must be an array of complex numbers") from None
    if isinstance(array, str | os.PathLike):
        raise DataError(f"{what} must be an array of complex numbers; ceasd.read opens a file")
    if result.dtype.kind not in "cfiu":
        raise DataError(f"{what} must be an array of complex numbers, not of {result.dtype}")
    return result


class ArrayLayout:
    """Converts between one caller's arrays and the default layout, by views where it can."""

    def __init__(self, name: str, extents: checks.Extents, parity: int = 0) -> None:
        """Name a layout on these extents. `parity` is that of the first site."""
        self.name, self._parity = name, parity
        self.extents = extents
        x, y, z, t = extents
        shapes = {
            "even-odd": (2, t, z, y, x // 2),
            "openqcd": (t, x, y, z),
            "gpt": (x * y * z * t,),
        }
        self._shape = (*shapes.get(name, (t, z, y, x)), 3, 3)
        self._default_shape = (t, z, y, x, 3, 3)

    def _even_odd_index(self) -> tuple[NDArray[np.intp], ...]:
        t, z, y, x = np.indices(self.extents[::-1], sparse=True)
        return (x + y + z + t + self._parity) % 2, t, z, y, x // 2

    def field_in(self, field: ArrayLike) -> Matrices:
        """One matrix a site, from the caller's layout."""
        array = _numbers(getattr(field, "transform", field), "the transformation")
        if array.shape != self._shape:
            raise DataError(
                f"a transformation of this lattice has shape {self._shape}, not {array.shape}"
            )
        if self.name == "even-odd":
            return array[self._even_odd_index()]
        if self.name == "openqcd":
            return array.swapaxes(1, 3)
        return array.reshape(self._default_shape)

    def field_out(self, field: Matrices) -> Matrices:
        if self.name == "even-odd":
            result = np.empty(self._shape, field.dtype)
            result[self._even_odd_index()] = field
            return result
        if self.name == "openqcd":
            return np.ascontiguousarray(field.swapaxes(1, 3))
        return field.reshape(self._shape)

    def links_out(self, links: Matrices) -> Any:
        """The links in the caller's layout: an array, or for "gpt" a list of four."""
        if self.name == DEFAULT_LAYOUT:
            return links
        fields = [self.field_out(field) for field in links]
        if self.name == "gpt":
            return fields
        if self.name == "openqcd":
            fields.insert(0, fields.pop())
        return np.stack(fields, axis=0 if self.name == "even-odd" else 4)


def mistaken_for(shape: tuple[int, ...], axes: int = 7) -> str:
    """What an array that should have been links is instead, as the end of a message."""
    if len(shape) == axes and shape[-1] == shape[-2] not in (0, 1, 3):
        return f": the gauge group is SU({shape[-1]}), not SU(3)"
    if len(shape) == axes - 1 and shape[-2:] == (3, 3):
        return ": one matrix a site is a gauge transformation g(x), not links"
    return ""


def _split(links: Any, layout: str) -> list[Matrices]:
    """The four directions in the order x, y, z, t, each still in the caller's site order."""
    axes = [*_LINK_AXES[layout].split(", "), "3", "3"]
    if axes[0] == "4" and isinstance(links, list | tuple):
        fields = [_numbers(field, "links") for field in links]
        if len({field.shape for field in fields}) != 1:
            raise DataError("links must be four arrays of one shape")
        shape = (len(fields), *fields[0].shape)
    else:
        links = _numbers(links, "links")
        shape, fields = links.shape, []
    if len(shape) != len(axes) or any(
        axis.isdigit() and int(axis) != n for axis, n in zip(axes, shape, strict=True)
    ):
        raise DataError(
            f"links in the layout {layout!r} have shape ({', '.join(axes)}), not {shape}"
            + mistaken_for(shape, len(axes))
        )
    fields = fields or list(np.moveaxis(links, axes.index("4"), 0))
    return [*fields[1:], fields[0]] if layout == "openqcd" else fields


def links_in(
    links: Any,
    layout: str = DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    origin: Sequence[int] | None = None,
) -> tuple[list[Matrices], ArrayLayout]:
    """The four directions in the default site order, and the way back to the caller's.

    A Configuration or a Result stands for its links, and knows their layout itself. With an
    origin, the links are a block of a lattice.
    """
    block = getattr(links, "_block", None)
    if block and origin is None:
        raise DataError("this result holds only one rank's block of its lattice")
    if hasattr(links, "links"):
        layout = getattr(links, "layout", layout)
        extents = (block or links.extents) if layout == "gpt" and extents is None else extents
        links = links.links
    layout = checks.choice("layout", layout, _LINK_AXES)
    least = 2 if origin is None else 1
    stated = None if extents is None else checks.extents(extents, least)
    fields = _split(links, layout)
    sites = fields[0].shape[:-2]
    if layout == "gpt":
        if stated is None:
            raise OptionError("the layout 'gpt' needs extents=[X, Y, Z, T]")
        if math.prod(stated) != sites[0]:
            raise DataError(f"the extents {checks.spell(stated)} do not make {sites[0]} sites")
        x, y, z, t = stated
    elif layout == "even-odd":
        x, y, z, t = 2 * sites[4], sites[3], sites[2], sites[1]
    elif layout == "openqcd":
        t, x, y, z = sites
    else:
        t, z, y, x = sites
    found = (x, y, z, t)
    if min(found) < least:
        raise DataError(f"every extent must be at least {least}, not {checks.spell(found)}")
    if stated not in (None, found):
        raise DataError(f"the links are {checks.spell(found)}, not the extents given, {extents}")
    converter = ArrayLayout(layout, found, sum(origin or ()))
    return [converter.field_in(field) for field in fields], converter


def extents_of(links: Directions) -> checks.Extents:
    t, z, y, x = links[0].shape[:4]
    return x, y, z, t


def native(field: Matrices) -> Matrices:
    """A contiguous complex64 or complex128 array that the kernels can read."""
    single = field.dtype.kind == "c" and field.dtype.itemsize == 8
    return np.require(field, np.complex64 if single else np.complex128, ["C", "A"])


def reals(field: Matrices) -> NDArray[np.floating]:
    """A native field as 18 reals a site, sharing its memory."""
    return field.reshape(-1, 9).view(field.real.dtype)


def time_slice(links: Directions, t: int) -> list[Matrices]:
    return [field[t] for field in links]


def check_slice(field: Matrices, t: int, what: str, threads: int = 1) -> None:
    """Refuse one slice, (Z, Y, X, 3, 3), of a field that is not in SU(3)."""
    found = dispatch.survey().first_outside_su3(reals(native(field)), SU3_TOLERANCE, threads)
    if found is None:
        return
    z, y, x = np.unravel_index(found[0], field.shape[:3])
    where = what.format(site=f"site (x, y, z, t) = ({x}, {y}, {z}, {t})")
    if not np.isfinite(field[z, y, x]).all():
        raise DataError(f"{where} is not finite (NaN or infinity)")
    raise DataError(
        f"{where} is not unitary with determinant 1: its deviation from SU(3) is "
        f"{found[1]:.2g}, and the limit is {SU3_TOLERANCE:g}"
    )


def check_transform(transform: Matrices, first: int = 0) -> None:
    for t, field in enumerate(transform, first):
        check_slice(field, t, "the transformation at {site}")


def identity(extents: checks.Extents) -> Matrices:
    """The unit matrix on every site, as a view that takes no memory."""
    return np.broadcast_to(np.eye(3, dtype=np.complex64), (*extents[::-1], 3, 3))
