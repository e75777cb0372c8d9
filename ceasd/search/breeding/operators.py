"""The genetic operators that work site by site. None changes its arguments."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.kernels.breeding import operators as kernels
from ceasd.lattice.arrays import Matrices, field_shape, reals
from ceasd.lattice.seeds import kernel_seed
from ceasd.machine import parallel
from ceasd.machine.context import Context
from ceasd.search.options import Options

# With smaller blocks, or fewer, nearly every mutant relaxes back to its parent.
_MELTED_SHARES = (0.6, 0.9)
_MELTED_EDGES = (6, 12)


def random_transform(
    extents: checks.Extents,
    colours: int,
    rng: np.random.Generator,
    double: bool,
    context: Context,
    first: int = 0,
) -> Matrices:
    """A Haar-random matrix on every site; of a longer lattice, the sites from `first` on."""
    field = np.empty(field_shape(extents, colours), np.complex128 if double else np.complex64)
    threads = context.threads_for(math.prod(extents))
    kernels.randomise(reals(field), kernel_seed(rng), first, threads)
    return field


def roulette(rng: np.random.Generator, ranked: int, picks: int) -> list[int]:
    """Distinct ranks, 0 being the best, drawn with the weights ranked, ranked - 1, ..., 1."""
    # Costs differ in the fifth digit, so weights by cost would select nothing.
    weights = np.arange(ranked, 0, -1)
    return [int(i) for i in rng.choice(ranked, picks, replace=False, p=weights / weights.sum())]


def mate(
    mother: Matrices,
    father: Matrices,
    rng: np.random.Generator,
    options: Options,
    volume: int,
    own: range,
) -> list[Matrices]:
    """Two children, by random crossover and then random blending, each with its probability.

    The arrays have the sites `own` of a lattice of `volume` sites.
    """

    def mating_sites() -> tuple[NDArray[np.intp], slice]:
        fraction = rng.uniform(options.min_fraction, options.max_fraction)
        sites = np.sort(rng.choice(volume, round(volume * fraction), replace=False, shuffle=False))
        return sites - own.start, slice(*np.searchsorted(sites, [own.start, own.stop]))

    children = [mother.copy(), father.copy()]
    first, second = map(reals, children)
    if rng.random() < options.crossover_probability:
        sites, here = mating_sites()
        kernels.swap(first, second, sites[here])
    if rng.random() < options.blending_probability:
        sites, here = mating_sites()
        betas = rng.uniform(0, options.max_blend, len(sites))
        kernels.blend(first, second, sites[here], rng.uniform(0, options.max_blend), betas[here])
    return children


def mutate(
    transform: Matrices, rng: np.random.Generator, options: Options, first: int = 0
) -> Matrices:
    """A mutant of g. `first` is the place of the array's first site in the whole lattice."""
    mutant = transform.copy()
    kernels.mutate(
        reals(mutant),
        kernel_seed(rng),
        first,
        options.addition_probability,
        options.substitution_probability,
        options.expansion_probability,
        options.epsilon,
    )
    return mutant


def melt(
    transform: Matrices, noise: Matrices, rng: np.random.Generator, count: int, first: int
) -> Matrices:
    """Local reheating: blocks at random places take their matrices from `noise`.

    The arrays have the slices from `first` on, of a lattice that has `count`.
    """
    shape = count, *transform.shape[1:-2]
    longest = rng.integers(*_MELTED_EDGES, endpoint=True)
    share = rng.uniform(*_MELTED_SHARES)
    edges = [min(int(longest), math.ceil(0.75 * n)) for n in shape]
    blocks = math.ceil(-math.log(1 - share) * math.prod(shape) / math.prod(edges))
    starts, *places = (rng.integers(n, size=blocks) for n in shape)
    mutant = np.empty(transform.shape, np.result_type(transform, noise))

    def choose(t: int) -> None:
        reaches = (first + t - starts) % count < edges[0]
        melted = np.zeros(shape[1:], bool)
        melted[tuple(each[reaches] for each in places)] = True
        for axis, edge in enumerate(edges[1:]):
            before = np.arange(-1, melted.shape[axis] - 1)
            for _ in range(edge - 1):
                melted |= melted.take(before, axis)
        mutant[t] = np.where(melted[..., None, None], noise[t], transform[t])

    parallel.each(choose, range(len(transform)), math.prod(shape[1:]))
    return mutant
