"""The sources of the ghost: the plane waves of a class of momenta, with random signs.

cos + sin is real, and over p and -p it gives the same sums as exp. Each source is solved for in
every colour, with the same signs. The sum is then a trace, which no constant g can change.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.gauge.blocks import Block
from ceasd.lattice import seeds
from ceasd.machine import blas, pool
from ceasd.machine.context import Context
from ceasd.observables import inversion
from ceasd.observables.colour_fields import ColourFields
from ceasd.observables.inversion import Inverse
from ceasd.observables.measured_links import MeasuredLinks
from ceasd.observables.momenta import Classes, Numbers


def count(sources: int | None, colours: int) -> int:
    """The sources of a class. Each is a mean over colours, so SU(2) needs more for like noise."""
    if sources is None:
        return 16 if colours == 2 else 4
    return checks.whole("sources", sources, 1)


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


class Estimate(NamedTuple):
    """A mean for each class of momenta, and the standard error that the sources leave in it."""

    values: NDArray[np.float64]
    noise: NDArray[np.float64]


def _amplitudes(
    momenta: int, sources: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], int]:
    """Some rows of an orthogonal set of sources, and the size of that set.

    The mean over a whole set is exact, so the mean over rows that are drawn from it is unbiased.
    """
    if sources >= momenta:
        return math.sqrt(momenta) * np.eye(momenta), momenta
    hadamard = reduce(np.kron, [np.array([[1.0, 1], [1, -1]])] * (momenta - 1).bit_length())
    rows = rng.choice(len(hadamard), sources, replace=False)
    return hadamard[rows, :momenta] * rng.choice([-1, 1], momenta), len(hadamard)


def _variance_of_the_mean(samples: NDArray[np.float64], population: int) -> NDArray[np.float64]:
    """Of samples that are drawn without replacement. One alone does not show it."""
    if len(samples) == 1:
        return np.full_like(samples[0], 0 if population == 1 else np.nan)
    return samples.var(axis=0, ddof=1) * (1 / len(samples) - 1 / population)


def means(
    fixed: MeasuredLinks, classes: Classes, sources: int | None, seed: int, solve: Solve
) -> Estimate:
    """The mean of what `solve` gives, for one momentum and one colour of each class.

    It is the mean over the slices too, if M has any.
    """
    sources = count(sources, fixed.colours)
    seed = checks.whole("seed", seed, 0, checks.LARGEST_SEED)
    if not len(classes.sizes):
        raise OptionError("no momentum is left; raise max_momentum or cylinder")
    members = [classes.members(label) for label in range(len(classes.sizes))]
    colours = np.eye(fixed.colours**2 - 1)

    def of_a_part(t: int, inverse: Inverse) -> NDArray[np.float64]:
        """The means and their variances, in an array (classes, 2, ...)."""

        def solved(task: tuple[int, int, int], context: Context) -> ArrayLike:
            label, source, colour = task
            waves = Waves(members[label], np.outer(drawn[label][0][source], colours[colour]))
            with inverse.hessian.fields(inverse.exact, context) as fields:
                return solve(inverse, fields, waves, context)

        drawn = [
            _amplitudes(len(each), sources, seeds.generator(seed, label, t))
            for label, each in enumerate(members)
        ]
        tasks = [
            (label, source, colour)
            for label, (rows, _) in enumerate(drawn)
            for source in range(len(rows))
            for colour in range(len(colours))
        ]
        if inverse.hessian.is_split:  # ranks must keep in step
            shares = [solved(task, fixed.context) for task in tasks]
        else:
            workers = pool.workers_for(fixed.context.threads, inverse.hessian.volume)
            shares = [*pool.side_by_side(solved, tasks, fixed.context, workers)]
        traces = np.add.reduceat(np.array(shares), range(0, len(tasks), len(colours)))
        by_class = np.split(traces, np.cumsum([len(rows) for rows, _ in drawn])[:-1])
        return np.array(
            [
                (samples.mean(axis=0), _variance_of_the_mean(samples, population))
                for samples, (_, population) in zip(by_class, drawn, strict=True)
            ]
        )

    room = inversion.bytes_a_site(fixed.extents, fixed.colours)
    with blas.serial():
        own = [of_a_part(t, Inverse(each, fixed.context)) for t, each in fixed.hessians(room)]
    parts = fixed.of_all_parts(own)
    values, variances = np.sum(parts, axis=0).swapaxes(0, 1)
    terms = len(parts) * len(colours) * classes.sizes
    return Estimate((values.T / terms).T, (np.sqrt(variances).T / terms).T)
