"""A child halfway between two copies, which keeps the long waves of the first.

Where the parents agree, so does the child. Where they do not it is disordered, and as it relaxes
it tends to fall to the better side.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ceasd.gauge.condition import Weights
from ceasd.kernels.breeding import blends
from ceasd.kernels.layout import on_axes
from ceasd.lattice.arrays import Matrices, reals
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.machine.context import Context

GRADIENTS = 3  # what a blend costs


def _smoothed(
    field: NDArray[np.floating], axis: int, width: float, threads: int, wanted: range | None = None
) -> NDArray[np.floating]:
    """The field smoothed along an axis, at all places or only at the `wanted` ones."""
    count = field.shape[axis]
    apart = abs(np.subtract.outer(np.arange(count), np.arange(count)))
    bell = np.exp(-0.5 * (np.minimum(apart, count - apart) / width) ** 2)
    bell = (bell / bell[0].sum())[wanted or range(count)]
    lines = field.reshape(math.prod(field.shape[:axis]), count, -1)
    smooth = blends.smooth(bell, lines, threads)
    return smooth.reshape(*field.shape[:axis], len(bell), *field.shape[axis + 1 :])


def blend(
    first: Matrices,
    second: Matrices,
    width: float,
    weights: Weights,
    context: Context,
    comm: Communicator = SERIAL,
) -> Matrices:
    """g_A + C g_B, reunitarised, with C the SU(N) part of g_A g_B† smoothed over `width` sites."""
    shape = on_axes(first.shape[-3::-1], 1)[::-1]
    n = first.shape[-1]
    threads = context.threads_for(math.prod(shape))
    child = np.empty_like(first)
    fields = (first, second.astype(first.dtype, copy=False), child)
    a, b, out = (reals(field).reshape(*shape, n, 2 * n) for field in fields)
    # g is the less smooth, the more weakly a direction is coupled.
    widths = [width * math.sqrt(weight) for weight in on_axes(weights, 0)[::-1]]
    shifts = [0, *(int(each >= 2) for each in widths[1:])]  # a block must not span two ranks
    turns = blends.quotients(a, b, shifts, threads)
    if widths[0]:
        turns = comm.allgather_array(turns)
        turns = _smoothed(turns, 0, widths[0], threads, comm.share(len(turns)))
    for axis in filter(widths.__getitem__, (1, 2, 3)):
        turns = _smoothed(turns, axis, widths[axis] / 2 ** shifts[axis], threads)
    blends.project(turns.reshape(-1, n, 2 * n), threads)
    blends.mix(a, b, turns, shifts, out, threads)
    return child
