"""The gluon and ghost propagators of one configuration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.gauge import recognition
from ceasd.gauge.condition import Gauge, WeightsLike
from ceasd.lattice import arrays, seeds
from ceasd.machine import blas, pool
from ceasd.machine.context import Context
from ceasd.observables import faddeev_popov, momenta
from ceasd.observables.measured_links import MeasuredLinks

SOURCES = 8


@dataclass(frozen=True)
class Propagator:
    """A propagator in lattice units, averaged over each class of equivalent momenta.

    Attributes
    ----------
    wave_numbers : array (classes, 4)
        n_x, n_y, n_z and n_t of one momentum in the class.
    momenta : array
        The lattice momentum p, where p² = Σ 4 w sin²(π n / L), ascending. The largest w is 1.
    multiplicities : array
        The number of momenta in the class.
    values : array
        D(p) or G(p). The dressing function is `momenta**2 * values`.
    temporal : array or None
        For the gluon in Coulomb gauge, the equal-time propagator of A along the axis.

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> gluon = ceasd.gluon_propagator(fixed)
    >>> dressing = gluon.momenta**2 * gluon.values
    >>> float(dressing[0])
    0.0
    """

    wave_numbers: NDArray[np.intp]
    momenta: NDArray[np.float64]
    multiplicities: NDArray[np.intp]
    values: NDArray[np.float64]
    temporal: NDArray[np.float64] | None = None

    def momenta_in_gev(self, spacing: float) -> NDArray[np.float64]:
        """The momenta in physical units.

        Parameters
        ----------
        spacing : float
            The lattice spacing in fm.

        Returns
        -------
        array
            The momenta in GeV.
        """
        return self.momenta * momenta.HBAR_C / checks.positive("spacing", spacing)


def _classes(
    fixed: MeasuredLinks, cylinder: float | None, max_momentum: float | None, zero: bool
) -> momenta.Classes:
    fixed.require_periodic()
    part = fixed.parts[0]
    found = momenta.classes(part.extents, part.weights, cylinder, max_momentum, zero)
    return found._replace(wave_numbers=found.wave_numbers[:, fixed.gauge.swapped(range(4))])


def _class_means(classes: momenta.Classes, power: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.bincount(classes.labels.ravel() + 1, power.ravel())[1:] / classes.sizes


def _power(links: arrays.Matrices, sliced: bool) -> NDArray[np.float64]:
    """Σ_a |A^a(p)|² / 8V = Tr A(p) A(p)† / 4V of one direction; if sliced, its mean over t."""
    from scipy.fft import fftn

    third = sum(links[..., i, i].imag.astype(np.float64) for i in range(3)) / 3
    power = np.zeros(links.shape[:4])
    for i, j in np.ndindex(3, 3):
        element = (links[..., i, j].astype(np.complex128) - links[..., j, i].conj()) / 2j
        modes = fftn(element - third * (i == j), axes=range(sliced, 4), norm="ortho")
        power += np.abs(modes) ** 2 / 4
    return power.mean(axis=0, keepdims=True) if sliced else power


def gluon_propagator(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    gauge: str = "landau",
    axis: str | None = None,
    weights: WeightsLike | None = None,
    cylinder: float | None = momenta.CYLINDER,
    max_momentum: float | None = None,
    theta: float = recognition.THETA,
    threads: int | None = None,
) -> Propagator:
    """The gluon propagator D(p) = Σ A^a_μ(p) A^a_μ(-p) / (8 · 3 · V), with 4 for 3 at p = 0.

    A^a_μ λ_a / 2 is the traceless part of (U_μ - U_μ†) / 2i, so A includes the bare coupling.
    In Coulomb gauge it is the equal-time transverse propagator: the sum is over the three
    directions of a slice, with 2 for 3 (3 at p = 0), and the slices are averaged.

    Parameters
    ----------
    links, layout, extents, gauge, axis, weights, threads
        As for `GaugeFixer`.
    cylinder : float or None
        Keep momenta this close to a diagonal, in units of 2π over the least spatial extent.
        None keeps all.
    max_momentum : float, optional
        Keep lattice momenta up to this.
    theta : float
        The θ above which the links are refused, as not being in that gauge.

    Returns
    -------
    Propagator

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> ceasd.gluon_propagator(fixed).wave_numbers[:2].tolist()
    [[0, 0, 0, 0], [1, 0, 0, 0]]
    """
    fixed = MeasuredLinks(links, layout, extents, Gauge.of(gauge, axis, weights), threads, theta)
    classes = _classes(fixed, cylinder, max_momentum, zero=True)
    directions, sliced = fixed.links, fixed.gauge.axis is not None
    between = directions[3][:-1] if fixed.is_open else directions[3]
    del fixed  # and its copy of the links
    count = 4 - sliced
    power = sum((_power(field, sliced) for field in directions[:count]), np.zeros(1)) / (count - 1)
    power[0, 0, 0, 0] *= (count - 1) / count
    temporal = _class_means(classes, _power(between, True)) if sliced else None
    values = _class_means(classes, power)
    return Propagator(classes.wave_numbers, classes.momenta, classes.sizes, values, temporal)


def ghost_propagator(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    gauge: str = "landau",
    axis: str | None = None,
    weights: WeightsLike | None = None,
    cylinder: float | None = momenta.CYLINDER,
    max_momentum: float | None = None,
    theta: float = recognition.THETA,
    threads: int | None = None,
    sources: int = SOURCES,
    seed: int = 0,
) -> Propagator:
    """The ghost propagator G(p) = Σ exp(-ip(x - y)) M⁻¹(a, x; a, y) / (8 V).

    It is 1 / p² on unit links. In Coulomb gauge it is the mean over the slices.

    Parameters
    ----------
    links, layout, extents, gauge, axis, weights, threads
        As for `GaugeFixer`.
    cylinder, max_momentum, theta
        As for `gluon_propagator`.
    sources : int
        The inversions for each class of momenta. Its plane waves, 8 colours for each momentum,
        are dealt among them with random signs. That is unbiased, and it is exact when each wave
        has a source to itself.
    seed : int
        For those signs.

    Returns
    -------
    Propagator

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> ghost = ceasd.ghost_propagator(fixed, max_momentum=1.5)
    >>> ghost.wave_numbers.tolist(), bool(ghost.values > 0)
    ([[1, 0, 0, 0]], True)
    """
    from scipy.fft import fftn

    sources = checks.whole("sources", sources, 1)
    seed = checks.whole("seed", seed, 0, checks.LARGEST_SEED)
    fixed = MeasuredLinks(links, layout, extents, Gauge.of(gauge, axis, weights), threads, theta)
    classes, parts = _classes(fixed, cylinder, max_momentum, zero=False), fixed.parts
    if not len(classes.momenta):
        raise OptionError("no momentum is left; raise max_momentum or cylinder")

    def share(task: tuple[int, int, int], context: Context) -> float:
        label, source, t = task
        rng = seeds.generator(seed, *task[: 2 if len(parts) == 1 else 3])
        waves = np.flatnonzero(np.repeat(classes.labels == label, 8))[source::sources]
        signs = np.zeros((*classes.labels.shape, 8))
        signs.flat[waves] = rng.choice([-1, 1], len(waves))
        # cos + sin is real, and over p and -p it gives the same sum as exp.
        field = fftn(signs, axes=range(4), norm="ortho")
        return faddeev_popov.inverse_form(parts[t], (field.real - field.imag).ravel(), context) / 8

    tasks = [
        (label, source, t)
        for label, size in enumerate(classes.sizes)
        for source in range(min(sources, 8 * size))
        for t in range(len(parts))
    ]
    totals = np.zeros(len(classes.sizes))
    with blas.serial():
        shares = pool.side_by_side(share, tasks, fixed.context, parts[0].volume)
        for task, value in zip(tasks, shares, strict=True):
            totals[task[0]] += value / len(parts)
    return Propagator(classes.wave_numbers, classes.momenta, classes.sizes, totals / classes.sizes)
