"""Takes in the links of a measurement, and refuses those that are not in its gauge."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from ceasd import checks
from ceasd.caching import cached_property
from ceasd.errors import DataError
from ceasd.gauge import diagonal, recognition
from ceasd.gauge.condition import Gauge, WeightsLike
from ceasd.gauge.orientation import Orientation
from ceasd.gauge.slab import Slab
from ceasd.lattice import arrays, configuration, inspection
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus, memory, parallel
from ceasd.machine.communicator import Value
from ceasd.machine.context import Context
from ceasd.observables import momenta
from ceasd.observables.colour_fields import Hessian


class NotFixedError(DataError):
    """The links are not in the gauge that a measurement needs."""


def gauge_for(
    links: Any, name: str | None, axis: str | None, weights: WeightsLike | None = None
) -> Gauge:
    """The gauge that a caller names. What is left unsaid comes from a Result or a header."""
    metadata = configuration.metadata_of(links)
    stated = recognition.stated_gauge(metadata, links.extents, links.colours) if metadata else None
    if stated and axis is None and weights is None and name in (None, stated.name):
        return stated
    return Gauge.of(name or ("coulomb" if axis else "landau"), axis, weights)


class MeasuredLinks:
    """Checked links, which may be in a file and shared among ranks, and their θ in a gauge."""

    def __init__(
        self, stored: TimeSlices, gauge: Gauge, context: Context, theta: float, limit: float
    ) -> None:
        self._stored, self.gauge, self.context = stored, gauge, context
        self.theta, self.limit = theta, limit
        self.extents, self.comm, self.is_open = stored.extents, stored.comm, stored.is_open
        self.colours = stored.colours
        self._link_bytes = memory.link_bytes(self.extents, self.colours)

    @classmethod
    def of(
        cls,
        links: Any,
        layout: str,
        extents: checks.ExtentsLike | None,
        gauge: Gauge,
        threads: int | None,
        theta: float,
        as_is: bool,
    ) -> MeasuredLinks:
        """From a caller's array. `theta` is the limit."""
        limit, context = checks.positive("theta", theta), Context(cpus.thread_count(threads))
        with parallel.using(context.threads):
            stored = TimeSlices.of(arrays.links_in(links, layout, extents)[0])
            gauge = gauge.on(stored.extents)
            inspection.admit(stored, configuration.metadata_of(links, as_is))
            return cls(stored, gauge, context, recognition.thetas(stored, [gauge])[gauge], limit)

    @cached_property
    def links(self) -> TimeSlices:
        """Upright, and without signs."""
        if self.gauge.axis not in (None, "t") and self._stored.arrays is None:
            self._require_room(2 * self._link_bytes)
        return Orientation(self._stored, self.gauge).links_in(self._stored)

    def _require_room(self, bytes_a_site: float) -> None:
        memory.require(self.extents, bytes_a_site * len(self._stored.times) / self.extents[-1])

    def hessians(self, bytes_a_site: float) -> Iterator[tuple[int, Hessian]]:
        """M of the lattice, or of each own slice in turn, after its t. Its solver needs room."""
        self.require_no_source("the symmetric Faddeev-Popov operator")
        links, weights = self.links, self.gauge.upright.weights
        if self.gauge.axis:
            memory.require(self.gauge.part_extents(self.extents), bytes_a_site)
            for t in links.times:
                yield t, Hessian([field[None] for field in links.stored(t)], weights, self.theta)
        else:
            self._require_room(bytes_a_site + self._link_bytes * (links.arrays is None))
            slab = Slab(self.comm, self.extents[-1]) if self.comm.size > 1 else None
            yield 0, Hessian(links.in_memory(), weights, self.theta, slab, self.gauge.functional)

    def of_all_parts(self, values: list[Any]) -> list[Any]:
        """A value for each of the `hessians` of all ranks, given those of this one."""
        return self.comm.concatenate(values) if self.gauge.axis else values

    def each(self, function: Callable[[int], Value], slices: int = 1) -> list[Value]:
        """Call a function for each upright slice of this rank, side by side."""

        def watched(t: int) -> Value:
            self.context.notify()
            return function(t)

        with parallel.using(self.context.threads):
            return self.links.each(watched, slices)

    def require_no_source(self, what: str) -> None:
        if self.gauge.has_source:
            raise DataError(
                f"{what} is not defined in {self.gauge}; only the gluon is measured there"
            )

    def require_fixed(self) -> None:
        if not self.theta < self.limit:
            raise NotFixedError(
                f"the links are not in {self.gauge}: theta is {self.theta:.1e}, and the limit is "
                f"{self.limit:g}"
            )
        if not self.gauge.functional.frees_sites and inspection.is_projected(self._stored):
            raise NotFixedError(f"the links are projected onto the centre, and not in {self.gauge}")

    def require_periodic(self) -> None:
        """Refuse links that are open in any direction but the axis."""
        if self.is_open and self.gauge.axis != "t":
            raise DataError(
                "these links have open boundaries in time, so there is no momentum along t, and "
                f"nothing to measure by it in {self.gauge}; Coulomb gauge along t needs none"
            )

    def _require_no_freedom(self, is_gluon: bool) -> None:
        functional = self.gauge.functional
        if functional.frees_sites and not (is_gluon and functional.frees_diagonal):
            raise DataError(
                f"{self.gauge} leaves each site some freedom, and has no such propagator"
            )
        if functional.frees_diagonal and not (theta := diagonal.theta(self.links)) < self.limit:
            raise NotFixedError(
                f"{self.gauge} leaves each site some freedom, which is not fixed in these links: "
                f"its theta is {theta:.1e}, and the limit is {self.limit:g}"
            )

    def classes(
        self,
        cylinder: float | None,
        max_momentum: float | None,
        is_gluon: bool = False,
        static: bool = False,
    ) -> momenta.Classes:
        """The upright momenta of links that are in the gauge. `static` ones have no frequency.

        Only the gluon has p = 0.
        """
        if not is_gluon:
            self.require_no_source("a ghost or a vertex")
        self._require_no_freedom(is_gluon)
        self.require_fixed()
        self.require_periodic()
        *space, t = self.gauge.part_extents(self.extents)
        extents, weights = (*space, 1 if static else t), self.gauge.upright.weights
        return momenta.classes(extents, weights, cylinder, max_momentum, is_gluon)

    def as_stored(self, numbers: momenta.Numbers) -> momenta.Numbers:
        """Upright wave numbers, in the directions of the caller's lattice."""
        return numbers[:, self.gauge.swapped(range(len(self.extents)))]
