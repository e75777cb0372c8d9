"""PyQUDA's HDF5 files: a group with a dataset for each direction, or one for g.

h5py reads and writes only what describes the data. The slices go their usual way, to the places
that it names, so any threads and ranks can share them.
"""

from __future__ import annotations

import contextlib
import dataclasses
import json
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from ceasd import checks
from ceasd.errors import DataError, OptionError
from ceasd.formats import checksums, text
from ceasd.formats.checksums import Checksum, Sums
from ceasd.formats.field import Field
from ceasd.formats.frame import Frame
from ceasd.formats.orders import FieldByField, Piece, Viewer
from ceasd.formats.source import Source
from ceasd.lattice import arrays
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.configuration import Configuration, Metadata

_GROUP = "LatticeColorMatrix"
_LINKS, _TRANSFORM = "XYZT", "R"  # the names of the datasets
_SUMS = ("sum29", "sum31")
_ANNOTATION = "ANNOTATION"  # PyQUDA's own free text, as a key of the metadata
_OURS = "ceasd-metadata-1"  # a list of keys and texts, in JSON


@dataclasses.dataclass(frozen=True)
class _Datasets(FieldByField):
    offsets: tuple[int, ...] = ()

    @property
    def parts(self) -> int:
        return self.count

    def _starts(self, t: int) -> list[int]:
        return [offset + self._start(t) // self.count for offset in self.offsets]

    def read(self, source: Source, offset: int, t: int, out: Matrices, see: Viewer) -> None:
        for mu, start in enumerate(self._starts(t)):
            out[mu] = piece = source.array(start, self.dtype, out[mu].shape)
            see(piece, t * self.count + mu)


def _checksum(count: int) -> Checksum:
    """Two sums for each dataset, of the XOR of the words of each site."""

    def of(piece: Piece, index: int) -> Sums:
        t, mu = divmod(index, count)
        sites = piece.reshape(-1, piece.shape[-1] ** 2).view("<u4")
        own = checksums.rotated(np.bitwise_xor.reduce(sites, axis=1), t)
        return (0, 0) * mu + own + (0, 0) * (count - 1 - mu)

    return Checksum(of)


def require_h5py(config: object = None) -> Any:
    try:
        import h5py
    except ImportError:
        raise OptionError("HDF5 files need h5py: pip install 'ceasd[hdf5]'") from None
    return h5py


def recognises(source: Source) -> bool:
    return source.peek(0, 8) == b"\x89HDF\r\n\x1a\n"


def _datasets(file: Any, is_links: bool) -> list[Any]:
    names, other = (_LINKS, _TRANSFORM) if is_links else (_TRANSFORM, _LINKS)
    group = file.get(_GROUP, {})
    if all(name in group for name in names):
        return [group[name] for name in names]
    if all(name in group for name in other):
        raise DataError(
            "this is a gauge transformation g(x), not links"
            if is_links
            else "these are links, not g(x)"
        )
    raise DataError(
        f"this HDF5 file is not PyQUDA's: it has no group {_GROUP} with {', '.join(names)}"
    )


def _metadata(attributes: Any) -> Metadata:
    entries = [(_ANNOTATION, str(attributes.get("Annotation", "")))]
    ours = json.loads(attributes.get(_OURS, "[]"))
    return (*(entry for entry in entries if entry[1]), *((str(k), str(v)) for k, v in ours))


def _field(source: Source, datasets: Sequence[Any]) -> Field:
    shape, dtype = datasets[0].shape, datasets[0].dtype
    if len(shape) != 6 or arrays.transform_misfit(shape) or dtype.str not in ("<c8", "<c16"):
        raise DataError(f"a dataset is {dtype} {shape}, and not complex (T, Z, Y, X, N, N)")
    if any((each.shape, each.dtype) != (shape, dtype) for each in datasets):
        raise DataError("the datasets of the directions differ in their shapes or types")
    offsets = tuple(each.id.get_offset() for each in datasets)
    if None in offsets:
        raise DataError(
            "the datasets are compressed, in chunks or empty; h5repack -l CONTI makes plain ones"
        )
    extents = source.extents(shape[3::-1])
    is_links = len(datasets) > 1
    order = _Datasets(extents, shape[-1], "<", 4 * dtype.itemsize, False, is_links, offsets)
    source.require(max(offsets) + order.size // order.count)
    stated = [[each.attrs.get(name) for name in _SUMS] for each in datasets]

    def verify(found: Sums) -> None:
        if any(None in pair for pair in stated):
            source.warn("the datasets have no checksums, so the data is not verified")
            return
        for mu, pair in enumerate(stated):
            sums = tuple(text.integer(str(each), "a checksum", 16) for each in pair)
            checksums.verify_pair(source, " and ".join(_SUMS), sums, found[2 * mu : 2 * mu + 2])

    metadata = _metadata(datasets[0].parent.attrs)
    return Field(source, "hdf5", order, 0, metadata, _checksum(order.count), verify)


def _open(source: Source, is_links: bool) -> Field:
    h5py = require_h5py()
    try:
        with h5py.File(source.stream, "r") as file:
            return _field(source, _datasets(file, is_links))
    except DataError:
        raise
    except Exception as error:  # h5py raises many kinds on damaged bytes
        raise DataError(f"this HDF5 file is truncated or damaged: {error}") from None


def open_links(source: Source) -> Field:
    return _open(source, is_links=True)


def open_transform(source: Source) -> Field:
    return _open(source, is_links=False)


@contextlib.contextmanager
def _skeleton(
    order: _Datasets, metadata: Metadata, sums: Sums
) -> Iterator[tuple[BinaryIO, tuple[int, ...]]]:
    """A file that has holes for its data, and where those begin. The sums do not move them."""
    h5py = require_h5py()
    with tempfile.TemporaryFile() as stream:
        with h5py.File(stream, "w") as file:
            group = file.create_group(_GROUP)
            placing = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            placing.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            placing.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            shape = arrays.field_shape(order.extents, order.colours)
            datasets = [
                group.create_dataset(name, shape, order.dtype, dcpl=placing, track_times=False)
                for name in (_LINKS if order.is_links else _TRANSFORM)
            ]
            offsets = tuple(each.id.get_offset() for each in datasets)
            for index, value in enumerate(sums):
                datasets[index // 2].attrs[_SUMS[index % 2]] = f"{value:08x}"
            group.attrs["Annotation"] = text.readable(dict(metadata).get(_ANNOTATION, ""))
            group.attrs["Lattice"] = " ".join(map(str, order.extents))
            group.attrs["Color"] = str(order.colours)
            group.attrs[_OURS] = json.dumps([each for each in metadata if each[0] != _ANNOTATION])
        yield stream, offsets


def _frame(order: _Datasets, metadata: Metadata) -> Frame:
    with _skeleton(order, metadata, ()) as (_, offsets):
        order = dataclasses.replace(order, offsets=offsets)

    def finish(stream: BinaryIO, sums: Sums) -> None:
        with _skeleton(order, metadata, sums) as (skeleton, again):
            assert again == offsets
            starts = [0, *(offset + order.size // order.count for offset in offsets)]
            for start, end in zip(starts, [*offsets, None], strict=True):
                skeleton.seek(start)
                stream.seek(start)
                stream.write(skeleton.read(-1 if end is None else end - start))

    return Frame(order, lambda totals: b"", checksum=_checksum(order.count), finish=finish)


def frame(config: Configuration, is_open: bool) -> Frame:
    order = _Datasets(config.extents, config.colours, "<", config.precision)
    return _frame(order, config.metadata)


def transform_frame(extents: checks.Extents, colours: int, metadata: Metadata) -> Frame:
    return _frame(_Datasets(extents, colours, "<", is_links=False), metadata)
