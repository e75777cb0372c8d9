"""Takes in the links of a measurement, and refuses those that are not in its gauge."""

from __future__ import annotations

import math
from typing import Any

from ceasd import checks
from ceasd.errors import DataError
from ceasd.gauge import domain, intake
from ceasd.gauge.condition import Gauge
from ceasd.lattice import arrays
from ceasd.machine import cpus, memory
from ceasd.machine.crew import Crew

_BYTES = 1500  # a site: the links, a workspace, and the vectors of a solver


class NotFixedError(DataError):
    """The links are not in the gauge that a measurement needs."""


class Fixed:
    """`links` and `parts` are upright. A `theta` of None lets in links in any gauge."""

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
        self.gauge, self.crew = gauge, Crew(cpus.thread_count(threads))
        directions, order = arrays.links_in(links, layout, extents)
        memory.require(order.extents, _BYTES)
        threads = self.crew.on(math.prod(order.extents))
        self.links, self.intake = intake.admit(directions, order, gauge, threads)
        self.parts = domain.domains(self.links, gauge.upright, "double", self.crew)
        if limit is not None and (found := self.theta()) >= limit:
            raise NotFixedError(
                f"the links are not in {gauge}: theta is {found:.1e}, and the limit is {limit:g}"
            )

    def theta(self) -> float:
        return max(part.measure(None, self.crew)[1] for part in self.parts)

    def require_periodic(self) -> None:
        """In every direction but the axis."""
        if self.intake.is_open and self.gauge.axis != "t":
            raise DataError(
                "these links have open boundaries in time, so there is no momentum along t, and "
                f"nothing to measure by it in {self.gauge}; Coulomb gauge along t needs none"
            )
