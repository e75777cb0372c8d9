"""Telling Gribov copies apart, and counting them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ceasd.gauge.condition import Weights, weakest
from ceasd.gauge.functionals import LINEAR, Functional

# Up to this volume, two maxima that are this close in F count as one; a descent to this θ knows
# its F a hundred times better.
_VOLUME = 16**4
_SAME_COPY = 1e-8
_RANKING_THETA = 1e-10
# A descent with V θ below the first seldom gains more than the second in Σ w Re Tr U.
_ROUGH_THETA = 0.05
_LAST_GAIN = 0.5


class Resolution(NamedTuple):
    """How finely the values of F must be compared on a lattice, or on one slice.

    A defect changes Σ w Re Tr U by as much on any lattice, and so F by less on a larger one.
    """

    volume: int
    weights: Weights  # the largest is 1
    colours: int
    functional: Functional = LINEAR

    @property
    def scale(self) -> float:
        """Σ w Re Tr U, in units of F."""
        return self.colours * sum(self.weights) * self.volume

    @property
    def same_copy(self) -> float:
        """Two maxima that are this close in F count as one."""
        return _SAME_COPY * min(1, _VOLUME / self.volume)

    @property
    def ranking_theta(self) -> float:
        """The θ at which F is known far better than that. What F can still gain goes as θ / w."""
        softest = max(weakest(self.weights), _SAME_COPY)  # a weaker direction is lost in F
        softest *= self.functional.softness
        return _RANKING_THETA * min(1, _VOLUME / self.volume) * softest

    @property
    def rough_theta(self) -> float:
        """The θ at which it is clear whether a descent is worth finishing."""
        return _ROUGH_THETA / self.volume

    def may_reach(self, rough: float, functional: float) -> bool:
        """Whether a descent that has the F `rough` at the rough θ may still end that high."""
        return self.scale * (functional - rough) < _LAST_GAIN


@dataclass(frozen=True)
class Copy:
    """A Gribov copy, and how often the search reached it.

    Attributes
    ----------
    functional : float
        Its F.
    count : int
        The visits to it.
    density : float or None
        Of its vortices in the centre gauge, and of its monopoles in the Abelian one.

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1)
    >>> copies = ceasd.fix(config, method="multistart", starts=10, seed=1).copies
    >>> sum(copy.count for copy in copies)
    10
    """

    functional: float
    count: int
    density: float | None = None


def tally(
    census: Sequence[Copy],
    functional: float,
    resolution: Resolution,
    count: int = 1,
    density: float | None = None,
) -> list[Copy]:
    """The census, best first, with more visits to the copy at `functional`."""
    same = min(census, key=lambda copy: abs(copy.functional - functional), default=None)
    if same is not None and abs(same.functional - functional) <= resolution.same_copy:
        census = [copy for copy in census if copy is not same]
        functional = max(functional, same.functional)
        count += same.count
        density = same.density if density is None else density
    return sorted([*census, Copy(functional, count, density)], key=lambda copy: -copy.functional)


def led_by(
    functional: float, census: Sequence[Copy], resolution: Resolution, found: bool
) -> list[Copy]:
    """The census, with the final copy at its head. That counts only if the search found it."""
    best, *others = tally(census, functional, resolution, 0)
    return [Copy(functional, best.count or int(found), best.density), *others]
