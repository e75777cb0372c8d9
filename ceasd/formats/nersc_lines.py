"""Metadata as lines of a NERSC header, within the limits of its strictest readers.

QDP++ takes 127 bytes a line, MILC 127 lines, and PyQUDA one = a line. What does not fit those
is compressed into lines of our own, from which it is restored on reading.
"""

from __future__ import annotations

import base64
import contextlib
import itertools
import json
import re
import warnings
import zlib

from ceasd.errors import CeasdWarning
from ceasd.formats import text
from ceasd.formats.lime import RECORD_PREFIX
from ceasd.lattice.configuration import PROVENANCE, Metadata

MOST_LINES = 127
_LONGEST_LINE = 120
_PACKED = "CEASD_PACKED_V1_"
_PACKED_WIDTH = 96
_LARGEST_UNPACKED = 2**24


def _tame(words: str) -> str:
    """The text without the words that other readers look for anywhere in a line."""
    plain = " ".join(text.readable(words).replace("=", ":").split("\n")).strip()
    return re.sub(r"(?i)(BEGIN|END)_(HEADER)", r"\1-\2", plain)


def _stand_in(key: str, value: str) -> tuple[str, str]:
    """The nearest to an entry that one line can hold."""
    key = _cut(re.sub(r"\s", "_", _tame(key)), _LONGEST_LINE // 2) or "_"
    return key, _cut(_tame(value), _LONGEST_LINE - len(key.encode()) - 3)


def _cut(words: str, size: int) -> str:
    return words.encode()[:size].decode(errors="ignore").strip()


def _packed(entries: list[tuple[str, str]]) -> list[tuple[str, str]]:
    if not entries:
        return []
    code = base64.b64encode(zlib.compress(json.dumps(entries).encode(), 9)).decode().rstrip("=")
    starts = range(0, len(code), _PACKED_WIDTH)
    return [(f"{_PACKED}{i}", code[n : n + _PACKED_WIDTH]) for i, n in enumerate(starts)]


def fitted(metadata: Metadata, room: int) -> list[tuple[str, str]]:
    """The metadata in at most `room` lines. A warning names what had to be left out."""
    entries = [
        (key, value) if key.startswith(RECORD_PREFIX) else (key, text.readable(value).strip())
        for key, value in metadata
    ]
    awkward = {k for k, v in entries if k.startswith(RECORD_PREFIX) or _stand_in(k, v) != (k, v)}
    shown = [entry for entry in entries if not entry[0].startswith(RECORD_PREFIX)]
    if len(shown) > 3 * room // 4:  # then the later ones are packed, but never our own
        shown.sort(key=lambda entry: not entry[0].startswith(PROVENANCE))
        awkward |= {key for key, _ in shown[room // 3 :]}
        del shown[room // 3 :]
    hidden = [entry for entry in entries if entry[0] in awkward]
    lost = []
    while len(shown) + len(packed := _packed(hidden)) > room:
        by_size = sorted(hidden, key=lambda entry: -len(entry[1]))
        keys = {key for key, _ in by_size[: 1 + len(hidden) // 20]}
        hidden = [entry for entry in hidden if entry[0] not in keys]
        lost += sorted(keys)
    if lost:
        names = ", ".join(map(text.quoted, lost[:5])) + " and more" * (len(lost) > 5)
        message = f"a NERSC header has no room for the metadata {names}; ILDG would keep it"
        warnings.warn(message, CeasdWarning, stacklevel=2)
    return [_stand_in(*entry) for entry in shown] + packed


def restored(entries: Metadata) -> Metadata:
    code = "".join(value for key, value in entries if key.startswith(_PACKED))
    with contextlib.suppress(ValueError, TypeError, RecursionError, zlib.error):
        document = zlib.decompressobj().decompress(base64.b64decode(code + "=="), _LARGEST_UNPACKED)
        hidden = [(str(key), str(value)) for key, value in json.loads(document)]
        gone = {_stand_in(*entry)[0] for entry in hidden}
        kept = [e for e in entries if e[0] not in gone and not e[0].startswith(_PACKED)]
        return (*kept, *hidden)
    # Before the packed lines, a LIME record was written as one entry for each of its lines.
    joined: list[tuple[str, str]] = []
    for key, group in itertools.groupby(entries, lambda entry: entry[0]):
        values = [value for _, value in group]
        joined += [
            (key, v) for v in (["\n".join(values)] if key.startswith(RECORD_PREFIX) else values)
        ]
    return tuple(joined)
