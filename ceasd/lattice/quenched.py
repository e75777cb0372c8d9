"""Quenched configurations under the Wilson action, to try the fixer on."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from ceasd import checks
from ceasd.kernels import dispatch
from ceasd.kernels.layout import Layout
from ceasd.lattice import arrays, seeds
from ceasd.lattice.configuration import Configuration
from ceasd.machine import cpus, memory

if TYPE_CHECKING:
    from ceasd.kernels.engine import Engine, Links

THERMALISATION = 200
SEPARATION = 50
_OVERRELAXATION_SWEEPS = 4
_LARGEST_BETA = 1e4  # beyond this, float32 cannot hold the fluctuations
_EXPORTS = 2  # held at once: the configuration being made, and the caller's previous one
COLOURS = 3
MOST_CONFIGURATIONS, _MOST_UPDATES = 10**6, 10**9


def bytes_a_site(extents: checks.Extents, colours: int) -> float:
    """The peak memory of a chain, which comes as it exports."""
    size = extents, colours
    return memory.kernel_link_bytes(*size) + _EXPORTS * memory.link_bytes(*size)


class Chain:
    """A Markov chain from unit links. It runs in float32, and is reunitarised for export."""

    def __init__(
        self,
        extents: checks.ExtentsLike,
        beta: float,
        seed: int | None,
        threads: int | None,
        colours: int = COLOURS,
    ) -> None:
        self.extents, self.colours = checks.extents(extents), checks.colours(colours)
        self.beta = checks.between("beta", beta, 0, _LARGEST_BETA)
        self.seed = seeds.checked_or_drawn(seed)
        self._threads = cpus.thread_count(threads)
        memory.require(self.extents, bytes_a_site(self.extents, self.colours))
        self._rng = seeds.generator(self.seed)
        self._engine = dispatch.engine_for(self.extents, 32)
        unit = arrays.native(arrays.identity(self.extents, self.colours))
        self._links = self._loaded(self._engine, [unit] * len(self.extents))

    def _loaded(self, engine: Engine, directions: arrays.Directions) -> Links:
        # The lanes decide the random numbers, and a stored ensemble must stay on its chain.
        layout = Layout(self.extents, engine.lanes, t_early=True)
        links = engine.Links(layout, self.colours, (1,) * len(directions))
        for mu, direction in enumerate(directions):
            links.load(mu, direction, 1)
        return links

    def _update(self) -> None:
        threads = cpus.loop_threads(self._threads, math.prod(self.extents))
        for sweep in range(1 + _OVERRELAXATION_SWEEPS):
            seed = seeds.kernel_seed(self._rng)
            self._engine.wilson_sweep(self._links, self.beta, sweep == 0, seed, threads)

    def _export(self, updates: int) -> Configuration:
        double = self._loaded(dispatch.engine_for(self.extents, 64), self._links.export(1))
        metadata = (
            ("ENSEMBLE_ID", "quenched"),
            ("ENSEMBLE_LABEL", f"quenched_wilson_b{self.beta}_seed{self.seed}"),
            ("SEQUENCE_NUMBER", str(updates)),
        )
        return Configuration(double.export(1), metadata=metadata)

    def sample(
        self, count: int, thermalisation: int, separation: int, tick: Callable[[], object] = bool
    ) -> Iterator[Configuration]:
        """`count` configurations; `tick` is called after every update."""
        first = checks.whole("thermalisation", thermalisation, 1, _MOST_UPDATES)
        gap = checks.whole("separation", separation, 1, _MOST_UPDATES)
        count = checks.whole("count", count, 1, MOST_CONFIGURATIONS)
        wanted = range(first, first + gap * count, gap)

        def run() -> Iterator[Configuration]:
            for updates in range(1, wanted[-1] + 1):
                self._update()
                tick()
                if updates in wanted:
                    yield self._export(updates)

        return run()


def generate_ensemble(
    extents: checks.ExtentsLike,
    beta: float,
    count: int,
    *,
    seed: int | None = None,
    thermalisation: int = THERMALISATION,
    separation: int = SEPARATION,
    threads: int | None = None,
    thermalization: int | None = None,
    colours: int = COLOURS,
) -> Iterator[Configuration]:
    """Generate quenched configurations from one Markov chain, under the Wilson action.

    An update is one Cabibbo-Marinari heatbath sweep and four overrelaxation sweeps.

    Parameters
    ----------
    extents : sequence of int
        [X, Y, Z, T], or [X, Y, T] or [X, T] in fewer dimensions.
    beta : float
        The coupling 2 N / g².
    count : int
        How many configurations to yield, up to a million.
    seed : int, optional
        Given or drawn, it is recorded in the metadata.
    thermalisation : int
        The updates from unit links to the first configuration.
    separation : int
        The updates between configurations.
    threads : int, optional
        As for `GaugeFixer`.
    thermalization : int, optional
        Another spelling of `thermalisation`.
    colours : int
        The N of SU(N), from 2 to 16.

    Returns
    -------
    iterator of Configuration

    Examples
    --------
    >>> import ceasd
    >>> len(list(ceasd.generate_ensemble([4, 4, 4, 4], 6.0, 3, seed=1)))
    3
    """
    first = thermalisation if thermalization is None else thermalization
    return Chain(extents, beta, seed, threads, colours).sample(count, first, separation)


def generate(
    extents: checks.ExtentsLike,
    beta: float,
    *,
    seed: int | None = None,
    thermalisation: int = THERMALISATION,
    threads: int | None = None,
    thermalization: int | None = None,
    colours: int = COLOURS,
) -> Configuration:
    """Generate one quenched configuration: the first that `generate_ensemble` would yield.

    Parameters
    ----------
    extents, beta, seed, thermalisation, threads, thermalization, colours
        As for `generate_ensemble`.

    Returns
    -------
    Configuration

    Examples
    --------
    >>> import ceasd
    >>> ceasd.generate([4, 4, 4, 6], beta=6.0, seed=1).links.shape
    (4, 6, 4, 4, 4, 3, 3)
    """
    first = thermalisation if thermalization is None else thermalization
    return next(Chain(extents, beta, seed, threads, colours).sample(1, first, 1))
