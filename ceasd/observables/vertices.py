"""The three-gluon and ghost-gluon vertices in Landau gauge. docs/measuring.md defines them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.gauge import recognition
from ceasd.gauge.condition import LANDAU
from ceasd.lattice import algebra, arrays
from ceasd.machine import blas
from ceasd.machine.context import Context
from ceasd.observables import ghost_sources, gluon_field, momenta, triangles
from ceasd.observables.colour_fields import ColourFields
from ceasd.observables.ghost_sources import Waves
from ceasd.observables.gluon_field import Modes
from ceasd.observables.inversion import Inverse
from ceasd.observables.measured_links import MeasuredLinks
from ceasd.observables.momenta import Classes, Numbers
from ceasd.observables.statistics import Values, jackknife

_ERROR = 1e-8  # of the ghost; that of the solution, which the correlator needs, is its root
_PAIRS_AT_ONCE = 2**16  # of colours, over all the triangles of a piece


@dataclass(frozen=True)
class Vertex:
    """What one configuration gives towards a vertex, for each class of momenta.

    Attributes
    ----------
    kinematics : array of str
        "soft" where one gluon has no momentum, and "symmetric" where all legs have one length.
    wave_numbers : array (classes, d)
        n_x to n_t of one leg in the class.
    momenta : array
        The lattice momentum p of the legs that are not soft.
    multiplicities : array
        The number of momenta in the class, or of their triangles.
    values : array
        The three-point correlator, projected on the tree-level tensor.
    legs : array (3, classes)
        The propagator of each leg.

    Examples
    --------
    >>> import ceasd
    >>> chain = ceasd.generate_ensemble([4, 4, 4, 4], beta=6.0, count=3, seed=1)
    >>> found = [ceasd.three_gluon_vertex(ceasd.fix(config, seed=1)) for config in chain]
    >>> vertex, error = ceasd.Vertex.amputated(found)
    >>> vertex.shape == error.shape == found[0].momenta.shape
    True
    """

    kinematics: NDArray[np.str_]
    wave_numbers: NDArray[np.intp]
    momenta: NDArray[np.float64]
    multiplicities: NDArray[np.intp]
    values: NDArray[np.float64]
    legs: NDArray[np.float64]

    @staticmethod
    def amputated(ensemble: Sequence[Vertex]) -> tuple[Values, Values]:
        """The mean correlator, over the product of the mean propagators of its legs.

        Parameters
        ----------
        ensemble : sequence of Vertex
            One for each configuration.

        Returns
        -------
        value, error : array
            The bare vertex, and its jackknife error. Both are NaN where a propagator is 0.
        """
        samples = [np.vstack([each.values, each.legs]) for each in ensemble]
        with np.errstate(all="ignore"):
            return jackknife(samples, amputated)


def amputated(means: Values) -> Values:
    """The vertex, from the correlator and then the three legs along the last axis but one."""
    return means[..., 0, :] / means[..., 1:, :].prod(axis=-2)


def _colour_sum(colours: int) -> int:
    """Σ f_abc²."""
    return colours * (colours**2 - 1)


def _soft_classes(
    fixed: MeasuredLinks, cylinder: float | None, max_momentum: float | None
) -> tuple[Classes, NDArray[np.float64], float]:
    """The classes, and A(0) with its propagator. Where p is -p, there is no vertex."""
    classes = fixed.classes(cylinder, max_momentum)
    classes = classes.only((2 * classes.wave_numbers % fixed.extents).sum(axis=1) > 0)
    if not len(classes.sizes):
        raise OptionError("no momentum is left; raise max_momentum or cylinder")
    links, space = fixed.links, tuple(range(len(fixed.extents) - 1))
    sums = ([field.sum(space, complex) for field in links.stored(t)] for t in links.times)
    soft = algebra.components(np.sum(links.gather(sums), axis=0)).T
    soft /= math.sqrt(math.prod(fixed.extents))
    return classes, soft, float(np.square(soft).mean())


def _with_soft_gluon(
    classes: Classes, values: Values, propagator: Values, soft_propagator: float
) -> Vertex:
    kinematics = np.full(len(values), "soft")
    legs = np.array([propagator, propagator, np.full_like(values, soft_propagator)])
    return Vertex(kinematics, classes.wave_numbers, classes.momenta, classes.sizes, values, legs)


def _soft_three_gluon(
    fixed: MeasuredLinks, cylinder: float | None, max_momentum: float | None
) -> Vertex:
    classes, soft, soft_propagator = _soft_classes(fixed, cylinder, max_momentum)
    spatial, counts = gluon_field.half_space(classes)
    turns = np.einsum("abc,rc->rab", algebra.structure_constants(fixed.colours), soft)
    across = len(fixed.extents) - 1

    def sums(some: slice, numbers: Numbers, modes: Modes) -> Values:
        # At the edge of the zone p has both signs, whose terms cancel.
        p = momenta.components(numbers, fixed.extents) * (2 * numbers != fixed.extents)
        pairs = modes.imag.swapaxes(-1, -2) @ modes.real
        three = 2 * (np.tensordot(pairs, turns, ((2, 3), (1, 2))) * p).sum(axis=-1)
        values = np.stack([three, gluon_field.power(modes).sum(axis=-1) / across], axis=-1)
        return gluon_field.class_sums(classes, numbers, values * counts[some, None])

    three, propagator = sum(gluon_field.in_pieces(fixed, spatial, sums)) / classes.sizes
    three *= math.sqrt(math.prod(fixed.extents)) / (
        2 * across * _colour_sum(fixed.colours) * classes.momenta**2
    )
    return _with_soft_gluon(classes, three, propagator, soft_propagator)


def _projected(fields: Modes, p: Values, colours: int) -> Values:
    """Im f_abc W_μνρ A^a_μ A^b_ν A^c_ρ for each triangle, with the projector W of the manual."""
    inverse = (1 / np.square(p).sum(axis=2)).mean(axis=1)
    across = np.roll(p, -1, axis=1) - np.roll(p, -2, axis=1)
    along = (across[:, :, None] @ fields)[:, :, 0]
    structure = algebra.structure_constants(colours).reshape(-1, colours**2 - 1)

    def triple(pairs: Modes, third: Modes) -> Values:
        return (pairs.reshape(len(pairs), -1) @ structure * third).sum(axis=1).imag

    total = triple(along[:, 0, :, None] * along[:, 1, None], along[:, 2]) * inverse / 2
    for leg in range(3):
        total += triple(fields[:, leg - 2].swapaxes(1, 2) @ fields[:, leg - 1], along[:, leg])
    return total * inverse / (9 * (p.shape[-1] - 2))  # two dimensions have no such triangle


def _symmetric_three_gluon(fixed: MeasuredLinks, max_momentum: float | None) -> list[Vertex]:
    extents, limit = fixed.extents, math.inf if max_momentum is None else max_momentum
    found = [
        (legs, length)
        for legs in triangles.up_to(extents)
        if (length := math.sqrt(len(extents) * np.square(momenta.components(legs, extents)).mean()))
        <= limit + momenta.ROUNDING
    ]
    if not found:
        return []

    def place(numbers: Numbers) -> NDArray[np.intp]:
        return np.ravel_multi_index(tuple(numbers.T[:-1]), extents[:-1], "wrap").T

    def upper(numbers: Numbers) -> Numbers:
        return np.where(numbers[..., :1] < 0, -numbers, numbers)

    places = np.unique(np.concatenate([place(upper(legs)).ravel() for legs, _ in found]))
    spatial = np.stack(np.unravel_index(places, (*extents[:-1], 1)), axis=1)
    modes = np.concatenate(
        [*gluon_field.in_pieces(fixed, spatial, lambda *piece: piece[-1])], axis=1
    )

    def sums(legs: Numbers) -> list[float]:
        fields = modes[upper(legs)[..., -1], np.searchsorted(places, place(upper(legs)))]
        fields = np.where(legs[..., :1, None] < 0, fields.conj(), fields)
        three = _projected(fields, momenta.components(legs, extents), fixed.colours).sum()
        return [
            three * math.sqrt(math.prod(extents)) / _colour_sum(fixed.colours),
            gluon_field.power(fields).sum() / (3 * (len(extents) - 1)),
        ]

    vertices = []
    for legs, length in found:
        pieces = np.array_split(
            legs, math.ceil(len(legs) / max(1, _PAIRS_AT_ONCE // modes.shape[-1] ** 2))
        )
        value, propagator = np.sum([sums(piece) for piece in pieces], axis=0) / len(legs)
        row = "symmetric", abs(legs[-1, 0]), length, 12 * len(legs), value
        vertices.append(Vertex(*[np.array([each]) for each in row] + [np.full((3, 1), propagator)]))
    return vertices


def three_gluon(fixed: MeasuredLinks, cylinder: float | None, max_momentum: float | None) -> Vertex:
    with blas.serial():
        parts = [_soft_three_gluon(fixed, cylinder, max_momentum)]
        parts += _symmetric_three_gluon(fixed, max_momentum)
    columns = {name: [vars(part)[name] for part in parts] for name in vars(parts[0])}
    return Vertex(**{k: np.concatenate(each, int(k == "legs")) for k, each in columns.items()})


def ghost_gluon(
    fixed: MeasuredLinks,
    cylinder: float | None,
    max_momentum: float | None,
    sources: int | None,
    seed: int,
) -> Vertex:
    classes, soft, soft_propagator = _soft_classes(fixed, cylinder, max_momentum)
    turns = np.einsum(
        "abc,ma->mbc",
        algebra.structure_constants(fixed.colours),
        soft * math.sqrt(math.prod(fixed.extents)),
    )

    def solve(inverse: Inverse, fields: ColourFields, waves: Waves, context: Context) -> Values:
        # Between cos - sin and cos + sin of one momentum stands the imaginary part of G.
        sines = np.sin(2 * np.pi * waves.numbers / fixed.extents)
        sink = np.einsum(
            "pm,mbc,pb->pc", sines / np.square(sines[0]).sum(), turns, waves.amplitudes
        )
        solution = fields.zeros(1)
        form = inverse.form(fields, waves.vector(fields), _ERROR, context, solution[0])
        three = fields.overlaps(Waves(-waves.numbers, sink).vector(fields)[None], solution).item()
        return np.array([-three / fixed.colours, form])

    three, propagator = ghost_sources.means(fixed, classes, sources, seed, solve).values.T
    return _with_soft_gluon(classes, three, propagator, soft_propagator)


def three_gluon_vertex(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    cylinder: float | None = momenta.CYLINDER,
    max_momentum: float | None = None,
    theta: float = recognition.THETA,
    threads: int | None = None,
    as_is: bool = False,
) -> Vertex:
    """The correlator of three gluons in Landau gauge, with one soft and at symmetric momenta.

    A includes the bare coupling, so the amputated vertex is β / 2N at tree level.

    Parameters
    ----------
    links, layout, extents, threads, as_is
        As for `GaugeFixer`.
    cylinder, max_momentum, theta
        As for `gluon_propagator`. Symmetric momenta have no cylinder, and are at most 6 times 2π
        over the least extent.

    Returns
    -------
    Vertex

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> ceasd.three_gluon_vertex(fixed, max_momentum=2).kinematics.tolist()
    ['soft', 'soft', 'symmetric']
    """
    fixed = MeasuredLinks.of(links, layout, extents, LANDAU, threads, theta, as_is)
    return three_gluon(fixed, cylinder, max_momentum)


def ghost_gluon_vertex(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    cylinder: float | None = momenta.CYLINDER,
    max_momentum: float | None = None,
    theta: float = recognition.THETA,
    threads: int | None = None,
    sources: int | None = None,
    seed: int = 0,
    as_is: bool = False,
) -> Vertex:
    """The correlator of the ghost with a soft gluon in Landau gauge.

    The amputated vertex is 1 at tree level.

    Parameters
    ----------
    links, layout, extents, threads, as_is
        As for `GaugeFixer`.
    cylinder, max_momentum, theta, sources, seed
        As for `ghost_propagator`.

    Returns
    -------
    Vertex

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> ceasd.ghost_gluon_vertex(fixed, max_momentum=1.5).legs.shape
    (3, 1)
    """
    fixed = MeasuredLinks.of(links, layout, extents, LANDAU, threads, theta, as_is)
    return ghost_gluon(fixed, cylinder, max_momentum, sources, seed)
