"""Between links as they are stored and links as they are worked on.

The latter have no fermion signs, and are *upright*: a direction that the gauge leaves out has
changed places with t, so that the independent problems are time slices.
"""

from __future__ import annotations

from ceasd.gauge.condition import Gauge
from ceasd.lattice import arrays
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.tiling import Tiling
from ceasd.lattice.time_slices import TimeSlices


class Orientation:
    """Turns checked links upright, and back. It keeps no reference to the links."""

    def __init__(self, links: TimeSlices, gauge: Gauge) -> None:
        self._gauge = gauge
        self._signs = links.signs
        self._comm = links.comm
        self._axis = len(links.extents) - 1 - gauge.direction  # of a field's array

    def exchanged(self, fields: TimeSlices) -> TimeSlices:
        """The fields with the axis and t exchanged, as views if one process has them all."""
        if not self._axis:
            return fields
        blocks = [field.swapaxes(0, self._axis) for field in fields.in_memory()]
        if self._comm.size > 1:
            origin = self._gauge.swapped((*[0] * (len(fields.extents) - 1), fields.times.start))
            tiling = Tiling(self._comm, origin, arrays.extents_of(blocks), fields.colours)
            blocks = [
                tiling.to_slab(each, self._comm.shares(tiling.extents[-1])) for each in blocks
            ]
        return TimeSlices.of(self._gauge.swapped(blocks) if len(blocks) > 1 else blocks, self._comm)

    def links_in(self, links: TimeSlices) -> TimeSlices:
        if links.arrays is None:
            return self.exchanged(links.like(links.plain))
        plain = self._signs.turned(links.arrays, links.times.start)
        return self.exchanged(TimeSlices.of(plain, self._comm))

    def links_out(self, upright: TimeSlices) -> TimeSlices:
        """The links as they are to be stored. Arrays of the argument may be overwritten."""
        links = self.exchanged(upright)
        signs = self._signs
        if links.arrays is None:
            return links.like(lambda t: signs.taken_out(links.stored(t), t)).with_signs(signs)
        fields = arrays.stacked(links.arrays) if self._axis else links.arrays
        signs.turn_in_place(fields, links.times.start)
        return TimeSlices.of(fields, self._comm).with_signs(signs)

    def field(self, transform: Matrices) -> Matrices:
        """A whole g with the axis and t exchanged."""
        return arrays.native(transform.swapaxes(0, self._axis))
