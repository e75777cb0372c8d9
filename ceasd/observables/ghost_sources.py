"""The sources of the ghost: the plane waves of a class of momenta, with random signs.

cos + sin is real, and over p and -p it gives the same sums as exp.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.lattice import seeds
from ceasd.machine import blas, pool
from ceasd.machine.context import Context
from ceasd.observables import inversion
from ceasd.observables.colour_fields import Block, ColourFields
from ceasd.observables.inversion import Inverse
from ceasd.observables.measured_links import MeasuredLinks
from ceasd.observables.momenta import Classes, Numbers

SOURCES = 8


class Waves(NamedTuple):
    numbers: Numbers
    amplitudes: NDArray[np.float64]  # for each of those, and each colour

    def vector(self, fields: ColourFields) -> Block:
        """Their sum, from one small product for each direction, since few wave numbers occur."""
        part, vector = fields.part, fields.zeros()
        found = (np.unique(column, return_inverse=True) for column in self.numbers.T)
        distinct, places = zip(*found, strict=True)
        x, *between, t = (
            np.exp(-2j * np.pi * np.outer(range(extent), numbers) / extent)
            for extent, numbers in zip(part.whole_extents, distinct, strict=True)
        )
        x = (1 + 1j) * x / math.sqrt(math.prod(part.whole_extents))
        last = np.ascontiguousarray(x.conj().view(np.float64).T)  # gives the real part alone
        for colour in np.flatnonzero(self.amplitudes.any(axis=0)).tolist():
            modes = np.zeros([len(each) for each in distinct[::-1]], np.complex128)
            modes[places[::-1]] = self.amplitudes[:, colour]
            modes = np.tensordot(t, modes, 1)[part.times.start : part.times.stop]
            for done, waves in enumerate(between[::-1], 1):
                modes = waves @ modes.reshape(*modes.shape[:done], waves.shape[1], -1)
            lines = modes.view(np.float64).reshape(len(modes), -1, len(last))
            fields.fill(vector, colour, lines @ last)
        return vector


Solve = Callable[[Inverse, ColourFields, Waves, Context], ArrayLike]


def means(
    fixed: MeasuredLinks, classes: Classes, sources: int, seed: int, solve: Solve
) -> NDArray[np.float64]:
    """What `solve` gives, summed over the sources of each class, for one momentum and one colour.

    The result has the classes along its first axis, and is the mean over the slices if M has any.
    """
    sources = checks.whole("sources", sources, 1)
    seed = checks.whole("seed", seed, 0, checks.LARGEST_SEED)
    if not len(classes.sizes):
        raise OptionError("no momentum is left; raise max_momentum or cylinder")
    members = [classes.members(label) for label in range(len(classes.sizes))]
    colours = fixed.colours**2 - 1
    tasks = [(i, s) for i, m in enumerate(members) for s in range(min(sources, colours * len(m)))]

    def sums(t: int, inverse: Inverse) -> NDArray[np.float64]:
        def share(task: tuple[int, int], context: Context) -> ArrayLike:
            label, source = task
            rng = seeds.generator(seed, *task, *[t] * bool(fixed.gauge.axis))
            signs = np.zeros((len(members[label]), colours))
            dealt = signs.reshape(-1)[source::sources]
            dealt[:] = rng.choice([-1, 1], len(dealt))
            with inverse.hessian.fields(inverse.exact, context) as fields:
                return solve(inverse, fields, Waves(members[label], signs), context)

        if inverse.hessian.is_split:  # ranks must keep in step
            shares = [share(task, fixed.context) for task in tasks]
        else:
            shares = [*pool.side_by_side(share, tasks, fixed.context, inverse.hessian.volume)]
        firsts = [index for index, (_, source) in enumerate(tasks) if not source]
        return np.add.reduceat(np.array(shares), firsts)

    room = inversion.bytes_a_site(fixed.extents, fixed.colours)
    with blas.serial():
        own = [sums(t, Inverse(each, fixed.context)) for t, each in fixed.hessians(room)]
    return (np.mean(fixed.of_all_parts(own), axis=0).T / (colours * classes.sizes)).T
