"""Decides whether links are a configuration that can be fixed, and names what else they may be."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ceasd import checks
from ceasd.errors import CeasdWarning, DataError
from ceasd.lattice import arrays, means
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.signs import is_negative
from ceasd.lattice.time_slices import TimeSlices

_SAMPLE_SITES = 512
_SCATTER = 0.24  # of one plaquette of random links, and of no other links is it larger
_CLOSE = 1e-3


def _is_one_diagonal_matrix(links: Directions) -> bool:
    """Whether all the links of each spatial direction of a slice are one diagonal matrix."""
    diagonals = [np.diag(np.diag(field[0, 0, 0])) for field in links[:3]]
    return all(
        np.allclose(field[place], diagonal, 0, 1e-6)
        for place in ((0, 0), ...)  # one line settles it for nearly all links
        for field, diagonal in zip(links[:3], diagonals, strict=True)
    )


def _is_flat(links: Directions) -> bool:
    return means.of_slice(links, links).spatial > 1 - arrays.SU3_TOLERANCE / 10


def _significant(difference: float, plaquettes: int) -> bool:
    return difference > 6 * _SCATTER * math.sqrt(2 / plaquettes)


def _sample(extents: checks.Extents) -> range:
    return range(min(-(-_SAMPLE_SITES // math.prod(extents[:3])), extents[3] - 1))


def landmarks(extents: checks.Extents) -> list[int]:
    """The slices that `check_boundaries` and `doubts` look at."""
    count = extents[3]
    return [*range(min(count, max(3, len(_sample(extents)) + 1))), count - 1]


def check_boundaries(links: TimeSlices) -> None:
    # A pure gauge field may be fixed to unit links on one slice, but all its slices are flat.
    bulk = map(links.plain, (1, 2, -1))
    if _is_one_diagonal_matrix(links.plain(0)) and not any(map(_is_flat, bulk)):
        raise DataError(
            "these links have a Schroedinger-functional boundary (the spatial links at t = 0 "
            "are one diagonal matrix), and ceasd fixes only periodic and open boundaries"
        )


def check_slice(links: TimeSlices, t: int, stored: Directions, threads: int = 1) -> None:
    """Refuse links outside SU(3), but for signs and the zero links of an open boundary."""
    plain = links.signs.taken_out(stored, t)
    is_open = t == links.extents[3] - 1 and not stored[3].any()
    for mu in range(4 - is_open):
        try:
            what = f"the link at {{site}} in direction {'xyzt'[mu]}"
            arrays.check_slice(plain[mu], t, what, threads)
        except DataError:
            _refuse_twist(plain[mu], mu)
            _refuse_signs(stored[mu], t, what)
            raise


def check_links(links: TimeSlices, threads: int = 1) -> None:
    for t in links.times:
        check_slice(links, t, links.stored(t), threads)
    links.share_signs()


def admit(links: TimeSlices, threads: int, checked: bool = False) -> None:
    """Refuse what cannot be fixed, and warn of what is doubtful. Rank 0 needs the `landmarks`."""
    links.comm.broadcast(lambda: check_boundaries(links))
    if not checked:
        check_links(links, threads)
    for doubt in () if links.times.start else doubts(links, threads):
        warnings.warn(doubt, CeasdWarning, stacklevel=4)


def _plaquettes(
    links: TimeSlices, times: Iterable[int], threads: int = 1, transposed: bool = False
) -> np.ndarray:
    """The plaquettes of these slices, in an array (6, times, Z, Y, X)."""
    pairs = ((links.plain(t), links.plain(t + 1)) for t in times)
    return np.stack([means.plaquettes(*pair, threads, transposed) for pair in pairs], axis=1)


def doubts(links: TimeSlices, threads: int = 1) -> Iterator[str]:
    """What is odd about links that are in SU(3)."""
    if links.signs:
        yield (
            f"the links carry {links.signs} (determinant -1), which fixing and measuring "
            "take out, and the fixed links have again"
        )
    loops = _plaquettes(links, _sample(links.extents), threads)
    found, planes = loops.mean(), loops.mean(axis=(1, 2, 3, 4))
    other = _plaquettes(links, _sample(links.extents), threads, transposed=True).mean()
    if _significant(other - found, loops.size):
        yield (
            f"the matrices seem to be transposed: the plaquette is {found:.3f} as they "
            f"stand, and {other:.3f} with rows and columns exchanged"
        )
    elif abs(found) < 0.02 + 0.3 / math.sqrt(loops.size / 6):
        yield (
            f"the plaquette is near zero ({found:.3f} on the first time slices): unless this "
            "is a random field, the links are in another order than the layout says"
        )
    elif planes.min() < planes.max() / 6 and _significant(np.ptp(planes), loops.size // 6):
        yield (
            f"the plaquette is {planes.max():.3f} in one plane and {planes.min():.3f} in "
            "another, so the extents or the directions seem to be in the wrong order"
        )
    elif axes := ", ".join(_seams(links, loops, threads)):
        yield (
            f"the plaquette falls where the lattice closes in {axes}, so the links are not "
            "periodic there (charge-conjugate boundaries, wrong extents, or a part of a "
            "larger lattice); they are treated as periodic all the same"
        )


def _seams(links: TimeSlices, loops: np.ndarray, threads: int) -> Iterator[str]:
    for mu in range(3 if links.is_open else 4):
        crossing = [i for i, plane in enumerate(means.PLANES) if mu in plane]
        along = np.moveaxis(loops[crossing], 4 - mu, 0)
        bulk = along if mu == 3 else along[:-1]
        seam = _plaquettes(links, [-1], threads)[crossing] if mu == 3 else along[-1]
        fall = bulk.mean() - seam.mean()
        if fall > 0.4 * bulk.mean() > 0 and _significant(fall, seam.size):
            yield "xyzt"[mu]


def _refuse_twist(field: Matrices, mu: int) -> None:
    """Name a phase that is on all the links of a slice which leave its last hyperplane."""
    last = (field if mu == 3 else np.moveaxis(field, 2 - mu, 0)[-1]).astype(np.complex128)
    if not np.isfinite(last).all():
        return
    with np.errstate(all="ignore"):
        determinants = np.linalg.det(last) ** 2  # whatever signs there are besides
        unitary = np.allclose(last @ last.conj().swapaxes(-1, -2), np.eye(3), 0, _CLOSE)
    phase = determinants.flat[0]
    if unitary and abs(phase - 1) > _CLOSE and np.allclose(determinants, phase, 0, _CLOSE):
        raise DataError(
            f"the links in direction {'xyzt'[mu]} carry a twist (a determinant of "
            f"exp({np.angle(phase) / 2:.4g}i), up to a sign), which the links alone do not "
            "determine; take the twisted boundary phases out first"
        ) from None


def _refuse_signs(field: Matrices, t: int, what: str) -> None:
    """Name a link that is at fault as it is stored, not one that a wrong pattern has turned."""
    negative = is_negative(field)
    arrays.check_slice(np.where(negative[..., None, None], -field, field), t, what)
    z, y, x = np.argwhere(negative)[0]
    raise DataError(
        what.format(site=f"site (x, y, z, t) = ({x}, {y}, {z}, {t})")
        + " has the determinant -1, and the signs on its time slice are neither staggered phases "
        "nor antiperiodic boundaries"
    ) from None


def better_order(
    links_as: Callable[[checks.Extents], TimeSlices], given: checks.Extents
) -> tuple[checks.Extents, float, float] | None:
    """Another order of the extents that gives a clearly higher plaquette; that, and the given."""
    found = {}
    for x, y, z, t in set(itertools.permutations(given)):
        loops = _plaquettes(links_as((x, y, z, t)), _sample((x, y, z, t)))
        found[x, y, z, t] = abs(float(loops.mean())), loops.size
    best = max(found, key=found.__getitem__)
    if _significant(found[best][0] - found[given][0], min(found[best][1], found[given][1])):
        return best, found[best][0], found[given][0]
    return None
