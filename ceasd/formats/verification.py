"""Verifies a file of links in one pass, and then gives its time slices."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats.checksums import Sums
from ceasd.formats.field import Field
from ceasd.gauge.condition import Gauge
from ceasd.gauge.recognition import Thetas
from ceasd.lattice import configuration, inspection, means, plausibility
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.configuration import Configuration, Origin
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import memory
from ceasd.machine.communicator import SERIAL, Communicator

_SLICES_HELD = 6


class VerifiedFile(NamedTuple):
    """A file's links and description.

    Slices that are not in memory can be read while it is open.
    """

    description: Configuration  # with blank links
    links: TimeSlices
    fault: DataError | None  # what is wrong with the links, where --no-verify has let that pass
    thetas: dict[Gauge, float]  # in the gauges that were asked for
    is_fat: bool

    def require_sound(self) -> None:
        """Refuse links that can be described and converted, but not transformed."""
        self.links.comm.broadcast(lambda: inspection.check_boundaries(self.links))
        if self.fault:
            raise self.fault

    def admit(self) -> None:
        """Refuse links that cannot be fixed or measured."""
        self.require_sound()
        inspection.refuse_random(self.links, self.description.metadata)


def _judge(
    field: Field, links: TimeSlices, fault: DataError | None, as_is: bool, disorder: str
) -> DataError | None:
    """Raise what is wrong with the links. With --no-verify, warn of it and return it."""
    source = field.source
    if source.verify:  # otherwise it may be converted, and fixing still refuses it
        inspection.check_boundaries(links)
        if fault:
            raise fault
    field.verify_means(lambda: links.stored_means)
    if not fault and not as_is and (cause := disorder or inspection.contradiction(links)):
        fault = DataError(f"{cause}; {inspection.AS_IS_ADVICE}")
        if source.verify:
            raise fault
    if fault:
        source.warn(str(fault))
        return fault
    if links.signs:
        source.warn(inspection.note_on_signs(links))
    if links.is_open:
        count = math.prod(links.extents[:-1])
        source.warn(f"{count} links are zero (open boundaries in time), and they stay zero")
    return None


def _wrong_extents(field: Field) -> str:
    def links_as(extents: checks.Extents) -> TimeSlices:
        order = dataclasses.replace(field.order, extents=extents)
        return dataclasses.replace(field, order=order).time_slices()

    with np.errstate(all="ignore"):  # the links have yet to be checked
        return plausibility.better_extents(links_as, field.order.extents)


def verified(
    field: Field,
    hold: bool = False,
    comm: Communicator = SERIAL,
    visit: Callable[[int, Matrices], object] = lambda t, links: None,
    gauges: Sequence[Gauge] = (),
    may_be_fat: bool = False,
) -> VerifiedFile:
    """Read and check this rank's share of the slices, and `hold` them in memory or not.

    `visit` sees each, perhaps on another thread. Links that `may_be_fat` need not be unitary.
    """
    disorder = "" if field.states_extents else comm.broadcast(lambda: _wrong_extents(field))
    links = inspection.find_signs(field.time_slices(comm))
    *space, count = links.extents
    times = links.times
    from_file = links.stored
    held = None
    if hold or links.at_once > len(times):  # then one pass would hold them all anyway
        held = field.source.allocate((*space, len(times)), links.colours, len(links.extents))
    else:
        memory.require((*space, 1), _SLICES_HELD * memory.link_bytes(links.extents, links.colours))
    thetas = Thetas(links, gauges)
    faults: dict[int, DataError] = {}
    sums: dict[int, Sums] = {}

    def checked(t: int) -> Matrices:
        here = field.order.room() if held is None else held[:, t - times.start]
        sums[t] = field.read(t, here)
        visit(t, here)
        try:
            inspection.check_slice(links, t, here)
        except DataError as error:  # a wrong checksum would be the better thing to say
            faults[t] = DataError(str(error))
        return here

    def surveyed(t: int, here: Directions, later: Directions) -> means.Means:
        thetas.add(t, here, later)
        return means.of_slice(here, later)

    if held is not None:
        links.each(checked)
        links.arrays = held if hold else None
        links.stored = lambda t: held[:, t - times.start] if t in times else from_file(t)
        if gauges or len(times) < count or not hold:  # otherwise the means can wait
            links.stored_means = links.gather(links.each_pair(links.stored, surveyed))
    else:  # the slice after the own ones only closes their plaquettes
        found = links.each_pair(lambda t: checked(t) if t in times else from_file(t), surveyed)
        links.stored_means = links.gather(found)
    links.share_signs()
    fault = next(iter(links.gather(faults[t] for t in sorted(faults)[:1])), None)
    field.verify_sums(field.checksum.joined(links.gather(sums.values())))
    metadata = configuration.with_as_is(field.metadata, field.source.as_is)
    as_is = configuration.is_as_is(metadata)
    is_fat = may_be_fat and inspection.is_fat(links)
    if is_fat:
        field.verify_means(lambda: links.stored_means)
    else:
        fault = links.comm.broadcast(lambda: _judge(field, links, fault, as_is, disorder))
    origin = Origin.of(links.corners, count - 1)
    description = dataclasses.replace(field.description, metadata=metadata, _origin=origin)
    return VerifiedFile(description, links, fault, thetas.result(), is_fat)
