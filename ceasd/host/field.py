"""The `ceasd_field` of ceasd.h: the host's own memory, checked and seen as arrays."""

from __future__ import annotations

import ctypes
import itertools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import DataError
from ceasd.lattice.arrays import Directions, Matrices, field_shape
from ceasd.machine import cpus, parallel

_MOST_BYTES = 2**56  # no process has more addresses
_SITES_AT_ONCE = 8192  # so that storing needs next to no memory, and cannot fail halfway


class Struct(ctypes.Structure):
    _fields_ = (
        ("dimensions", ctypes.c_int),
        ("colours", ctypes.c_int),
        ("bits", ctypes.c_int),
        ("extents", ctypes.c_int * 4),
        ("origin", ctypes.c_int * 4),
        ("links", ctypes.c_void_p * 4),
        ("stride", ctypes.c_ssize_t),
        ("sites", ctypes.c_void_p),
        ("transform", ctypes.c_void_p),
        ("transform_stride", ctypes.c_ssize_t),
    )


def _view(address: int, kind: str, count: int, stride: int) -> Any:
    interface = {"data": (address, False), "typestr": kind, "shape": (count,), "strides": (stride,)}
    return np.asarray(SimpleNamespace(__array_interface__=interface | {"version": 3}))


def _permutation(address: int, volume: int) -> NDArray[np.int64]:
    sites = _view(address, "=i8", volume, 8).copy()
    refusal = f"sites is no permutation of 0 to {volume - 1}"
    for index in np.flatnonzero((sites < 0) | (sites >= volume)):
        raise DataError(f"{refusal}: sites[{index}] is {sites[index]}")
    for site in np.flatnonzero(np.bincount(sites) > 1):
        first, second = np.flatnonzero(sites == site)[:2]
        raise DataError(f"{refusal}: sites[{first}] and sites[{second}] are both {site}")
    return sites


class _Stored(NamedTuple):
    """One matrix a site, in the host's order, as one item of bytes: numpy moves that fastest."""

    items: NDArray[np.void]
    sites: NDArray[np.int64]
    kind: np.dtype[Any]
    shape: tuple[int, ...]
    by_columns: bool

    def _each_piece(self, move: Callable[[slice], None]) -> None:
        firsts = range(0, len(self.sites), _SITES_AT_ONCE)
        parallel.each(lambda i: move(slice(i, i + _SITES_AT_ONCE)), firsts, _SITES_AT_ONCE)

    def load(self) -> Matrices:
        items = np.empty(len(self.sites), self.items.dtype)
        self._each_piece(lambda part: np.copyto(items[part], self.items[self.sites[part]]))
        field: Matrices = items.view(self.kind).reshape(self.shape)
        return field.swapaxes(-1, -2) if self.by_columns else field

    def store(self, field: Matrices) -> None:
        matrices = field.reshape(-1, *self.shape[-2:])
        matrices = matrices.swapaxes(-1, -2) if self.by_columns else matrices

        def put(part: slice) -> None:
            rounded = np.ascontiguousarray(matrices[part], self.kind)
            self.items[self.sites[part]] = rounded.ravel().view(self.items.dtype)

        self._each_piece(put)


class _Deferred:
    """An array that is made only as `fix` asks for it, so that `fix` can free it too."""

    def __init__(self, make: Callable[[], Matrices]) -> None:
        self._make = make

    def __array__(self, *_: object, **__: object) -> Matrices:
        return self._make()


class Field:
    """The block of one call. Fortran stores a matrix `by_columns`."""

    def __init__(self, address: int, by_columns: bool) -> None:
        if not address:
            raise DataError("field is a null pointer")
        given = Struct.from_address(address)
        count = checks.whole("dimensions", given.dimensions, 2, checks.DIMENSIONS[-1])
        colours = checks.whole("colours", given.colours, 2, checks.COLOURS[-1])
        if given.bits not in (32, 64):
            raise DataError(f"bits must be 32 or 64, not {given.bits}")
        extents = checks.extents(given.extents[:count], least=1)
        self.origin: list[int] = given.origin[:count]
        volume, kind = math.prod(extents), np.dtype(f"c{given.bits // 4}")

        places = {f"links[{mu}]": (given.links[mu], "stride") for mu in range(count)}
        places |= {"transform": (given.transform, "transform_stride")} if given.transform else {}
        views, size = {}, kind.itemsize * colours**2
        for name, (start, stride_name) in places.items():
            if not start:
                raise DataError(f"{name} is a null pointer")
            if abs(stride := getattr(given, stride_name)) < size:
                raise DataError(
                    f"{stride_name} is {stride}, so the matrices overlap: each has {size} bytes"
                )
            if not 0 < start + (volume - 1) * stride < _MOST_BYTES:
                raise DataError(
                    f"{checks.spell(extents)} sites with {stride_name} {stride} exceed all memory"
                )
            views[name] = _view(start, f"|V{size}", volume, stride)
        for first, second in itertools.combinations(views, 2):
            if np.shares_memory(views[first], views[second]):
                raise DataError(f"the matrices of {first} and of {second} overlap")

        sites = _permutation(given.sites, volume) if given.sites else np.arange(volume)
        self._fields = [
            _Stored(view, sites, kind, field_shape(extents, colours), by_columns)
            for view in views.values()
        ]
        self.links = [_Deferred(stored.load) for stored in self._fields[:count]]

    def store(self, fields: Directions, threads: int | None) -> None:
        """Overwrite the links, and then g if there is one and the host wants it."""
        with parallel.using(cpus.thread_count(threads)):
            for stored, field in zip(self._fields, fields, strict=False):
                stored.store(field)
