"""`smear`: smearing with arrays as its source and its sink, whole or in the blocks of a code."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.gauge import recipes, smearing
from ceasd.gauge.condition import LANDAU
from ceasd.gauge.recipes import Recipes
from ceasd.lattice import arrays, configuration, inspection, plausibility
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.configuration import Metadata
from ceasd.lattice.tiling import Tiling
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import builds, cpus, memory, mpi, nodes, parallel
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.machine.context import Context
from ceasd.run.collective import checked_origin
from ceasd.run.route import working_ranks


def _smeared(
    fields: Directions, steps: Recipes, metadata: Metadata, comm: Communicator = SERIAL
) -> Matrices:
    links = TimeSlices.of(fields, comm)
    links = links.with_neighbours(plausibility.landmarks(links.extents))
    inspection.admit(links, metadata)
    return np.asarray(smearing.smeared(links, steps, Context(parallel.threads())).in_memory())


def _of_blocks(
    blocks: Directions,
    steps: Recipes,
    metadata: Metadata,
    tiling: Tiling,
    comm: Communicator,
    threads: int | None,
) -> Matrices:
    if len(given := set(comm.allgather(recipes.spelt(steps)))) > 1:
        raise OptionError(f"the ranks differ in their recipes: {'; '.join(sorted(given))}")
    working = working_ranks(tiling.extents, LANDAU.on(tiling.extents), comm)
    node = nodes.share(comm, working)
    times = [comm.share(tiling.extents[-1], rank, working) for rank in range(comm.size)]
    slab = [tiling.to_slab(each, times) for each in blocks]
    with (
        memory.shared(node.room, node.ranks),
        parallel.using(cpus.thread_count(threads or node.threads)),
        comm.first_ranks(working) as workers,
    ):
        fields = _smeared(slab, steps, metadata, workers) if workers else [None] * len(slab)
    del slab
    return np.array([tiling.to_block(field, times) for field in fields])


def smear(
    links: Any,
    recipe: str | Sequence[str],
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    threads: int | None = None,
    as_is: bool = False,
    comm: Any = None,
    origin: Sequence[int] | None = None,
) -> Any:
    """Smear links by APE, stout or HYP steps, or evolve them by the Wilson flow.

    Parameters
    ----------
    links, layout, extents, threads, as_is
        As for `GaugeFixer`.
    recipe : str or sequence of str
        "ape:ALPHA:STEPS", "stout:RHO:STEPS", "hyp:STEPS", "hyp:A1,A2,A3:STEPS", "flow:TIME" or
        "flow:TIME:STEP". With "spatial-" before it, t is left out. Several run in turn.
    comm, origin
        As for `fix`.

    Returns
    -------
    array
        In complex128, and in the layout of the links.

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1)
    >>> ceasd.smear(config, "stout:0.1:4").shape
    (4, 4, 4, 4, 4, 3, 3)
    """
    metadata = configuration.metadata_of(links, as_is)
    if comm is None:
        if origin is not None:
            raise OptionError("origin places a rank's block in its lattice, and so needs comm")
        steps = recipes.parsed(recipe)
        with parallel.using(cpus.thread_count(threads)):
            fields, order = arrays.links_in(links, layout, extents)
            return order.links_out(_smeared(fields, steps, metadata))
    with mpi.duplicate(comm) as ranks, ranks.sharing_errors(), ExitStack() as closing:
        closing.enter_context(builds.common(ranks))
        steps = recipes.parsed(recipe)
        blocks, order = arrays.links_in(links, layout, extents, checked_origin(origin))
        tiling = Tiling(ranks, checked_origin(origin, [len(blocks)]), order.extents, order.colours)
        return order.links_out(_of_blocks(blocks, steps, metadata, tiling, ranks, threads))
