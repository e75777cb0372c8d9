"""The links that a process holds for its tasks: of the whole, of a slice, of a centre sector."""

from __future__ import annotations

import threading
from typing import NamedTuple

from ceasd.gauge import domain, fixer
from ceasd.gauge.condition import Gauge
from ceasd.gauge.domain import Domain
from ceasd.gauge.slab import Slab
from ceasd.lattice import centre
from ceasd.lattice.arrays import Directions
from ceasd.machine.crew import Crew


class Place(NamedTuple):
    sector: centre.Sector = centre.UNFLIPPED
    part: int | None = None  # one slice, or all


class Problems:
    """Of upright links. Beside those, only the latest sector that was asked for is kept."""

    def __init__(
        self, links: Directions, gauge: Gauge, precision: str, crew: Crew, slab: Slab | None = None
    ) -> None:
        self._gauge, self._precision = gauge, precision
        self._unflipped = domain.domains(links, gauge, precision, crew, slab)
        self.team = self._unflipped[0].team
        self._flipped: dict[centre.Sector, list[Domain]] = {}
        self._flipping = threading.Lock()

    def parts(self, place: Place, crew: Crew) -> list[Domain]:
        parts = self._unflipped
        if place.sector != centre.UNFLIPPED:
            with self._flipping:
                if place.sector not in self._flipped:
                    self._flipped.clear()
                    links = centre.flip_in_place(fixer.over(parts, crew).apply(), place.sector)
                    flipped = domain.domains(links, self._gauge, self._precision, crew)
                    self._flipped[place.sector] = flipped
                parts = self._flipped[place.sector]
        return parts if place.part is None else [parts[place.part]]
