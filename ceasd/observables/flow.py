"""The energy and the plaquette of one configuration along its Wilson flow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ceasd.gauge import recipes, smearing
from ceasd.machine import memory
from ceasd.observables.measured_links import MeasuredLinks

USUAL_TIME = 4.0  # past t0 and w0² of SU(3) up to β = 6


@dataclass(frozen=True)
class Flow:
    times: NDArray[np.float64]
    energy: NDArray[np.float64]  # G^a G^a / 4, with the clover G
    plaquette: NDArray[np.float64]


def flow(fixed: MeasuredLinks, time: float, step: float) -> Flow:
    recipe, links = recipes.flow(time, step), fixed.links
    recipe.check(len(fixed.extents), fixed.comm.any(fixed.is_open))
    size = fixed.extents, fixed.colours
    needed = smearing.bytes_a_site(*size, [recipe]) + memory.link_bytes(*size)
    memory.require((*fixed.extents[:-1], len(links.times)), needed)
    smearer = smearing.holding(links, fixed.context)
    means = [smearer.clover(), *(smearer.clover() for _ in smearer.steps(recipe))]
    energy, plaquette = np.transpose(means)
    return Flow(np.linspace(0, time, recipe.steps + 1), energy, plaquette)
