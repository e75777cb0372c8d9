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
from ceasd.lattice import configuration, inspection, plausibility
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.configuration import Configuration, Origin
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import memory, overlap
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

    def require_sound(self) -> None:
        """Refuse links that can be described and converted, but not transformed."""
        self.links.comm.broadcast(lambda: inspection.check_boundaries(self.links))
        if self.fault:
            raise self.fault

    def admit(self, threads: int) -> None:
        """Refuse links that cannot be fixed or measured."""
        self.require_sound()
        inspection.refuse_random(self.links, threads, self.description.metadata)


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
    threads: int = 1,
    gauges: Sequence[Gauge] = (),
) -> VerifiedFile:
    """Read and check this rank's share of the slices, and `hold` them in memory or not.

    `visit` sees each of them once, perhaps on another thread.
    """
    disorder = "" if field.states_extents else comm.broadcast(lambda: _wrong_extents(field))
    links = inspection.find_signs(field.time_slices(comm))
    (*space, count), from_file = links.extents, links.stored
    bytes_a_site = memory.link_bytes(links.extents, links.colours)
    times, thetas = links.times, Thetas(links, gauges, threads)
    faults: list[DataError] = []
    sums: list[Sums] = []
    held = (
        field.source.allocate((*space, len(times)), links.colours, len(links.extents))
        if hold
        else None
    )
    if held is None:
        memory.require((*space, 1), _SLICES_HELD * bytes_a_site)

    def room(t: int) -> tuple[int, Matrices]:
        """Allocated on this thread, whose heap can then use it again."""
        return t, field.order.room() if held is None else held[:, t - times.start]

    def read(place: tuple[int, Matrices]) -> tuple[Matrices, Sums]:
        t, here = place
        found = field.read(t, here)
        visit(t, here)
        return here, found

    def checked(t: int) -> Matrices:
        if len(sums) == len(times):  # the slice after them only closes their plaquettes
            return np.asarray(from_file(t))
        here, found = next(slices)
        sums.append(found)
        try:
            inspection.check_slice(links, t, here, threads)
        except DataError as error:  # a wrong checksum would be the better thing to say
            faults.append(DataError(str(error)))
        thetas.add(t, here)
        links.comm.check_for_failure()
        return here

    with overlap.ahead(read, map(room, times), bytes_a_site * math.prod(space)) as slices:
        if held is not None and len(times) == count:  # the means can wait until they are needed
            for t in times:
                checked(t)
        else:
            links.stored_means = links.means_of(checked, threads)
    links.arrays = held
    links.stored = lambda t: (
        held[:, t - times.start] if held is not None and t in times else from_file(t)
    )
    links.share_signs()
    fault = next(iter(links.gather(faults[:1])), None)
    field.verify_sums(field.checksum.joined(links.gather(sums)))
    metadata = configuration.with_as_is(field.metadata, field.source.as_is)
    as_is = configuration.is_as_is(metadata)
    fault = links.comm.broadcast(lambda: _judge(field, links, fault, as_is, disorder))
    origin = Origin.of(links.corners, count - 1)
    description = dataclasses.replace(field.description, metadata=metadata, _origin=origin)
    return VerifiedFile(description, links, fault, thetas.result())
