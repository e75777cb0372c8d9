"""The gluon field in momentum space, from links that come one time slice at a time.

A^a λ_a / 2 is the traceless part of (U - U†) / 2i, and A(p) = Σ exp(-ipx) A(x) / √V. Only the
spatial momenta that are wanted are kept, so that a cut in momentum saves memory too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy import fft  # now, since threads would queue for its import
from numpy.typing import NDArray

from ceasd.lattice import algebra
from ceasd.lattice.arrays import Directions
from ceasd.machine import memory, parallel
from ceasd.machine.communicator import Value
from ceasd.observables.measured_links import MeasuredLinks
from ceasd.observables.momenta import Classes, Numbers

Modes = NDArray[np.complex128]  # with the direction and the colour along the last two axes

_LEAST_NUMBERS, _MOST_NUMBERS = 2**15, 2**18  # in a piece
_PIECES_AT_ONCE = 64


def half_space(classes: Classes) -> tuple[Numbers, NDArray[np.intp]]:
    """The spatial momenta with n_x ≥ 0 that are in any class, and how many each stands for.

    The field is real, so A(-p) is the conjugate of A(p).
    """
    x, *between, _ = classes.extents
    numbers = np.indices((x // 2 + 1, *between, 1)).reshape(len(classes.extents), -1).T
    spatial = classes._replace(table=classes.table.max(axis=-1, keepdims=True))
    numbers = numbers[spatial.labels(numbers) >= 0]
    return numbers, 1 + (2 * numbers[:, 0] % x > 0)


def on_slice(links: Directions, numbers: Numbers) -> Modes:
    """The transform in space of each direction, at spatial momenta with 0 ≤ n_x ≤ X / 2."""

    def transformed(mu: int) -> Modes:
        fields = algebra.components(links[mu])
        return np.array([fft.rfftn(field, norm="ortho")[places] for field in fields])

    places = tuple(numbers.T[-2::-1])
    modes = parallel.each(transformed, range(len(links)), math.prod(links[0].shape[:-2]))
    return np.moveaxis(np.array(modes), 2, 0)


def in_pieces(
    fixed: MeasuredLinks, spatial: Numbers, function: Callable[[slice, Numbers, Modes], Value]
) -> Iterator[Value]:
    """Call a function with some spatial momenta, their wave numbers (T, some, d), and A there.

    Every rank gets them all. A is that of the middle of its link, for n from -L/2 + 1 to L/2.
    """
    links, extents = fixed.links, np.array(fixed.extents)
    count, along_t = fixed.extents[-1], np.eye(len(extents), dtype=int)[-1]
    shape = len(links.times), len(spatial), len(extents), fixed.colours**2 - 1
    memory.require(fixed.extents, 16 * math.prod(shape) / math.prod(fixed.extents))
    own = np.empty(shape, np.complex128)
    fixed.each(lambda t: np.copyto(own[t - links.times.start], on_slice(links.stored(t), spatial)))
    each = count * math.prod(shape[2:])
    size = min(max(each * len(spatial) // _PIECES_AT_ONCE, _LEAST_NUMBERS), _MOST_NUMBERS)
    step = max(1, size // each)

    def of_piece(gathered: Modes, first: int, start: int) -> Value:
        some = slice(first + start, first + start + step)
        modes = fft.fft(gathered[:, start : start + step], axis=0, norm="ortho")
        numbers = spatial[some] + np.arange(count)[:, None, None] * along_t
        numbers -= extents * (2 * numbers > extents)
        return function(some, numbers, modes * np.exp(-1j * np.pi * numbers / extents)[..., None])

    for first in range(0, len(spatial), step * _PIECES_AT_ONCE):
        gathered = fixed.comm.allgather_array(own[:, first : first + step * _PIECES_AT_ONCE])
        with parallel.using(fixed.context.threads):
            starts = range(0, gathered.shape[1], step)
            found = parallel.each(partial(of_piece, gathered, first), starts, size)
        yield from found


def power(modes: Modes) -> NDArray[np.float64]:
    """The mean of |A^a|² over the colours, for each direction."""
    return (modes.real**2 + modes.imag**2).mean(axis=-1)


def decomposed(modes: Modes, momenta: NDArray[np.float64]) -> NDArray[np.float64]:
    """|A^a|² of a transverse polarisation for each colour, and then of the longitudinal one.

    At p = 0 all directions are alike, and both are their mean.
    """
    count = modes.shape[-2]
    total = (modes.real**2 + modes.imag**2).sum(axis=-2)
    squares = np.square(momenta).sum(axis=-1, keepdims=True)
    along = np.square(abs(np.einsum("...m,...ma->...a", momenta, modes)))
    along = np.divide(along, squares, out=total / count, where=squares > 0)
    return np.concatenate([(total - along) / (count - 1), along], axis=-1)


def class_sums(
    classes: Classes, numbers: Numbers, values: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Values at some wave numbers, with one more axis after those, summed for each class."""
    labels, count = classes.labels(numbers).ravel() + 1, len(classes.sizes) + 1
    columns = values.reshape(len(labels), values.shape[-1]).T
    return np.array([np.bincount(labels, column, count)[1:] for column in columns])
