"""Tells from their plaquettes whether SU(N) links have been read as they were written.

No test may refuse ordinary links. So each weighs what it sees against the noise of a random field,
which is the largest there is, and stays silent on a lattice that is too small to tell.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.lattice import means
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.time_slices import TimeSlices

Loops = NDArray[np.floating]  # Re Tr / N of single plaquettes, in an array (planes, times, ..., X)

_SAMPLE_SITES = 512
_REARRANGED_UP_TO = 4096  # sites; on more, a plaquette near zero is proof enough
_CHANCE = 4  # standard errors that noise may reach
_PROOF = 5  # and those that it does not
# The lowest plaquette of ordinary links, in units of a random field's scatter. In SU(3) that is
# 0.04, or beta = 0.7.
_ROUGHEST = 1 / 6
_LEAST_PLANE = 1 / 3  # of the highest; an anisotropic lattice may have one that is so much lower
_SMOOTH = 0.1  # the weight on the diagonal above which links are in some gauge
_MARGIN = 0.05  # transposing ordinary links in a gauge was seen to gain at most half of this


def _sample(extents: checks.Extents) -> range:
    return range(min(math.ceil(_SAMPLE_SITES / math.prod(extents[:-1])), extents[-1] - 1))


def landmarks(extents: checks.Extents) -> list[int]:
    """The slices that rank 0 looks at."""
    count = extents[-1]
    return [*range(min(count, max(3, len(_sample(extents)) + 1))), count - 1]


def _loops(
    read: Callable[[int], Directions],
    times: Iterable[int],
    transposed: bool = False,
) -> Loops:
    slices = [means.plaquettes(read(t), read(t + 1), transposed) for t in times]
    return np.stack(slices, axis=1)


def _sampled(links: TimeSlices) -> Loops:
    return _loops(links.plain, _sample(links.extents))


def _scatter(colours: int, loops: Loops) -> float:
    """The standard deviation of one plaquette of random links. Only projected links have more."""
    return max(1 / 2 if colours == 2 else 0.72 / colours, float(loops.std()))


def _is_significant(difference: float, count: int, scatter: float) -> bool:
    """Whether two means, of so many plaquettes each, differ by more than noise."""
    return difference > (_PROOF + 1) * scatter * math.sqrt(2 / count)


def _is_zero(mean: float, count: int, scatter: float, least: float) -> bool:
    """Whether a mean of so many plaquettes is noise, and is surely not as high as `least`."""
    error = scatter / math.sqrt(count)
    limit = min(_CHANCE * error, least - _PROOF * error)
    return limit > 0 and -_PROOF * error < mean < limit


def _by_plane(loops: Loops) -> NDArray[np.floating]:
    return loops.reshape(len(loops), -1).mean(axis=1)


def is_staggered(links: TimeSlices) -> bool:
    """Whether the links as stored have staggered signs, which turn every plaquette negative."""
    loops = _loops(links.stored, _sample(links.extents))
    error = _scatter(links.colours, loops) / math.sqrt(loops.size)
    return bool(loops.mean() < -_CHANCE * error and _by_plane(loops).max() < 0)


def _direction_orders(dimensions: int, every: bool) -> list[tuple[int, ...]]:
    """The other orders of the directions: all, or those that lattice codes use."""
    usual = tuple(range(dimensions))
    if every:
        return list(itertools.permutations(usual))[1:]
    return sorted({usual[::-1], usual[1:] + usual[:1], usual[-1:] + usual[:-1]})


def _factorisations(volume: int, count: int) -> list[checks.Extents]:
    if count == 1:
        return [(volume,)]
    factors = [n for n in range(2, volume // 2 + 1) if volume % n == 0]
    return [(n, *rest) for n in factors for rest in _factorisations(volume // n, count - 1)]


def _rearrangements(links: Matrices) -> Iterator[tuple[str, Matrices]]:
    """The same matrices on other sites, as the usual mistakes would have it."""
    count, *sites, colours, _ = links.shape
    matrix = (colours, colours)
    yield "the directions inside a site", np.moveaxis(links.reshape(*sites, count, *matrix), -3, 0)
    if sites[-1] == count:
        yield "the directions inside a site", np.moveaxis(links, -3, 0)
    yield "the directions outside the sites", np.moveaxis(links, 0, -3).reshape(links.shape)
    backwards = links.reshape(count, *sites[::-1], *matrix)
    yield "t running fastest", backwards.transpose(0, *range(count, 0, -1), -2, -1)
    even_first = np.argsort(np.indices(sites).sum(axis=0).ravel() % 2, kind="stable")
    lexicographic = links.reshape(count, -1, *matrix)[:, np.argsort(even_first)]
    yield "the even sites first", lexicographic.reshape(links.shape)
    for extents in _factorisations(math.prod(sites), count):
        yield f"the extents {checks.spell(extents)}", links.reshape(count, *extents[::-1], *matrix)


def _is_smooth(links: TimeSlices) -> bool:
    """In a smooth gauge the links keep a high plaquette in any order, or even gain some."""
    return means.diagonal_weight(links.plain(0)) > _SMOOTH


def _other_readings(
    links: TimeSlices, is_weak: bool, is_smooth: bool
) -> Iterator[tuple[str, Loops]]:
    """The plaquettes under other readings of the data. More are tried if ours is weak."""
    times, axes = _sample(links.extents), checks.axes(len(links.extents))
    slices = [links.plain(t) for t in range(len(times) + 1)]
    yield "transposed matrices", _loops(slices.__getitem__, times, transposed=True)
    if is_smooth:
        return
    for order in _direction_orders(len(axes), every=is_weak):
        permuted = [[fields[mu] for mu in order] for fields in slices]
        stored = ", ".join(axes[mu] for mu in np.argsort(order))
        yield f"the directions stored as {stored}", _loops(permuted.__getitem__, times)
    if is_weak and links.comm.size == 1 and math.prod(links.extents) <= _REARRANGED_UP_TO:
        whole = np.stack([links.plain(t) for t in links.times], axis=1)
        for words, other in _rearrangements(whole):
            yield words, _sampled(TimeSlices.of(other))


def _better_reading(links: TimeSlices, loops: Loops, scatter: float) -> str | None:
    found = loops.mean()
    is_weak = _by_plane(loops).min() < _PROOF * scatter / math.sqrt(loops[0].size)
    is_smooth = _is_smooth(links)
    least = found + _MARGIN if is_smooth else 2 * found
    better = [
        (other.mean(), words)
        for words, other in _other_readings(links, bool(is_weak), is_smooth)
        if _is_significant(other.mean() - found, min(other.size, loops.size), scatter)
        and other.mean() > least
    ]
    if not better:
        return None
    best, words = max(better)
    return (
        f"the links seem to be in the wrong order: the plaquette is {found:.3f} as they stand, "
        f"and {best:.3f} when they are read with {words}"
    )


def _broken_plane(loops: Loops, scatter: float) -> str | None:
    planes = _by_plane(loops)
    lowest = loops[planes.argmin()]
    # A field that is random is so on each slice. One whose plaquettes only cancel is not.
    slices = lowest.reshape(len(lowest), -1)
    is_noise = abs(slices.mean(axis=1)).max() < _PROOF * scatter / math.sqrt(slices.shape[1])
    if is_noise and _is_zero(planes.min(), lowest.size, scatter, _LEAST_PLANE * planes.max()):
        return (
            f"the plaquette is {planes.max():.3f} in one plane and near zero in another, so the "
            "extents or the directions seem to be in the wrong order"
        )
    return None


def _seam(links: TimeSlices, loops: Loops, scatter: float) -> str | None:
    axes, broken = checks.axes(len(links.extents)), []
    for mu, axis in enumerate(axes[: len(axes) - links.is_open]):
        crossing = [i for i, plane in enumerate(means.planes(len(axes))) if mu in plane]
        along = np.moveaxis(loops[crossing], -1 - mu, 0)
        bulk = along if axis == "t" else along[:-1]
        seam = _loops(links.plain, [-1])[crossing] if axis == "t" else along[-1]
        fall = bulk.mean() - seam.mean()
        if fall > 0.4 * bulk.mean() > 0 and _is_significant(fall, seam.size, scatter):
            broken.append(axis)
    if not broken:
        return None
    return (
        f"the plaquette falls where the lattice closes in {', '.join(broken)}, so the links are "
        "not periodic there: charge-conjugate boundaries, wrong extents, or a part of a lattice"
    )


def misreading(links: TimeSlices) -> str | None:
    """What shows that the links are in another order, or not periodic. It needs the `landmarks`."""
    loops = _sampled(links)
    scatter = _scatter(links.colours, loops)
    return (
        _better_reading(links, loops, scatter)
        or _broken_plane(loops, scatter)
        or _seam(links, loops, scatter)
    )


def randomness(links: TimeSlices, beta: float | None) -> str | None:
    """What shows that the links are random, unless `beta` explains that. The call is collective."""

    def scatter_if_doubtful() -> float | None:
        loops = _sampled(links)
        scatter = _scatter(links.colours, loops)
        return scatter if loops.mean() < _PROOF * scatter / math.sqrt(loops.size) else None

    scatter = links.comm.broadcast(scatter_if_doubtful)
    if scatter is None:
        return None
    roughest = _ROUGHEST * scatter
    if beta is not None and beta * scatter**2 < roughest:  # the plaquette at strong coupling
        return None
    found = links.plaquette()
    count = math.prod(links.extents) * len(means.planes(len(links.extents)))
    if not _is_zero(found, count, scatter, roughest):
        return None
    return (
        f"the plaquette is near zero ({found:.3f}): unless this is a random field, the sites or "
        "directions are in another order than the layout or the extents say"
    ) + ", or the array is a transformation g(x)" * (len(links.extents) < 4)


def better_extents(links_as: Callable[[checks.Extents], TimeSlices], given: checks.Extents) -> str:
    """What shows that another order of these extents is the true one; empty if nothing does."""
    if _is_smooth(links_as(given)):
        return ""
    found = {}
    for extents in set(itertools.permutations(given)):
        links = links_as(extents)
        loops = _sampled(links)
        found[extents] = abs(float(loops.mean())), loops.size
    best = max(found, key=found.__getitem__)
    (higher, count), (lower, own_count) = found[best], found[given]
    if not _is_significant(higher - lower, min(count, own_count), _scatter(links.colours, loops)):
        return ""
    return (
        f"the extents {checks.spell(given)} seem to be in the wrong order: {checks.spell(best)} "
        f"gives the plaquette {higher:.3f}, and they give {lower:.3f}"
    )
