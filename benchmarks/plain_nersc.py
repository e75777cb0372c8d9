"""Large NERSC files in plain numpy, a slice at a time, to make and check them without ceasd."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

_END = b"END_HEADER\n"
_TYPES = {"IEEE32BIG": ">c8", "IEEE64BIG": ">c16"}


class Check(NamedTuple):
    plaquette: float
    theta: float  # in Coulomb gauge, of the worst slice


def _header(path: Path) -> tuple[dict[str, str], int]:
    with path.open("rb") as stream:
        text = stream.read(2**16).partition(_END)[0]
    pairs = (line.split(" = ", 1) for line in text.decode().splitlines() if " = " in line)
    return dict(pairs), len(text) + len(_END)


def extents_of(path: Path) -> list[int]:
    return [int(_header(path)[0][f"DIMENSION_{mu}"]) for mu in (1, 2, 3, 4)]


def stated_plaquette(path: Path) -> float:
    return float(_header(path)[0]["PLAQUETTE"])


def _slices(path: Path) -> Iterator[np.ndarray]:
    """Each is (Z, Y, X, 4, 3, 3), as it is stored."""
    (header, start), (x, y, z, t) = _header(path), extents_of(path)
    assert header["DATATYPE"] == "4D_SU3_GAUGE_3x3"
    with path.open("rb") as stream:
        stream.seek(start)
        for _ in range(t):
            numbers = np.fromfile(stream, _TYPES[header["FLOATING_POINT"]], 36 * x * y * z)
            yield numbers.reshape(z, y, x, 4, 3, 3)


def tile(source: Path, target: Path, extents: Sequence[int]) -> None:
    """Repeat a configuration periodically, which keeps its plaquette."""
    header = _header(source)[0]
    copies, rests = np.divmod(extents, extents_of(source))
    assert not rests.any(), "the extents must be multiples of the tile's"
    header |= {f"DIMENSION_{mu}": str(extent) for mu, extent in enumerate(extents, 1)}
    header["CHECKSUM"] = f"{int(header['CHECKSUM'], 16) * int(copies.prod()) % 2**32:x}"
    with target.open("wb") as stream:
        lines = ["BEGIN_HEADER", *(f"{key} = {value}" for key, value in header.items()), ""]
        stream.write("\n".join(lines).encode() + _END)
        for _ in range(copies[3]):
            for links in _slices(source):
                np.tile(links, (*copies[2::-1], 1, 1, 1)).tofile(stream)


def _times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return sum(a[:, k, None] * b[k] for k in range(3))


def _ahead(here: np.ndarray, later: np.ndarray, mu: int, nu: int) -> np.ndarray:
    """U_mu(x + nu)"""
    return later[mu] if nu == 3 else np.roll(here[mu], -1, -1 - nu)


def _theta(here: np.ndarray, later: np.ndarray, coulomb: bool) -> float:
    """Of the later slice."""
    flow = sum(np.roll(later[mu], 1, -1 - mu) - later[mu] for mu in range(3))
    if not coulomb:
        flow += here[3] - later[3]
    delta = flow - flow.conj().swapaxes(0, 1)
    delta[range(3), range(3)] -= np.trace(delta) / 3
    return np.vdot(delta, delta).real / (3 * delta[0, 0].size)


def check(path: Path, coulomb: bool) -> Check:
    """Measure a file, and hold its header's checksum and plaquette against it."""
    header, words, loops, thetas = _header(path)[0], [], 0.0, []

    def counted(stored: np.ndarray) -> np.ndarray:
        words.append(int(stored.view(">u4").sum(dtype=np.uint64)))
        return np.ascontiguousarray(stored.transpose(3, 4, 5, 0, 1, 2), np.complex128)

    slices = map(counted, itertools.chain(_slices(path), itertools.islice(_slices(path), 1)))
    for here, later in itertools.pairwise(slices):
        thetas.append(_theta(here, later, coulomb))
        for mu, nu in itertools.combinations(range(4), 2):
            over = _times(here[mu], _ahead(here, later, nu, mu))
            loops += np.vdot(over, _times(here[nu], _ahead(here, later, mu, nu))).real
    plaquette = loops / (18 * math.prod(extents_of(path)))
    assert sum(words[:-1]) % 2**32 == int(header["CHECKSUM"], 16)
    assert abs(plaquette - stated_plaquette(path)) < 1e-9
    return Check(plaquette, max(thetas) if coulomb else sum(thetas) / len(thetas))
