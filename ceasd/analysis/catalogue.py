"""The table of measurements. A new one is a module of observables/ and an entry here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ceasd import checks
from ceasd.analysis import quantities, samples
from ceasd.analysis.averaging import Averaging
from ceasd.gauge import condition, recipes
from ceasd.observables import flow, momenta, propagators, vertices, wilson_lines, wilson_loops
from ceasd.observables.clusters import clusters
from ceasd.observables.faddeev_popov import eigenvalues


class Option(NamedTuple):
    """A keyword of a measuring function."""

    name: str
    help: str
    default: float | None = None
    parse: Callable[[str], Any] | None = checks.count  # None for a flag


class Observable(NamedTuple):
    help: str
    measure: Callable[..., Any]  # takes the `MeasuredLinks` of a file, and the options
    gather: samples.Gatherer
    average: Callable[[Averaging], None]
    gauges: Sequence[str]  # of which the links may be in any
    options: Sequence[Option] = ()
    has_momenta: bool = False
    has_dressing: bool = False  # which can be renormalised, and extrapolated by the H4 method

    @property
    def defaults(self) -> dict[str, Any]:
        cuts = {"cylinder": momenta.CYLINDER, "max_momentum": None} if self.has_momenta else {}
        return cuts | {each.name: each.default if each.parse else False for each in self.options}


_SOURCES = (
    Option("sources", "for each class of momenta, in every colour; default: 4, and 16 in SU(2)"),
    Option("seed", "for the sources' signs", 0),
)
_SCENE = [Option("time_slice", "the t that ceasd plot draws", 0)]
_LOOP_SIZE = f"default: {wilson_loops.USUAL_SIZE}, or half the extent if less"
_LINE_SIZE = f"default: {wilson_lines.USUAL_REACH}"
_ANY_GAUGE = ["landau"]  # which they do not ask for

OBSERVABLES = {
    "gluon": Observable(
        "the gluon propagator, averaged over the files",
        propagators.gluon,
        samples.of_propagators,
        quantities.propagator,
        [*condition.LINEAR_GAUGES, "covariant", "abelian", "mag"],
        [Option("thermal", "electric and magnetic, at zero frequency", parse=None)],
        has_momenta=True,
        has_dressing=True,
    ),
    "ghost": Observable(
        "the ghost propagator, averaged over the files",
        propagators.ghost,
        samples.of_propagators,
        quantities.propagator,
        condition.LINEAR_GAUGES,
        _SOURCES,
        has_momenta=True,
        has_dressing=True,
    ),
    "coupling": Observable(
        "the running coupling of the Taylor scheme, with both dressing functions",
        propagators.both,
        samples.of_propagators,
        quantities.coupling,
        ["landau"],
        _SOURCES,
        has_momenta=True,
        has_dressing=True,
    ),
    "faddeev-popov": Observable(
        "the lowest non-trivial eigenvalues of each file",
        eigenvalues,
        samples.of_eigenvalues,
        quantities.eigenvalues,
        condition.GAUGES,
        [Option("count", "how many", 4)],
    ),
    "wilson-lines": Observable(
        "correlators of Wilson lines, averaged over the files",
        wilson_lines.correlators,
        samples.of_lines,
        quantities.lines,
        ["coulomb"],
        [
            Option("max_separation", f"{_LINE_SIZE}, or half the extent if less"),
            Option("max_length", f"{_LINE_SIZE}, or T if less"),
        ],
    ),
    "three-gluon": Observable(
        "the three-gluon vertex of the ensemble",
        vertices.three_gluon,
        samples.of_vertices,
        quantities.vertex,
        ["landau"],
        has_momenta=True,
    ),
    "ghost-gluon": Observable(
        "the ghost-gluon vertex of the ensemble",
        vertices.ghost_gluon,
        samples.of_vertices,
        quantities.vertex,
        ["landau"],
        _SOURCES,
        has_momenta=True,
    ),
    "wilson-loops": Observable(
        "Wilson loops and Creutz ratios, in any gauge",
        wilson_loops.loops,
        samples.of_loops,
        quantities.loops,
        _ANY_GAUGE,
        [Option("max_separation", _LOOP_SIZE), Option("max_length", _LOOP_SIZE)],
    ),
    "flow": Observable(
        "the energy along the Wilson flow, and the scales t0 and w0",
        flow.flow,
        samples.of_flow,
        quantities.flow,
        _ANY_GAUGE,
        [
            Option("time", "the last t / a^2", flow.USUAL_TIME, checks.number),
            Option("step", "the longest step", recipes.FLOW_STEP, checks.number),
        ],
    ),
    "vortices": Observable(
        "the vortices of the maximal centre gauge",
        clusters,
        samples.of_clusters,
        quantities.density,
        ["centre"],
        _SCENE,
    ),
    "monopoles": Observable(
        "the monopoles of the maximal Abelian gauge",
        clusters,
        samples.of_clusters,
        quantities.density,
        ["abelian"],
        _SCENE,
    ),
}
