"""What a job writes: the fixed links with their record, and the transformation."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from ceasd.ensemble import earlier
from ceasd.errors import CeasdWarning
from ceasd.formats import filling, transforms, writing
from ceasd.gauge import recognition
from ceasd.lattice import arrays, configuration
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.inspection import Inspection, Slices, corners
from ceasd.machine.team import ALONE, Team
from ceasd.search.options import Options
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


def write_links(
    stream: BinaryIO | None, path: str, template: Configuration, fixed: Fixed, options: Options
) -> None:
    """The record has the θ of the links as they are stored."""
    result, links, team = fixed.result, fixed.links, fixed.team
    if template.precision == 32 and result.gauge != "axial":

        def links(t: int) -> arrays.Directions:
            return [field.astype(np.complex64) for field in fixed.links(t)]

        plain, gauge = Inspection(links, result.extents, team).plain, options.condition
        theta = recognition.thetas(plain, result.extents, [gauge], team)[gauge]
        if result.converged and theta >= options.theta:
            warnings.warn(
                f"the output is in single precision, which cannot hold theta < {options.theta:g}: "
                f"the stored links have theta = {theta:.1e}. Use a 64-bit format, or "
                "--save-transform",
                CeasdWarning,
                stacklevel=2,
            )
        result = dataclasses.replace(result, theta=theta)
    record = provenance(result) + earlier.options_entry(
        options.resolved(result.extents, result.method)
    )
    config = configuration.transformed(template, corners(links, result.extents[3], team), record)
    writing.write_links(stream, path, config, links, team)


def write_transform(stream: BinaryIO | None, path: str, fixed: Fixed) -> None:
    extents = fixed.result.extents
    trace = Inspection(fixed.links, extents, fixed.team).link_trace()
    frame = transforms.frame(path, extents, transforms.record(fixed.result.centre_flips, trace))
    filling.write_frame(stream, path, frame, lambda t: [fixed.transform(t)], fixed.team)
