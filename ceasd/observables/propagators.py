"""The gluon and ghost propagators of one configuration in Landau gauge."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.lattice import arrays, seeds
from ceasd.machine import parallel
from ceasd.observables import faddeev_popov, fixed, momenta

SOURCES = 8


@dataclass(frozen=True)
class Propagator:
    """A propagator in lattice units, averaged over each class of equivalent momenta.

    Attributes
    ----------
    wave_numbers : array (classes, 4)
        n_x, n_y, n_z and n_t of one momentum in the class.
    momenta : array
        The lattice momentum p, where p² = Σ 4 sin²(π n / L), ascending.
    multiplicities : array
        The number of momenta in the class.
    values : array
        D(p) or G(p). The dressing function is `momenta**2 * values`.
    """

    wave_numbers: NDArray[np.intp]
    momenta: NDArray[np.float64]
    multiplicities: NDArray[np.intp]
    values: NDArray[np.float64]


def _averaged(classes: momenta.Classes, totals: NDArray[np.float64]) -> Propagator:
    return Propagator(classes.wave_numbers, classes.momenta, classes.sizes, totals / classes.sizes)


def _power(links: arrays.Matrices) -> NDArray[np.float64]:
    """Σ_a |A^a(p)|² = 2 Tr A(p) A(p)† of one direction, an element of A at a time."""
    from scipy.fft import fftn

    third = sum(links[..., i, i].imag.astype(np.float64) for i in range(3)) / 3
    power = np.zeros(links.shape[:4])
    for i, j in np.ndindex(3, 3):
        element = (links[..., i, j].astype(np.complex128) - links[..., j, i].conj()) / 2j
        power += 2 * np.abs(fftn(element - third * (i == j))) ** 2
    return power


def gluon_propagator(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    cylinder: float | None = momenta.CYLINDER,
    max_momentum: float | None = None,
    theta: float = fixed.THETA,
    threads: int | None = None,
) -> Propagator:
    """D(p) = Σ |A^a_μ(p)|² / (8 · 3 · V), with 4 for 3 at p = 0.

    A^a_μ λ_a / 2 is the traceless part of (U_μ - U_μ†) / 2i, so A includes the bare coupling.

    Parameters
    ----------
    links, layout, extents, threads
        As for `GaugeFixer`. The links must be in Landau gauge, to within `theta`.
    cylinder : float or None
        Keep momenta this close to a diagonal, in units of 2π over the least spatial extent.
        None keeps all.
    max_momentum : float, optional
        Keep lattice momenta up to this.

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1).links, seed=1)
    >>> ceasd.gluon_propagator(fixed.links).wave_numbers[:2].tolist()
    [[0, 0, 0, 0], [1, 0, 0, 0]]
    """
    fixed.domains(links, layout, extents, "landau", threads, theta)
    directions, order = arrays.links_in(links, layout, extents)
    classes = momenta.classes(order.extents, cylinder, max_momentum, zero=True)
    power = sum(map(_power, directions), np.zeros(1)) / (8 * 3 * math.prod(order.extents))
    power[0, 0, 0, 0] *= 3 / 4
    totals = np.bincount(classes.labels.ravel() + 1, power.ravel())[1:]
    return _averaged(classes, totals.astype(np.float64))


def ghost_propagator(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    cylinder: float | None = momenta.CYLINDER,
    max_momentum: float | None = None,
    theta: float = fixed.THETA,
    threads: int | None = None,
    sources: int = SOURCES,
    seed: int = 0,
) -> Propagator:
    """G(p) = Σ exp(-ip(x - y)) M⁻¹(a, x; a, y) / (8 V), which is 1 / p² on unit links.

    The arguments are those of `gluon_propagator`, and:

    Parameters
    ----------
    sources : int
        The inversions for each class of momenta. Its plane waves, 8 colours for each momentum,
        are dealt among them with random signs. That is unbiased, and it is exact when each wave
        has a source to itself.
    seed : int
        For those signs.
    """
    from scipy.fft import fftn

    checks.whole("sources", sources, 1)
    checks.whole("seed", seed, 0, checks.LARGEST_SEED)
    (part,) = fixed.domains(links, layout, extents, "landau", threads, theta)
    classes = momenta.classes(part.extents, cylinder, max_momentum, zero=False)
    if not len(classes.momenta):
        raise OptionError("no momentum is left; raise max_momentum or cylinder")

    def share(task: tuple[int, int]) -> float:
        label, source = task
        waves = np.flatnonzero(np.repeat(classes.labels == label, 8))[source::sources]
        signs = np.zeros((*classes.labels.shape, 8))
        signs.flat[waves] = seeds.generator(seed, *task).choice([-1, 1], len(waves))
        # cos + sin is real, and over p and -p it gives the same sum as exp.
        field = fftn(signs, axes=range(4), norm="ortho")
        return faddeev_popov.inverse_form(part, (field.real - field.imag).ravel()) / 8

    tasks = [(i, k) for i, size in enumerate(classes.sizes) for k in range(min(sources, 8 * size))]
    totals = np.zeros(len(classes.sizes))
    team = parallel.Team(parallel.thread_count(threads), part.volume, bool)
    with faddeev_popov.serial_blas():
        for (label, _), value in zip(tasks, team.stream(share, tasks), strict=True):
            totals[label] += value
    return _averaged(classes, totals)
