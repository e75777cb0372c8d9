"""Solves with the Faddeev-Popov operator M, by conjugate gradients preconditioned by P = 1 / p².

Each step adds a positive term to b · M⁻¹ b. The terms can dwindle and then grow again as a soft
mode is found, so they do not show when to stop. The Gauss-Radau rule bounds all that are still to
come, given the lowest eigenvalue of P M. One solve finds that for all sources.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.gauge.blocks import Block
from ceasd.machine import memory
from ceasd.machine.context import Context
from ceasd.observables.colour_fields import ColourFields, Hessian

_MOST_ITERATIONS = 5000
_EXACT_POWER = 1e-13  # the fall of r · P r that ends a solve in float64
# Of the share that one mode has in a random source. A mode that is softer than all that were
# found would have kept the residual above this.
_UNSEEN = 1e-6
_LEAST_SOFTNESS = 1e-4  # of P M, whose largest eigenvalue is near 20; float32 cannot serve below
_MARGIN = 0.95


def bytes_a_site(extents: checks.Extents, colours: int) -> float:
    """The links in both precisions, and ten vectors."""
    return memory.kernel_link_bytes(extents, colours) + 80 * (colours**2 - 1)


def _steps(
    fields: ColourFields, source: Block, solution: Block | None, context: Context
) -> Iterator[tuple[float, float, float]]:
    """Each step's length, and r · P r before and after it."""
    power = fields.begin_inversion(source)
    for _ in range(_MOST_ITERATIONS):
        step, lower = fields.iterate(power, solution)
        yield step, power, lower
        power = lower
        context.notify()


def _softness(fields: ColourFields, context: Context) -> float:
    """The lowest eigenvalue of P M, or 0 if M does not seem to be positive."""
    fields.draw(0, source := fields.zeros())
    seen: list[tuple[float, float, float]] = []
    for step, power, lower in _steps(fields, source, None, context):
        if not step > 0:
            break
        seen.append((step, power, lower))
        if lower < _UNSEEN * seen[0][1] / (fields.generators * np.prod(fields.part.whole_extents)):
            steps, powers, lowers = np.array(seen).T
            ratios = (lowers / powers)[:-1]
            lanczos = np.diag(1 / steps + np.append(0, ratios / steps[:-1]))
            return float(np.linalg.eigvalsh(lanczos + np.diag(ratios**0.5 / steps[:-1], -1))[0])
    return 0.0


class Inverse:
    """M⁻¹, in float32 where M is known to be safely positive, and otherwise in float64."""

    def __init__(self, hessian: Hessian, context: Context) -> None:
        self.hessian, self._softness = hessian, 0.0
        if hessian.suits_single:
            with hessian.fields(False, context) as fields:
                self._softness = _MARGIN * _softness(fields, context)
        self.exact = self._softness < _LEAST_SOFTNESS
        hessian.forget(not self.exact)

    def form(
        self,
        fields: ColourFields,
        source: Block,
        error: float,
        context: Context,
        solution: Block | None = None,
    ) -> float:
        """source · M⁻¹ source, within this relative error. M⁻¹ source is added to `solution`."""
        total, first, softness = 0.0, 0.0, self._softness
        radau = 0.0 if self.exact else 1 / softness
        for step, power, lower in _steps(fields, source, solution, context):
            total, first = total + step * power, first or power
            if not np.isfinite(total):
                break
            if not self.exact:
                rest = radau - step  # which only rounding can make negative
                radau = rest / (softness * rest + lower / power) if rest > 0 else 1 / softness
            if lower < _EXACT_POWER * first or 0 < radau * lower < error * total:
                return total
        raise DataError(
            "the Faddeev-Popov operator cannot be inverted, so these links lie on or outside "
            "the Gribov horizon; fix them again with --certify"
        )
