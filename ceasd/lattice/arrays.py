"""The array layouts of other codes, and checks on arrays of links and transformations."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd import checks
from ceasd.errors import DataError, OptionError
from ceasd.kernels import dispatch
from ceasd.machine import parallel

Matrices = NDArray[np.complexfloating]
# An array (T, ..., X, N, N) for each direction; one array of links is such a sequence too.
Directions = Sequence[Matrices] | Matrices

DEFAULT_LAYOUT = "direction-first"
# Single-precision links from real codes deviate by 1e-6; smeared ones by 1e-2 or more.
TOLERANCE = 1e-4

# In four dimensions. Fewer have no Z, and then no Y.
_LINK_AXES = {
    DEFAULT_LAYOUT: "d, T, Z, Y, X",
    "site-first": "T, Z, Y, X, d",
    "even-odd": "d, 2, T, Z, Y, X/2",
    "openqcd": "T, X, Y, Z, d",
    "gpt": "d, V",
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

    def __init__(self, name: str, extents: checks.Extents, colours: int, parity: int = 0) -> None:
        """Name a layout on these extents. `parity` is that of the first site."""
        self.name, self._parity = name, parity
        self.extents, self.colours = extents, colours
        shapes = {
            "even-odd": (2, *extents[:0:-1], extents[0] // 2),
            "openqcd": (extents[-1], *extents[:-1]),
            "gpt": (math.prod(extents),),
        }
        self._shape = (*shapes.get(name, extents[::-1]), colours, colours)

    def _each_even_odd(self, move: Callable[[int, tuple[Any, ...]], None]) -> None:
        """Call `move` with each t, and the places of its sites in the even-odd layout."""
        *others, x = np.indices(self.extents[-2::-1], sparse=True)
        parity = sum(others, x) + self._parity

        def at(t: int) -> None:
            move(t, ((parity + t) % 2, t, *others, x // 2))

        parallel.each(at, range(self.extents[-1]), math.prod(self.extents[:-1]))

    def field_in(self, field: ArrayLike) -> Matrices:
        """One matrix a site, from the caller's layout."""
        array = _numbers(getattr(field, "transform", field), "the transformation")
        if array.shape != self._shape:
            raise DataError(
                f"a transformation of this lattice has shape {self._shape}, not {array.shape}"
            )
        if self.name == "even-odd":
            plain = np.empty(field_shape(self.extents, self.colours), array.dtype)
            self._each_even_odd(lambda t, places: np.copyto(plain[t], array[places]))
            return plain
        if self.name == "openqcd":
            return array.swapaxes(1, -3)
        return array.reshape(field_shape(self.extents, self.colours))

    def field_out(self, field: Matrices) -> Matrices:
        if self.name == "even-odd":
            result = np.empty(self._shape, field.dtype)
            self._each_even_odd(lambda t, places: result.__setitem__(places, field[t]))
            return result
        if self.name == "openqcd":
            return native(field.swapaxes(1, -3))
        return field.reshape(self._shape)

    def links_out(self, links: Matrices) -> Any:
        """The links in the caller's layout: an array, or for "gpt" a list of fields."""
        if self.name == DEFAULT_LAYOUT:
            return links
        fields = [self.field_out(field) for field in links]
        if self.name == "gpt":
            return fields
        if self.name == "openqcd":
            fields.insert(0, fields.pop())
        return stacked(fields, 0 if self.name == "even-odd" else -3)


def layout_for(name: str, extents: checks.Extents, colours: int) -> ArrayLayout:
    """The layout of that name, if it can hold such a lattice."""
    name = checks.choice("layout", name, _LINK_AXES)
    if name == "even-odd" and extents[0] % 2:
        raise DataError(f"the layout 'even-odd' needs an even X, not {checks.spell(extents)}")
    return ArrayLayout(name, extents, colours)


def stacked(fields: Directions, axis: int = 0) -> Matrices:
    """The fields in one contiguous array, along a new axis."""
    shape = list(fields[0].shape)
    shape.insert(axis % (len(shape) + 1), len(fields))
    out: Matrices = np.empty(shape, fields[0].dtype)
    for field, target in zip(fields, np.moveaxis(out, axis, 0), strict=True):
        copy(field, target)
    return out


def field_shape(extents: checks.Extents, colours: int) -> tuple[int, ...]:
    return (*extents[::-1], colours, colours)


def misfit(shape: tuple[int, ...], layout: str = DEFAULT_LAYOUT) -> str | None:
    """Why links in this layout cannot have this shape, if they cannot."""
    names = _LINK_AXES[layout].split(", ")
    square = len(shape) > 2 and shape[-1] == shape[-2]
    count = shape[0 if names[0] == "d" else -3] if square else 0
    fits = count in checks.DIMENSIONS and (layout != "even-odd" or shape[1] == 2)
    fits = fits and len(shape) - 2 == len(names) - (0 if layout == "gpt" else 4 - count)
    if fits and shape[-1] in checks.COLOURS:
        return None
    cause = ""
    if fits:
        cause = f": N must be from {checks.COLOURS[0]} to {checks.COLOURS[-1]}"
    elif square and len(shape) == len(names) + 1 and shape[-1] in checks.COLOURS:
        cause = ": one matrix a site is a gauge transformation g(x), not links"
    fewer = "" if layout == "gpt" else ", or d = 3 without Z, or d = 2 without Y too"
    return f"have shape ({', '.join(names)}, N, N) with d = 4{fewer}; not {str(shape)[:80]}{cause}"


def transform_misfit(shape: tuple[int, ...]) -> str | None:
    """The same for a transformation in the default layout."""
    if len(shape) - 2 in checks.DIMENSIONS and shape[-2] == shape[-1] in checks.COLOURS:
        return None
    return f"have shape (T, ..., X, N, N), with two to four extents; not {str(shape)[:80]}"


def _split(links: Any, layout: str) -> list[Matrices]:
    """The directions, x first and t last, each still in the caller's site order."""
    leading = _LINK_AXES[layout].startswith("d")
    if leading and isinstance(links, list | tuple):
        fields = [_numbers(field, "links") for field in links]
        if len({field.shape for field in fields}) != 1:
            raise DataError("links must be arrays of one shape, one for each direction")
        shape = (len(fields), *fields[0].shape)
    else:
        links = _numbers(links, "links")
        shape, fields = links.shape, []
    if cause := misfit(shape, layout):
        raise DataError(f"links in the layout {layout!r} {cause}")
    fields = fields or list(np.moveaxis(links, 0 if leading else -3, 0))
    return [*fields[1:], fields[0]] if layout == "openqcd" else fields


def links_in(
    links: Any,
    layout: str = DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    origin: Sequence[int] | None = None,
) -> tuple[list[Matrices], ArrayLayout]:
    """The directions in the default site order, and the way back to the caller's.

    A Configuration or a Result stands for its links, and knows their layout itself. With an
    origin, the links are a block of a lattice.
    """
    block = getattr(links, "_block", None)
    if block and origin is None:
        raise DataError("this result holds only one rank's block of its lattice")
    if hasattr(links, "links"):
        own = getattr(links, "layout", DEFAULT_LAYOUT)
        # A Configuration that a caller has made of an array knows no layout.
        layout = layout if own == DEFAULT_LAYOUT and not hasattr(links, "transform") else own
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
        if len(stated) != len(fields):
            raise DataError(f"links with {len(fields)} directions need as many extents")
        found = stated
    elif layout == "even-odd":
        found = (2 * sites[-1], *sites[-2:0:-1])
    else:
        found = (*sites[1:], sites[0]) if layout == "openqcd" else sites[::-1]
    if min(found) < least:
        raise DataError(f"every extent must be at least {least}, not {checks.spell(found)}")
    if stated not in (None, found):
        raise DataError(
            f"the links are {checks.spell(found)}, not the extents given, {checks.shown(extents)}"
        )
    converter = ArrayLayout(layout, found, colours_of(fields), sum(origin or ()))
    return [converter.field_in(field) for field in fields], converter


def extents_of(links: Directions) -> checks.Extents:
    return links[0].shape[-3::-1]


def colours_of(links: Directions) -> int:
    return links[0].shape[-1]


def native(field: Matrices) -> Matrices:
    """A contiguous complex64 or complex128 array that the kernels can read."""
    single = field.dtype.kind == "c" and field.dtype.itemsize == 8
    kind = np.dtype(np.complex64 if single else np.complex128)
    if field.dtype == kind and field.flags.c_contiguous and field.flags.aligned:
        return field
    out: Matrices = np.empty(field.shape, kind)
    copy(field, out)
    return out


def copy(source: Matrices, target: Matrices) -> None:
    """Copy a field, in pieces along its first axis."""
    sites = math.prod(source.shape[1:-2])
    if parallel.width(len(source), sites) == 1:
        target[...] = source
    else:
        parallel.each(
            lambda i: np.copyto(target[i], source[i], "unsafe"), range(len(source)), sites
        )


def reals(field: Matrices) -> NDArray[np.floating]:
    """A native field as an array (sites, N, 2 N) of reals, sharing its memory."""
    return field.reshape(-1, *field.shape[-2:]).view(field.real.dtype)


def time_slice(links: Directions, t: int) -> list[Matrices]:
    return [field[t] for field in links]


def spell_site(index: Sequence[Any], t: int) -> str:
    """A site, from its index in a time slice."""
    place = [*map(int, index[::-1]), t]
    return f"site ({', '.join(checks.axes(len(place)))}) = ({', '.join(map(str, place))})"


def check_slice(field: Matrices, t: int, what: str) -> None:
    """Refuse one slice of a field that is not in SU(N)."""
    threads = parallel.loop_threads(math.prod(field.shape[:-2]))
    found = dispatch.survey().first_outside_group(reals(native(field)), TOLERANCE, threads)
    if found is None:
        return
    index = np.unravel_index(found[0], field.shape[:-2])
    where = what.format(site=spell_site(index, t))
    if not np.isfinite(field[index]).all():
        raise DataError(f"{where} is not finite (NaN or infinity)")
    raise DataError(
        f"{where} is not unitary with determinant 1: its deviation from SU({field.shape[-1]}) is "
        f"{found[1]:.2g}, and the limit is {TOLERANCE:g}"
    )


def check_transform(transform: Matrices, first: int = 0) -> None:
    def check(index: int) -> None:
        check_slice(transform[index], first + index, "the transformation at {site}")

    parallel.each(check, range(len(transform)), math.prod(transform.shape[1:-2]))


def identity(extents: checks.Extents, colours: int) -> Matrices:
    """The unit matrix on every site, as a view that takes no memory."""
    return np.broadcast_to(np.eye(colours, dtype=np.complex64), field_shape(extents, colours))
