"""Digests that are taken in pieces, side by side: the SHA-256 of the pieces' SHA-256.

Stored digests without the prefix are one SHA-256 of all the pieces.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from typing import Any

from ceasd.machine import parallel

PREFIX = "tree-"
_FILE_PIECE = 2**22  # bytes
_BYTES_A_SITE = 256  # about, to judge how many threads pay


def of_pieces(piece: Callable[[int], Any], count: int, size: int, like: str = PREFIX) -> str:
    """The digest of so many buffers of about `size` bytes, of the kind that `like` is."""
    if not like.startswith(PREFIX):
        whole = hashlib.sha256()
        for index in range(count):
            whole.update(piece(index))
        return whole.hexdigest()
    leaves = parallel.each(
        lambda index: hashlib.sha256(piece(index)).digest(), range(count), size // _BYTES_A_SITE
    )
    return PREFIX + hashlib.sha256(b"".join(leaves)).hexdigest()


def of_file(descriptor: int, like: str = PREFIX) -> str:
    def piece(index: int) -> bytes:
        return os.pread(descriptor, _FILE_PIECE, index * _FILE_PIECE)

    return of_pieces(piece, -(-os.fstat(descriptor).st_size // _FILE_PIECE), _FILE_PIECE, like)
