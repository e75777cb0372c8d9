"""Verifies a file of links in one pass, and then gives its time slices as they are asked for."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ceasd.errors import DataError
from ceasd.formats import reading
from ceasd.formats.field import Field
from ceasd.lattice import means
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.configuration import Configuration, Origin
from ceasd.lattice.inspection import Inspection, Slices
from ceasd.machine import memory
from ceasd.machine.team import ALONE, Team

_SLICES_HELD = 6


class Stream(NamedTuple):
    """Valid while its source is open."""

    description: Configuration  # with blank links
    slices: Slices
    links: Inspection
    means: list[means.Means]
    fault: DataError | None  # why the links are not in SU(3), where that was let pass

    def require_sound(self) -> None:
        self.links.team.from_first(self.links.check_boundaries)
        if self.fault:
            raise self.fault

    def plaquette(self) -> float:
        """Without signs, which takes another pass if there are any."""
        return self.links.plaquette() if self.links.signs else means.overall(self.means).plaquette


def verified(
    field: Field, visit: Callable[[int, Matrices], object] = lambda t, links: 0, team: Team = ALONE
) -> Stream:
    """`visit` sees each slice once, on the rank whose share it is in."""
    x, y, z, count = field.order.extents
    memory.require((x, y, z, 1), _SLICES_HELD * memory.LINK_BYTES)
    slices = field.slices()
    links, sums, faults = Inspection(slices, field.order.extents, team), [], []

    def in_turn() -> Iterator[Matrices]:
        for t in links.times:
            here = np.empty((4, z, y, x, 3, 3), np.complex128)
            sums.append(field.read(t, here))
            try:
                links.check_slice(t, here)
            except DataError as error:  # a wrong checksum would be the better thing to say
                faults.append(DataError(str(error)))
            visit(t, here)
            team.heed()
            yield here
        del here
        yield np.asarray(slices(links.times.stop % count))

    survey = team.joined(means.of_slices(in_turn()))
    links.share_signs()
    fault = next(iter(team.joined(faults[:1])), None)
    field.verify_sums(field.checksum.joined(team.joined(sums)))
    team.from_first(lambda: reading.judge(field, links, fault, lambda: survey))
    description = dataclasses.replace(
        field.description, _origin=Origin.of(links.corners, count - 1)
    )
    return Stream(description, slices, links, survey, fault)
