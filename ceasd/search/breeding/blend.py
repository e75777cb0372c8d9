"""A child between two copies, which keeps the long waves of the first.

Where the parents agree, so does the child. Where they do not it is disordered, and as it relaxes
it tends to fall to the better side.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.gauge.condition import Weights
from ceasd.kernels.breeding import blends
from ceasd.kernels.layout import on_axes
from ceasd.lattice.arrays import Matrices, reals
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.machine.context import Context

GRADIENTS = 3  # what a blend costs


Mask = NDArray[np.float64]  # (T, Z, Y, X); where it is positive, a child leans to its first parent


class Masks(NamedTuple):
    """The ranges from which a random mask is drawn."""

    widths: tuple[float, float]  # in sites
    contrasts: tuple[float, float]  # its root mean square


def _bell(places: NDArray[Any], centres: NDArray[Any], count: int, width: float) -> Mask:
    apart = abs(np.subtract.outer(places, centres))
    return np.exp(-0.5 * (np.minimum(apart, count - apart) / width) ** 2)


def _along(axis: int, matrix: Mask, field: NDArray[Any], threads: int) -> NDArray[Any]:
    lines = field.reshape(math.prod(field.shape[:axis]), field.shape[axis], -1)
    product = blends.smooth(matrix, lines, threads)
    return product.reshape(*field.shape[:axis], len(matrix), *field.shape[axis + 1 :])


def _smoothed(field: NDArray[Any], axis: int, width: float, threads: int) -> NDArray[Any]:
    places = np.arange(field.shape[axis])
    bell = _bell(places, places, len(places), width)
    return _along(axis, bell / bell[0].sum(), field, threads)


def smooth_noise(
    extents: checks.Extents, times: range, width: float, rng: np.random.Generator, threads: int
) -> Mask:
    """Some slices of a Gaussian field of variance 1, which is smooth over `width` sites.

    It is a sum of bells that stand about that far apart, so few random numbers make it.
    """
    counts = on_axes(extents, 1)[::-1]
    field = rng.standard_normal([math.ceil(count / width) for count in counts])
    for axis in (0, 3, 2, 1):
        count, bells = counts[axis], field.shape[axis]
        centres = (np.arange(bells) + rng.random()) * count / bells
        bell = _bell(np.arange(count), centres, count, width)
        bell /= np.linalg.norm(bell, axis=1, keepdims=True)
        field = _along(axis, bell[times.start : times.stop] if axis == 0 else bell, field, threads)
    return field


def blend(
    first: Matrices,
    second: Matrices,
    width: float,
    weights: Weights,
    context: Context,
    comm: Communicator = SERIAL,
    mask: Mask | None = None,
) -> Matrices:
    """g_A + C g_B, reunitarised, with C the SU(N) part of g_A g_B† smoothed over `width` sites.

    A mask weighs the two terms with 1 ± tanh(mask).
    """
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
        smoothing = partial(_smoothed, axis=0, width=widths[0], threads=threads)
        turns = comm.along_t(turns.reshape(len(turns), -1), smoothing).reshape(turns.shape)
    for axis in filter(widths.__getitem__, (1, 2, 3)):
        turns = _smoothed(turns, axis, widths[axis] / 2 ** shifts[axis], threads)
    blends.project(turns.reshape(-1, n, 2 * n), threads)
    blends.mix(a, b, turns, shifts, mask, out, threads)
    return child
