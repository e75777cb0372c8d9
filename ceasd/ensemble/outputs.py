"""What a job writes: the fixed links with their record, and the transformation."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import BinaryIO, NamedTuple

from ceasd.formats import filling, transforms, writing
from ceasd.lattice import arrays, configuration
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.inspection import Inspection, Slices, corners
from ceasd.machine.team import ALONE, Team
from ceasd.search.result import Result, provenance


class Fixed(NamedTuple):
    """A result, whose arrays are had by time slices, since they may never be whole."""

    result: Result
    links: Slices
    transform: Callable[[int], arrays.Matrices]
    plaquette: float
    team: Team = ALONE  # each rank has its own slices, and the links of one more on each side

    @classmethod
    def of(cls, result: Result) -> Fixed:
        links = partial(arrays.time_slice, result.links)
        return cls(result, links, result.transform.__getitem__, result.plaquette)


def write_links(stream: BinaryIO | None, path: str, template: Configuration, fixed: Fixed) -> None:
    result, ends = fixed.result, corners(fixed.links, fixed.result.extents[3], fixed.team)
    config = configuration.transformed(template, ends, provenance(result), result.centre_flips)
    writing.write_links(stream, path, config, fixed.links, fixed.team)


def write_transform(stream: BinaryIO | None, path: str, fixed: Fixed) -> None:
    extents = fixed.result.extents
    trace = Inspection(fixed.links, extents, fixed.team).link_trace()
    frame = transforms.frame(path, extents, transforms.record(fixed.result.centre_flips, trace))
    filling.write_frame(stream, path, frame, lambda t: [fixed.transform(t)], fixed.team)
