"""A gauge as data: a functional, and a weight for each direction, from which all else follows."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.gauge.functionals import LINEAR, NONLINEAR, Functional

if TYPE_CHECKING:
    from ceasd.gauge.refinement import Refinement
    from ceasd.gauge.stack import Stack
    from ceasd.machine.context import Context

Item = TypeVar("Item")
Self = TypeVar("Self", bound="Gauge")
Weights = tuple[float, ...]
WeightsLike = Sequence[float] | str

AXES = checks.axes(4)
LINEAR_GAUGES = ("landau", "coulomb")
GAUGES = (*LINEAR_GAUGES, *NONLINEAR)
_LEAST_WEIGHT = 1e-12  # of the largest; its inverse must stay far from float32's limit


def checked_weights(name: str, value: Any) -> Weights:
    """A weight for each direction, from numbers or from text such as '1,1,1,0.01'."""
    weights: Weights = ()
    with contextlib.suppress(TypeError, ValueError):
        parts = value
        if isinstance(value, str):
            parts = map(checks.number, re.split(r"\s*,\s*|\s+", value.strip(" []()")))
        weights = tuple(checks.between(name, part, 0) + 0.0 for part in parts)
    if len(weights) not in checks.DIMENSIONS:
        raise OptionError(
            f"{name} must be two to four finite numbers WX,WY,WZ,WT of at least 0, "
            f"not {checks.shown(value)}"
        )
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
    """The gauge that maximises the weighted mean of a functional. The largest weight is 1."""

    weights: Weights
    is_named: bool = field(default=False, compare=False)  # and so fit for any dimension
    functional: Functional = LINEAR
    is_searched: ClassVar[bool] = True  # otherwise it has `build`

    @classmethod
    def of(
        cls, name: str = "landau", axis: str | None = None, weights: WeightsLike | None = None
    ) -> Gauge:
        """The gauge that these options name. They must not contradict each other."""
        name = checks.choice("gauge", name, GAUGES)
        axis = axis if axis is None else checks.choice("axis", axis, AXES)
        if name in NONLINEAR and weights is not None:
            raise OptionError(f"weights do not go with the {NONLINEAR[name].name} gauge")
        if weights is None:
            left_out = (axis or "t") if name == "coulomb" else None
            named = tuple(float(each != left_out) for each in AXES)
            gauge = cls(named, is_named=True, functional=NONLINEAR.get(name, LINEAR))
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

    def on(self: Self, extents: checks.Extents) -> Self:
        """This gauge on a lattice with so many extents."""
        axes = checks.axes(len(extents))
        lattice = f"the lattice {checks.spell(extents)}"
        if len(axes) == len(self.weights):
            return self
        if not self.is_named:
            raise OptionError(f"{lattice} needs {len(axes)} weights, not {len(self.weights)}")
        if self.axis not in (None, *axes):
            raise OptionError(f"{lattice} has no axis {self.axis}; it has {', '.join(axes)}")
        return replace(self, weights=tuple(float(each != self.axis) for each in axes))

    @property
    def direction(self) -> int:
        """The number of the axis, or of t if there is none."""
        return self.weights.index(0) if 0 in self.weights else len(self.weights) - 1

    @property
    def axis(self) -> str | None:
        """The direction without weight, along which the lattice falls into slices."""
        return checks.axes(len(self.weights))[self.direction] if 0 in self.weights else None

    @property
    def name(self) -> str:
        if self.functional.title:
            return self.functional.name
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
        if self.functional.title:
            return self.functional.title
        along = "" if self.axis in (None, "t") else f" along {self.axis}"
        return f"{self.name.title()} gauge{along}"

    @property
    def has_source(self) -> bool:
        """Whether Δ is to equal some field, and not to vanish."""
        return False

    def theta_for(self, divergence: float) -> float:
        """θ of links whose Δ gives this one."""
        return divergence

    def build(self, stack: Stack, theta: float, context: Context) -> Refinement:
        """The exact g, for a gauge that is not searched for."""
        raise NotImplementedError

    def swapped(self, values: Sequence[Item]) -> tuple[Item, ...]:
        """Exchange the value of the axis with that of t. Doing so again undoes it."""
        items = list(values)
        items[self.direction], items[-1] = items[-1], items[self.direction]
        return tuple(items)

    @property
    def upright(self) -> Gauge:
        """The same gauge on the lattice whose axis has changed places with t."""
        return replace(self, weights=self.swapped(self.weights))

    def part_extents(self, extents: checks.Extents) -> checks.Extents:
        """The extents of what has a functional of its own: the lattice, or one upright slice."""
        return (*self.swapped(extents)[:-1], 1) if self.axis else extents


LANDAU = Gauge.of("landau")
COULOMB = Gauge.of("coulomb")
