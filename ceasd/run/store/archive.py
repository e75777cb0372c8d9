"""The checkpoint file: a numpy .npz archive of arrays and one JSON document, with no pickle."""

from __future__ import annotations

import json
import zipfile
from typing import Any

import numpy as np

from ceasd.errors import DataError, PathLike, about
from ceasd.machine import atomic

FORMAT = "ceasd-checkpoint"
FORMAT_VERSION = 2
_DOCUMENT = "checkpoint.json"


def save(path: PathLike, content: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    names: dict[int, str] = {}

    def by_name(array: Any) -> dict[str, str]:
        name = names.setdefault(id(array), f"array_{len(names)}.npy")
        arrays[name] = array
        return {"array": name}

    document = json.dumps(
        {"format": FORMAT, "format_version": FORMAT_VERSION, **content}, default=by_name
    )
    with atomic.writing(path, force=True) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(_DOCUMENT, document)
        for name, array in arrays.items():
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load(path: PathLike, arrays: bool = True) -> dict[str, Any]:
    """Without `arrays`, only the document is read and checked."""
    with about(path), open(path, "rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                return _read(archive, arrays)
        except DataError:
            raise
        except Exception as error:  # zipfile alone raises six kinds on damaged bytes
            raise DataError(
                "is damaged, or not a ceasd checkpoint; remove it to start again"
            ) from error


def _read(archive: zipfile.ZipFile, arrays: bool) -> dict[str, Any]:
    if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
        raise zipfile.BadZipFile
    document = archive.read(_DOCUMENT)
    head = json.loads(document)
    if head["format"] != FORMAT:
        raise zipfile.BadZipFile
    if head["format_version"] > FORMAT_VERSION:
        raise DataError(
            f"is a checkpoint of format version {head['format_version']}, and this ceasd reads "
            f"up to {FORMAT_VERSION}; upgrade ceasd"
        )

    def with_arrays(item: dict[str, Any]) -> Any:
        if item.keys() != {"array"} or not arrays:
            return item
        with archive.open(item["array"]) as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            if member.read(1):  # the CRC is checked only at the end
                raise zipfile.BadZipFile
        return array

    content: dict[str, Any] = json.loads(document, object_hook=with_arrays)
    return content
