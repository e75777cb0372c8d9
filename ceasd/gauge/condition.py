"""A gauge as data: a weight for each direction, from which all else follows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from ceasd import checks
from ceasd.errors import OptionError

if TYPE_CHECKING:
    from ceasd.gauge.domain import Refinement
    from ceasd.gauge.fixer import Fixer

Item = TypeVar("Item")
Weights = tuple[float, ...]
WeightsLike = Sequence[float] | str

AXES = ("x", "y", "z", "t")
GAUGES = ("landau", "coulomb")
_LEAST_WEIGHT = 1e-12  # of the largest; its inverse must stay far from float32's limit


def checked_weights(name: str, value: Any) -> Weights:
    """Four weights, from numbers or from text such as '1,1,1,0.01'."""
    try:
        parts = value
        if isinstance(value, str):
            parts = map(checks.number, re.split(r"\s*,\s*|\s+", value.strip(" []()")))
        x, y, z, t = (checks.between(name, part, 0) + 0.0 for part in parts)
    except (TypeError, ValueError):
        raise OptionError(
            f"{name} must be four finite numbers WX,WY,WZ,WT of at least 0, not {value!r}"
        ) from None
    weights = x, y, z, t
    if weights.count(0) > 1:
        raise OptionError(
            f"at most one of the {name} may be zero, not {weights.count(0)}; "
            "to fix a single direction, choose the gauge axial"
        )
    if any(0 < weight < _LEAST_WEIGHT * max(weights) for weight in weights):
        raise OptionError(
            f"each of the {name} must be 0 or at least {_LEAST_WEIGHT:g} of the largest"
        )
    return weights


def weakest(weights: Weights) -> float:
    """The least weight that is not 0. Waves along that direction are the softest."""
    return min(weight for weight in weights if weight)


@dataclass(frozen=True)
class Gauge:
    """The gauge that maximises F = Σ_μ w_μ Σ_x Re Tr U_μ(x) / (3 V Σ_μ w_μ). The largest w is 1."""

    weights: Weights
    is_searched: ClassVar[bool] = True  # otherwise it has `build`

    @classmethod
    def of(
        cls, name: str = "landau", axis: str | None = None, weights: WeightsLike | None = None
    ) -> Gauge:
        """The gauge that these options name. They must not contradict each other."""
        name = checks.choice("gauge", name, GAUGES)
        axis = axis if axis is None else checks.choice("axis", axis, AXES)
        if weights is None:
            left_out = (axis or "t") if name == "coulomb" else None
            gauge = cls(tuple(float(each != left_out) for each in AXES))
        else:
            given = checked_weights("weights", weights)
            gauge = cls(tuple(weight / max(given) for weight in given))
        if name == "coulomb" and gauge.axis is None:
            raise OptionError("Coulomb gauge leaves a direction out, but none of the weights is 0")
        if axis not in (None, gauge.axis):
            raise OptionError(
                f"axis {axis} names the direction that is left out, so it needs the gauge "
                "coulomb or axial, or a weight of 0 there"
            )
        return gauge

    @property
    def axis(self) -> str | None:
        """The direction without weight, along which the lattice falls into slices."""
        return AXES[self.weights.index(0)] if 0 in self.weights else None

    @property
    def name(self) -> str:
        if not set(self.weights) <= {0, 1}:
            return "weighted"
        return "coulomb" if self.axis else "landau"

    @property
    def stated_weights(self) -> Weights:
        """What each direction counts in the F that is reported."""
        return self.weights

    def __str__(self) -> str:
        if self.name == "weighted":
            return f"the gauge of the weights {','.join(f'{w:g}' for w in self.weights)}"
        along = "" if self.axis in (None, "t") else f" along {self.axis}"
        return f"{self.name.title()} gauge{along}"

    def build(self, fixer: Fixer, theta: float) -> Refinement:
        """The exact g, for a gauge that is not searched for."""
        raise NotImplementedError

    def swapped(self, values: Sequence[Item]) -> tuple[Item, ...]:
        """Values for x, y, z and t, with that of the axis in the place of t's; or back again."""
        items, mu = list(values), AXES.index(self.axis or "t")
        items[mu], items[3] = items[3], items[mu]
        return tuple(items)

    @property
    def upright(self) -> Gauge:
        """The same gauge on the lattice whose axis has changed places with t."""
        return replace(self, weights=self.swapped(self.weights))

    def part_extents(self, extents: checks.Extents) -> checks.Extents:
        """The extents of what has a functional of its own: the lattice, or one upright slice."""
        x, y, z, t = self.swapped(extents)
        return x, y, z, 1 if self.axis else t


LANDAU = Gauge.of("landau")
COULOMB = Gauge.of("coulomb")
