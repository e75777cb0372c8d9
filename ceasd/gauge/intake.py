"""Between the caller's arrays and those that are worked on.

Inside, arrays are in the default layout, have no fermion signs, and are upright: a direction that
the gauge leaves out has changed places with t.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ceasd.errors import CeasdWarning
from ceasd.gauge.condition import AXES, Gauge
from ceasd.lattice import arrays
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.inspection import Inspection


class Intake:
    """The way in for one configuration, and the way back. It keeps no reference to the links."""

    def __init__(self, found: Inspection, layout: arrays.ArrayLayout, gauge: Gauge) -> None:
        self.layout, self.gauge = layout, gauge
        self.signs, self.is_open = found.signs, found.is_open
        self._axis = 3 - AXES.index(gauge.axis or "t")

    def upright(self, links: Directions) -> list[Matrices]:
        """Directions with the axis and t exchanged, as views. This is its own inverse."""
        return [field.swapaxes(0, self._axis) for field in self.gauge.swapped(list(links))]

    def links_in(self, links: Directions) -> list[Matrices]:
        return self.upright(self.signs.turned(links))

    def links_out(self, links: Matrices) -> Any:
        """The array is used up."""
        if self._axis:
            links = np.stack(self.upright(links), out=np.empty(self._link_shape, links.dtype))
        self.signs.turn_in_place(links)
        return self.layout.links_out(links)

    @property
    def _link_shape(self) -> tuple[int, ...]:
        return (4, *self.layout.extents[::-1], 3, 3)

    def field_in(self, transform: ArrayLike) -> Matrices:
        field = arrays.native(self.layout.field_in(transform))
        arrays.check_transform(field)
        return arrays.native(field.swapaxes(0, self._axis))

    def field_out(self, transform: Matrices) -> Matrices:
        return self.layout.field_out(arrays.native(transform.swapaxes(0, self._axis)))


def admit(
    links: Directions, layout: arrays.ArrayLayout, gauge: Gauge, threads: int
) -> tuple[list[Matrices], Intake]:
    """Refuse what is no configuration, warn of what is doubtful, and give the links as inside."""
    found = Inspection.of(links)
    found.check_boundaries()
    found.check_links(threads)
    for doubt in found.doubts(threads):
        warnings.warn(doubt, CeasdWarning, stacklevel=3)
    intake = Intake(found, layout, gauge)
    return intake.links_in(links), intake
