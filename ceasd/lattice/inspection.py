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
_CLOSE = 1e-3


def _is_one_diagonal_matrix(links: Directions) -> bool:
    """Whether all the links of each spatial direction of a slice are one diagonal matrix."""
    corner = (0,) * (len(links) - 1)
    diagonals = [np.diag(np.diag(field[corner])) for field in links[:-1]]
    return all(
        np.allclose(field[place], diagonal, 0, 1e-6)
        for place in (corner[1:], ...)  # one line settles it for nearly all links
        for field, diagonal in zip(links[:-1], diagonals, strict=True)
    )


def _is_flat(links: Directions) -> bool:
    return means.of_slice(links, links).spatial > 1 - arrays.TOLERANCE / 10


def _scatter(colours: int) -> float:
    """That of one plaquette of random links. Of no other links is it larger."""
    return 1 / 2 if colours == 2 else 0.72 / colours


def _significant(difference: float, plaquettes: int, colours: int) -> bool:
    return difference > 6 * _scatter(colours) * math.sqrt(2 / plaquettes)


def _sample(extents: checks.Extents) -> range:
    return range(min(-(-_SAMPLE_SITES // math.prod(extents[:-1])), extents[-1] - 1))


def landmarks(extents: checks.Extents) -> list[int]:
    """The slices that `check_boundaries` and `doubts` look at."""
    count = extents[-1]
    return [*range(min(count, max(3, len(_sample(extents)) + 1))), count - 1]


def check_boundaries(links: TimeSlices) -> None:
    # A pure gauge field may be fixed to unit links on one slice, but all its slices are flat.
    # In two dimensions every slice is.
    bulk = map(links.plain, (1, 2, -1))
    if (
        len(links.extents) > 2
        and _is_one_diagonal_matrix(links.plain(0))
        and not any(map(_is_flat, bulk))
    ):
        raise DataError(
            "these links have a Schroedinger-functional boundary (the spatial links at t = 0 "
            "are one diagonal matrix), and ceasd fixes only periodic and open boundaries"
        )


def check_slice(links: TimeSlices, t: int, stored: Directions, threads: int = 1) -> None:
    """Refuse links outside SU(N), but for signs and the zero links of an open boundary."""
    plain = links.signs.taken_out(stored, t)
    is_open = t == links.extents[-1] - 1 and not stored[-1].any()
    for mu, axis in enumerate(checks.axes(len(stored))[: len(stored) - is_open]):
        try:
            what = f"the link at {{site}} in direction {axis}"
            arrays.check_slice(plain[mu], t, what, threads)
        except DataError:
            _refuse_twist(plain[mu], mu, axis)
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
    """The plaquettes of these slices, in an array (planes, times, ..., X)."""
    pairs = ((links.plain(t), links.plain(t + 1)) for t in times)
    return np.stack([means.plaquettes(*pair, threads, transposed) for pair in pairs], axis=1)


def _subgroup(links: Directions) -> str | None:
    """SO(N) or Sp(N), if a line of links lies in one of those and is not diagonal."""
    line = np.concatenate([field[(0,) * (field.ndim - 3)] for field in links])
    colours, turn = line.shape[-1], np.array([[0, 1], [-1, 0]])
    if np.allclose(line * np.eye(colours), line, 0, _CLOSE):
        return None
    forms = {"SO": [np.eye(colours)], "Sp": []}
    if (
        colours % 2 == 0 and colours > 2
    ):  # codes pair each row with the next, or with the other half
        forms["Sp"] = [np.kron(turn, half := np.eye(colours // 2)), np.kron(half, turn)]
    for name, each in forms.items():
        if any(np.allclose(line @ form @ line.swapaxes(1, 2), form, 0, 1e-5) for form in each):
            return f"{name}({colours})"
    return None


def doubts(links: TimeSlices, threads: int = 1) -> Iterator[str]:
    """What is odd about links that are in SU(N)."""
    if links.signs:
        yield (
            f"the links carry {links.signs} (determinant -1), which fixing and measuring "
            "take out, and the fixed links have again"
        )
    if group := _subgroup(links.plain(0)):
        yield f"the links lie in {group}, and are fixed and measured as SU({links.colours})"
    loops, colours = _plaquettes(links, _sample(links.extents), threads), links.colours
    found, planes = loops.mean(), loops.reshape(len(loops), -1).mean(axis=1)
    other = _plaquettes(links, _sample(links.extents), threads, transposed=True).mean()
    if _significant(other - found, loops.size, colours):
        yield (
            f"the matrices seem to be transposed: the plaquette is {found:.3f} as they "
            f"stand, and {other:.3f} with rows and columns exchanged"
        )
    elif abs(found) < min(0.4, 0.02 + 3.06 * _scatter(colours) / math.sqrt(loops.size)):
        yield (
            f"the plaquette is near zero ({found:.3f} on the first time slices): unless this "
            "is a random field, the links are in another order than the layout says"
        ) + ", or the array is a transformation g(x)" * (len(links.extents) < 4)
    elif colours % 2 == 0 and _significant(-found, loops.size, colours):
        yield (
            f"the plaquette is negative ({found:.3f}), as if the links carried staggered signs; "
            f"-1 is in SU({colours}), so they are fixed with those: take them out first"
        )
    elif planes.min() < planes.max() / 6 and _significant(np.ptp(planes), loops[0].size, colours):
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
    axes = checks.axes(len(links.extents))
    for mu, axis in enumerate(axes[: len(axes) - links.is_open]):
        crossing = [i for i, plane in enumerate(means.planes(len(axes))) if mu in plane]
        along = np.moveaxis(loops[crossing], -1 - mu, 0)
        bulk = along if axis == "t" else along[:-1]
        seam = _plaquettes(links, [-1], threads)[crossing] if axis == "t" else along[-1]
        fall = bulk.mean() - seam.mean()
        if fall > 0.4 * bulk.mean() > 0 and _significant(fall, seam.size, links.colours):
            yield axis


def _refuse_twist(field: Matrices, mu: int, axis: str) -> None:
    """Name a phase that is on all the links of a slice which leave its last hyperplane."""
    last = (field if axis == "t" else np.moveaxis(field, -3 - mu, 0)[-1]).astype(np.complex128)
    if not np.isfinite(last).all():
        return
    with np.errstate(all="ignore"):
        determinants = np.linalg.det(last) ** 2  # whatever signs there are besides
        unitary = np.allclose(
            last @ last.conj().swapaxes(-1, -2), np.eye(last.shape[-1]), 0, _CLOSE
        )
    phase = determinants.flat[0]
    if unitary and abs(phase - 1) > _CLOSE and np.allclose(determinants, phase, 0, _CLOSE):
        raise DataError(
            f"the links in direction {axis} carry a twist (a determinant of "
            f"exp({np.angle(phase) / 2:.4g}i), up to a sign), which the links alone do not "
            "determine; take the twisted boundary phases out first"
        ) from None


def _refuse_signs(field: Matrices, t: int, what: str) -> None:
    """Name a link that is at fault as it is stored, not one that a wrong pattern has turned."""
    negative = is_negative(field)
    arrays.check_slice(np.where(negative[..., None, None], -field, field), t, what)
    raise DataError(
        what.format(site=arrays.spell_site(np.argwhere(negative)[0].tolist(), t))
        + " has the determinant -1, and the signs on its time slice are neither staggered phases "
        "nor antiperiodic boundaries"
    ) from None


def better_order(
    links_as: Callable[[checks.Extents], TimeSlices], given: checks.Extents
) -> tuple[checks.Extents, float, float] | None:
    """Another order of the extents that gives a clearly higher plaquette; that, and the given."""
    found = {}
    for extents in set(itertools.permutations(given)):
        loops = _plaquettes(links := links_as(extents), _sample(extents))
        found[extents] = abs(float(loops.mean())), loops.size
    best = max(found, key=found.__getitem__)
    count = min(found[best][1], found[given][1])
    if _significant(found[best][0] - found[given][0], count, links.colours):
        return best, found[best][0], found[given][0]
    return None
