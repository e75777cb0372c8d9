"""`fix` as a collective call, whose source and sink are the blocks of a lattice code.

The blocks are moved into slabs of time slices, and the results back. A small lattice becomes one
slab on rank 0, and is fixed there as if there were no other ranks.
"""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Container
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.gauge import covariant
from ceasd.gauge.covariant import Components, CovariantGauge
from ceasd.lattice import arrays
from ceasd.lattice.arrays import Matrices
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.tiling import Tiling
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import builds, memory, mpi, nodes, parallel
from ceasd.machine.communicator import Communicator
from ceasd.run.driver import Run, admitted
from ceasd.run.keywords import FixKeywords
from ceasd.run.progress import Progress, Show
from ceasd.run.result import Generation, Result, description_of, in_layout, with_steps
from ceasd.run.route import Route, working_ranks
from ceasd.run.stepper import Callback

_SPLIT_FROM = 2**18  # sites; below this, one rank holds the lattice at little cost


def checked_origin(origin: Any, counts: Container[int] = checks.DIMENSIONS) -> tuple[int, ...]:
    with suppress(TypeError, ValueError):
        found = tuple(checks.whole("origin", each, 0) for each in origin)
        if len(found) in counts:
            return found
    raise OptionError(
        f"with comm, origin must be [x, ..., t] of the block's first site, "
        f"not {checks.shown(origin)}"
    )


def _require_alike(comm: Communicator, given: FixKeywords) -> None:
    own = dataclasses.asdict(given.options) | {"threads": None, "checkpoint": given.storage.file}
    for name, value in comm.broadcast(lambda: own).items():
        if own[name] != value:
            raise OptionError(
                f"the ranks differ in their options: {name} is {value!r} on rank 0, "
                f"and {own[name]!r} on rank {comm.rank}"
            )


def _relay(comm: Communicator, given: FixKeywords, record: Generation | None) -> bool | None:
    """Call back on every rank with rank 0's record. None stands for the end of the search."""
    shared = comm.broadcast(lambda: record)
    if shared is None:
        return None
    with comm.sharing_errors():
        return comm.any(given.callback and given.callback(shared))


def _as_matrices(components: Components, colours: int) -> Matrices:
    """Λ in a form that can travel between blocks and slabs. It keeps its bits."""
    padded = np.zeros((*components.shape[:-1], colours**2), np.complex128)
    padded[..., 1:] = components
    return padded.reshape(*padded.shape[:-1], colours, colours)


def _as_components(matrices: Matrices) -> Components:
    return matrices.reshape(*matrices.shape[:-2], -1)[..., 1:].real.astype(float)


def _solved(
    links: TimeSlices,
    described: Configuration,
    route: Route,
    source: Components | None,
    show: Show | None,
    callback: Callback | None,
) -> tuple[Result, list[Any]]:
    """A result that is small enough to be sent, and this rank's slabs of U^g, g and any Λ."""
    run = Run(links, described, route, source)
    run.schedule.run(show, callback)
    result, fixed, transform = run.solution()
    fixed = TimeSlices.of(fixed.in_memory(), fixed.comm).with_signs(fixed.signs)
    plaquette = fixed.with_neighbours().plaquette()
    fields = [*fixed.in_memory(), *transform.in_memory()]
    if result.source is not None:
        fields.append(_as_matrices(result.source, result.colours))
    nothing: dict[str, Any] = dict.fromkeys(("links", "transform", "source", "_input"))
    result = dataclasses.replace(result, _whole_plaquette=plaquette, **nothing)
    return result, fields


def fix(block: Any, keywords: dict[str, Any]) -> Result:
    began = time.monotonic()
    with mpi.duplicate(keywords["comm"]) as comm, comm.sharing_errors(), ExitStack() as closing:
        closing.enter_context(builds.common(comm))
        given = FixKeywords.of(keywords)
        _require_alike(comm, given)
        origin = checked_origin(given.origin)
        calls_back = comm.any(given.callback)
        blocks, layout = arrays.links_in(block, given.layout, given.extents, origin)
        tiling = Tiling(comm, checked_origin(origin, [len(blocks)]), layout.extents, layout.colours)
        extents = tiling.extents
        options = given.options.on(extents, layout.colours)
        split = math.prod(extents) >= _SPLIT_FROM
        working = working_ranks(extents, options.condition, comm) if split else 1
        node = nodes.share(comm, working)
        closing.enter_context(memory.shared(node.room, node.ranks))
        options = dataclasses.replace(options, threads=given.threads or node.threads)
        closing.enter_context(parallel.using(options.threads or 1))
        route = Route(options, split, is_followed=calls_back, storage=given.storage, began=began)

        if comm.rank < working:
            route.require_room(extents, working, holding=True)
        times = [comm.share(extents[-1], rank, working) for rank in range(comm.size)]
        slab = [tiling.to_slab(each, times) for each in blocks]
        source = given.source
        if source is not None:
            source = covariant.checked(source, layout.extents, layout.colours)
            source = tiling.to_slab(_as_matrices(source, layout.colours), times)
        described = description_of(block, extents, layout.colours, given.as_is)
        count = len(blocks)
        is_covariant = isinstance(options.condition, CovariantGauge)
        shape = (count + 1 + is_covariant, *blocks[0].shape)
        del blocks

        def callback(record: Generation) -> bool | None:
            assert workers is not None
            workers.barrier()  # none may have failed when they turn to the other ranks
            return _relay(comm, given, record)

        result = None
        fields = [None] * shape[0]
        with (
            comm.first_ranks(working) as workers,
            Progress(bar=given.progress and not comm.rank) as progress,
        ):
            if workers:
                links = admitted(TimeSlices.of(slab, workers), described, route)
                del slab
                source = source if source is None else _as_components(source)
                result, fields = _solved(
                    links, described, route, source, progress.show, callback if calls_back else None
                )
        while _relay(comm, given, None) is not None:
            pass

        own = np.empty(shape, np.complex128)
        for index, field in enumerate(fields):
            own[index] = tiling.to_block(field, times)
        whole = comm.broadcast(lambda: result)
        assert whole is not None
        size = layout.extents if comm.size > 1 else None
        return dataclasses.replace(
            in_layout(whole, own[:count], own[count], layout),
            source=_as_components(own[-1]) if is_covariant else None,
            _input=with_steps(described, options),
            _block=size,
        )
