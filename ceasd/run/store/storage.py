"""Where the progress of a run is stored, and whether what is found there belongs to it."""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.errors import CeasdError, CeasdWarning, DataError, about
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.machine import digests
from ceasd.run.store import archive
from ceasd.search.options import Options

INTERVAL = 60.0  # seconds between checkpoints

Document = dict[str, Any]  # what an archive holds


def digest(pieces: Iterable[Matrices]) -> str:
    found = hashlib.sha256()
    for piece in pieces:
        found.update(np.ascontiguousarray(piece, "<c16").data)
    return found.hexdigest()


def links_digest(links: Directions, like: str) -> str:
    """The digest of links or of a slice, of the same kind as a stored one."""
    pieces = [piece for field in links for piece in field]

    def piece(index: int) -> memoryview:
        return np.ascontiguousarray(pieces[index], "<c16").data

    return digests.of_pieces(piece, len(pieces), 16 * pieces[0].size, like)


@dataclass(frozen=True)
class Storage:
    """The place of stored progress: a `file` for a whole lattice, else a folder after `stem`."""

    file: str | None = None
    stem: str | None = None
    interval: float = INTERVAL
    # What the user has named stays after the run, and is never given over to another search.
    is_named: bool = True
    other_files: Sequence[str] = ()  # which earlier runs may have left in place of `file`

    @property
    def slice_folder(self) -> str | None:
        return self.stem and f"{self.stem}.slices"

    @property
    def split_folder(self) -> str | None:
        return self.stem and f"{self.stem}.split"

    @property
    def files(self) -> list[str]:
        """The checkpoints of a whole lattice that exist."""
        return list(filter(os.path.isfile, {self.file or "", *self.other_files}))

    @property
    def folders(self) -> list[str]:
        return list(filter(os.path.isdir, (self.slice_folder or "", self.split_folder or "")))

    def digest_of(self, links: Directions) -> str:
        """The digest of links, of the kind that the checkpoints here have."""
        stored = []
        for path in self.files:
            with contextlib.suppress(CeasdError):
                stored.append(archive.load(path, arrays=False)["links_sha256"])
        plain = (each for each in stored if not each.startswith(digests.PREFIX))
        return links_digest(links, next(plain, digests.PREFIX))

    def has_begun_split(self, options: Options) -> bool:
        with contextlib.suppress(CeasdError):
            first = archive.load(f"{self.split_folder}/0a.checkpoint", arrays=False)
            return not options.differences(first["options"])
        return False

    def fitting(
        self, expected: Mapping[str, str], extents: checks.Extents, options: Options
    ) -> dict[str, Document]:
        """The documents, without arrays, of the files that belong to this search.

        `expected` gives the links that each path should be of. Any other file is an error if the
        user has named it, and is otherwise passed over with a warning.
        """
        found = {}
        misfits = []
        for path in filter(os.path.exists, expected):
            try:
                stored = archive.load(path, arrays=False)
                links = stored["links_sha256"], tuple(stored.get("extents", extents))
                causes = options.differences(stored["options"])
                if links != (expected[path], extents):
                    causes.insert(0, "it is of another configuration")
                if causes:
                    with about(path):
                        raise DataError(f"is the checkpoint of another search: {'; '.join(causes)}")
                found[path] = stored
            except CeasdError as error:
                misfits.append(error)
        if misfits and self.is_named:
            raise misfits[0]
        if misfits:
            warnings.warn(f"not resuming from {misfits[0]}", CeasdWarning, stacklevel=2)
        return found

    def drop_empty_folders(self) -> None:
        for folder in self.folders:
            with contextlib.suppress(OSError):
                os.rmdir(folder)

    def clear(self) -> None:
        """Remove what nobody has asked for, once the results stand."""
        if self.is_named:
            return
        for path in self.files:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(path)
        for folder in self.folders:
            shutil.rmtree(folder, ignore_errors=True)
