"""Takes in the links of a measurement, and refuses those that are not in its gauge."""

from __future__ import annotations

from typing import Any

from ceasd import checks
from ceasd.errors import DataError
from ceasd.gauge import domain
from ceasd.gauge.domain import Domain
from ceasd.lattice import arrays
from ceasd.machine import memory, parallel

THETA = 1e-9  # lets in single-precision files, and the looser stopping rules of other codes
_BYTES = 1500  # a site: the links, a workspace, and the vectors of a solver


class NotFixedError(DataError):
    """The links are not in the gauge that a measurement needs."""


def domains(
    links: Any,
    layout: str,
    extents: checks.ExtentsLike | None,
    gauge: str,
    threads: int | None,
    theta: float | None,
) -> list[Domain]:
    """A `theta` of None lets in links in any gauge."""
    checks.choice("gauge", gauge, domain.GAUGES)
    limit = None if theta is None else checks.positive("theta", theta)
    directions, order = arrays.links_in(links, layout, extents)
    memory.require(order.extents, _BYTES)
    arrays.check_links(directions)
    parts = domain.domains(directions, gauge, "double", parallel.thread_count(threads))
    if limit is not None:
        unit = arrays.native(arrays.identity(parts[0].extents))
        if (found := max(part.measure(unit).theta for part in parts)) >= limit:
            raise NotFixedError(
                f"the links are not in {gauge.title()} gauge: "
                f"theta is {found:.1e}, and the limit is {limit:g}"
            )
    return parts
