"""Takes in the links of a measurement, and refuses those that are not in its gauge."""

from __future__ import annotations

import math
from typing import Any

from ceasd import checks
from ceasd.errors import DataError
from ceasd.gauge import domain
from ceasd.gauge.condition import Gauge
from ceasd.gauge.orientation import Orientation
from ceasd.lattice import arrays, inspection
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus, memory
from ceasd.machine.context import Context

_BYTES = 1500  # a site: the links, a workspace, and the vectors of a solver


class NotFixedError(DataError):
    """The links are not in the gauge that a measurement needs."""


class MeasuredLinks:
    """The upright `links` of a measurement, and the problems that they fall into, `parts`.

    A `theta` of None lets in links in any gauge.
    """

    def __init__(
        self,
        links: Any,
        layout: str,
        extents: checks.ExtentsLike | None,
        gauge: Gauge,
        threads: int | None,
        theta: float | None,
    ) -> None:
        limit = None if theta is None else checks.positive("theta", theta)
        self.gauge, self.context = gauge, Context(cpus.thread_count(threads))
        directions, order = arrays.links_in(links, layout, extents)
        memory.require(order.extents, _BYTES)
        stored = TimeSlices.of(directions)
        inspection.admit(stored, self.context.threads_for(math.prod(order.extents)))
        self.extents, self.is_open = order.extents, stored.is_open
        self.links = Orientation(stored, gauge).links_in(stored).in_memory()
        self.parts = domain.domains(self.links, gauge.upright, "double", self.context)
        if limit is not None and (found := self.theta()) >= limit:
            raise NotFixedError(
                f"the links are not in {gauge}: theta is {found:.1e}, and the limit is {limit:g}"
            )

    def theta(self) -> float:
        return max(part.measure(None, self.context)[1] for part in self.parts)

    def require_periodic(self) -> None:
        """Refuse links that are open in any direction but the axis."""
        if self.is_open and self.gauge.axis != "t":
            raise DataError(
                "these links have open boundaries in time, so there is no momentum along t, and "
                f"nothing to measure by it in {self.gauge}; Coulomb gauge along t needs none"
            )
