"""The linear covariant gauges, ∂·A = Λ: their source Λ, and their record in a header."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import DataError, OptionError
from ceasd.gauge.condition import LANDAU, Gauge
from ceasd.lattice import seeds
from ceasd.lattice.configuration import PROVENANCE, Metadata
from ceasd.lattice.time_slices import TimeSlices

Components = NDArray[np.float64]  # (T, ..., X, N² - 1)

_PURPOSE = 0, 0, 0, 0  # of Λ's random numbers, before t; no search has so long a key
_MOST_DEVIATIONS = 10  # of the variance of Λ, from the one that its header states


@dataclass(frozen=True)
class CovariantGauge(Gauge):
    """Its F and its search are Landau's, whose copy it starts from."""

    xi: float | None = None  # None where the user has given Λ
    # As a header states them: the θ of Landau gauge that Λ stands for, and the θ that was reached.
    source_theta: float = field(default=0, compare=False)
    reached: float = field(default=0, compare=False)
    name = "covariant"

    @classmethod
    def with_xi(cls, xi: float | None) -> CovariantGauge:
        return cls(LANDAU.weights, True, xi=xi)

    @classmethod
    def stated_in(cls, stated: dict[str, str], extents: checks.Extents, n: int) -> CovariantGauge:
        """The gauge of a header. If its ξ does not fit its Λ, the links must show that ξ."""
        xi = None
        source_theta, reached = (
            checks.between(key, checks.number(stated[PROVENANCE + key]), 0)
            for key in ("SOURCE_THETA", "THETA")
        )
        if PROVENANCE + "XI" in stated:
            xi = checks.between("xi", checks.number(stated[PROVENANCE + "XI"]), 0)
            beta = xi and checks.positive("beta", checks.number(stated[PROVENANCE + "BETA"]))
            count = (n * n - 1) * (math.prod(extents) - 1)  # of independent Gaussians
            expected = 2 * count * variance(xi, beta, n) / (n * math.prod(extents))
            leeway = math.exp(_MOST_DEVIATIONS * math.sqrt(2 / count))
            if not expected / leeway <= source_theta <= expected * leeway:
                source_theta = expected
        return cls((1.0,) * len(extents), True, xi=xi, source_theta=source_theta, reached=reached)

    @property
    def has_source(self) -> bool:
        return self.xi != 0

    def theta_for(self, divergence: float) -> float:
        """Λ is not stored, but ∂·A can be no nearer to it than their norms are to each other."""
        return max(self.reached, (math.sqrt(divergence) - math.sqrt(self.source_theta)) ** 2)

    def __str__(self) -> str:
        which = "a given source" if self.xi is None else f"xi = {self.xi:g}"
        return f"the linear covariant gauge of {which}"


def variance(xi: float, beta: float, colours: int) -> float:
    """σ, that of each component of Λ."""
    return xi and 2 * colours * xi / beta


def checked(given: Any, extents: checks.Extents, colours: int) -> Components:
    """A user's Λ on these extents."""
    shape = (*extents[::-1], colours**2 - 1)
    try:
        values = np.asarray(given)
    except ValueError:
        raise DataError(f"source must be an array of shape {shape}") from None
    if values.dtype.kind not in "fiu":
        raise DataError(f"source must be an array of real numbers, not of {values.dtype}")
    if values.shape != shape:
        raise DataError(
            f"source must have the shape (T, ..., X, N^2 - 1) = {shape}, not {values.shape}"
        )
    if not np.isfinite(values).all():
        raise DataError("source has numbers that are not finite")
    return np.array(values, float, order="C")


def _moments(own: Components, links: TimeSlices) -> tuple[NDArray[np.float64], float]:
    """The mean of each component over the whole lattice, and the mean square of them all."""

    def sums(t: int) -> list[float]:
        sites = own[t - links.times.start].reshape(-1, own.shape[-1])
        return [*sites.sum(axis=0), np.square(sites).sum()]

    *mean, square = np.sum(links.gather(links.each(sums)), axis=0) / math.prod(links.extents)
    return np.array(mean), float(square) / len(mean)


class Source(NamedTuple):
    """Λ on the slices of this rank."""

    values: Components
    variance: float  # as it has come out
    theta: float  # of Landau gauge, on links whose ∂·A it is
    beta: float | None = None

    @classmethod
    def _of(cls, values: Components, square: float, colours: int, beta: float | None) -> Source:
        return cls(values, square, 2 * values.shape[-1] * square / colours, beta)

    @classmethod
    def drawn(cls, xi: float, beta: float | None, seed: int, links: TimeSlices) -> Source:
        """Gaussians, less their mean. Each depends only on the seed and on its site."""
        if xi and not beta:
            raise OptionError(
                "the variance of the source is 2 N xi / beta, and no header states beta; give beta"
            )
        values = np.zeros((len(links.times), *links.extents[-2::-1], links.colours**2 - 1))
        width = math.sqrt(variance(xi, beta or 0, links.colours))

        def draw(t: int) -> None:
            own = values[t - links.times.start]
            own += width * seeds.generator(seed, *_PURPOSE, t).standard_normal(own.shape)

        if not xi:
            return cls._of(values, 0.0, links.colours, beta)
        links.each(draw)
        values -= _moments(values, links)[0]
        return cls._of(values, _moments(values, links)[1], links.colours, beta)

    @classmethod
    def given(cls, values: Components, links: TimeSlices, theta: float) -> Source:
        """A user's Λ, whose mean must leave room for this θ."""
        mean, square = _moments(values, links)
        if 2 * np.square(mean).sum() / links.colours > theta / 2:
            raise DataError(
                f"source has the mean {mean[abs(mean).argmax()]:.3g} in one component, and a "
                "divergence has none; take the mean over the lattice off each component"
            )
        return cls._of(values, square, links.colours, None)

    @property
    def record(self) -> Metadata:
        entries = {"SOURCE_THETA": self.theta, "BETA": self.beta}
        return tuple((PROVENANCE + k, repr(v)) for k, v in entries.items() if v is not None)
