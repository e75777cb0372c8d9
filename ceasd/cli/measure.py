"""ceasd measure: the table of measurements, and their options."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ceasd import checks
from ceasd.cli import arguments, console, tables
from ceasd.cli.measuring import Files
from ceasd.cli.parser import Parser
from ceasd.ensemble import averages
from ceasd.ensemble.report import Report
from ceasd.gauge import condition, recognition
from ceasd.observables import momenta, propagators, vertices
from ceasd.observables.clusters import clusters
from ceasd.observables.faddeev_popov import eigenvalues
from ceasd.observables.wilson_lines import USUAL_REACH, correlators
from ceasd.observables.wilson_loops import USUAL_SIZE, loops


class Option(NamedTuple):
    """A keyword of a measuring function."""

    name: str
    help: str
    default: int | None = None
    parse: Callable[[str], Any] | None = checks.count  # None for a flag


class Measurement(NamedTuple):
    help: str
    measure: Callable[..., Any]  # takes the `MeasuredLinks` of a file, and the options
    # What averages the files, and what prints that. Without them, each file is shown by itself.
    shown_by: tuple[Callable[..., Report], Callable[[Report], tables.Table]] | None
    gauges: Sequence[str]  # of which the links may be in any
    options: Sequence[Option] = ()
    has_momenta: bool = False
    has_units: bool = False


_PROPAGATOR = averages.of_propagators, tables.by_momentum
_VERTEX = averages.of_vertices, tables.by_momentum
_CLUSTERS = averages.of_clusters, tables.of_clusters
_SOURCES = (
    Option("sources", "for each class of momenta, in every colour; default: 4, and 16 in SU(2)"),
    Option("seed", "for the sources' signs", 0),
)
_SCENE = [Option("time_slice", "the t that ceasd plot draws", 0)]
_LOOP_SIZE = f"default: {USUAL_SIZE}, or half the extent if less"

MEASUREMENTS = {
    "gluon": Measurement(
        "the gluon propagator, averaged over the files",
        propagators.gluon,
        _PROPAGATOR,
        condition.LINEAR_GAUGES,
        [Option("thermal", "electric and magnetic, at zero frequency", parse=None)],
        has_momenta=True,
    ),
    "ghost": Measurement(
        "the ghost propagator, averaged over the files",
        propagators.ghost,
        _PROPAGATOR,
        condition.LINEAR_GAUGES,
        _SOURCES,
        has_momenta=True,
    ),
    "faddeev-popov": Measurement(
        "the lowest non-trivial eigenvalues of each file",
        eigenvalues,
        None,
        condition.GAUGES,
        [Option("count", "how many", 4)],
    ),
    "wilson-lines": Measurement(
        "correlators of Wilson lines, averaged over the files",
        correlators,
        (averages.of_wilson_lines, tables.of_lines),
        ["coulomb"],
        [
            Option("max_separation", f"default: {USUAL_REACH}, or half the extent if less"),
            Option("max_length", f"default: {USUAL_REACH}, or T if less"),
        ],
        has_units=True,
    ),
    "three-gluon": Measurement(
        "the three-gluon vertex of the ensemble",
        vertices.three_gluon,
        _VERTEX,
        ["landau"],
        has_momenta=True,
    ),
    "ghost-gluon": Measurement(
        "the ghost-gluon vertex of the ensemble",
        vertices.ghost_gluon,
        _VERTEX,
        ["landau"],
        _SOURCES,
        has_momenta=True,
    ),
    "wilson-loops": Measurement(
        "Wilson loops and Creutz ratios, in any gauge",
        loops,
        (averages.of_wilson_loops, tables.of_loops),
        ["landau"],  # which they do not ask for
        [Option("max_separation", _LOOP_SIZE), Option("max_length", _LOOP_SIZE)],
    ),
    "vortices": Measurement(
        "the vortices of the maximal centre gauge", clusters, _CLUSTERS, ["centre"], _SCENE
    ),
    "monopoles": Measurement(
        "the monopoles of the maximal Abelian gauge", clusters, _CLUSTERS, ["abelian"], _SCENE
    ),
}


def _add_common(parser: Parser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="FILE", help="or a directory of them")
    style = parser.add_mutually_exclusive_group()
    style.add_argument("--json", action="store_true", help="one JSON object a line on stdout")
    style.add_argument("--csv", action="store_true", help="comma-separated values on stdout")
    parser.add_argument(
        "--theta",
        type=checks.number,
        default=recognition.THETA,
        metavar="X",
        help="links this far from a gauge are not in it (default: %(default)g)",
    )
    parser.add_argument("--threads", type=checks.count, metavar="N")
    parser.add_argument("--split", action="store_true", help="divide each lattice over all ranks")
    parser.add_argument(
        "--checkpoint", metavar="PATH", help="keep what each file gave there, and resume from it"
    )
    arguments.add_reading(parser)


def _add_gauges(parser: Parser, gauges: Sequence[str]) -> None:
    parser.set_defaults(gauge=gauges[0] if len(gauges) == 1 else None, axis=None, weights=None)
    if "coulomb" in gauges:
        parser.add_argument(
            "--axis", type=str.lower, choices=condition.AXES, help="of Coulomb gauge"
        )
    if len(gauges) > 1:
        parser.add_argument(
            "--gauge", type=str.lower, choices=gauges, help="default: found from the links"
        )
        parser.add_argument("--weights", metavar="WX,WY,WZ,WT", help="default: from the header")


def _add_cuts(parser: Parser) -> None:
    cut = parser.add_mutually_exclusive_group()
    cut.add_argument(
        "--cylinder",
        type=checks.number,
        default=momenta.CYLINDER,
        metavar="RADIUS",
        help="keep momenta this close to a diagonal, in 2 pi / L (default: %(default)g)",
    )
    cut.add_argument("--no-cut", action="store_true", help="make no cylinder cut")
    parser.add_argument("--max-momentum", type=checks.number, metavar="P", help="in lattice units")


def _add_option(parser: Parser, option: Option) -> None:
    name = "--" + option.name.replace("_", "-")
    if option.parse is None:
        parser.add_argument(name, action="store_true", help=option.help)
        return
    text = option.help + ("" if option.default is None else f" (default: {option.default})")
    parser.add_argument(name, type=option.parse, default=option.default, metavar="N", help=text)


def configure(parser: Parser) -> None:
    """Measure propagators, vertices, eigenvalues, Wilson lines and loops, vortices or monopoles."""
    for name, measurement in MEASUREMENTS.items():
        own = parser.command(name, f"Measure {measurement.help}.", "OBSERVABLE")
        own.set_defaults(handler=_measure, observable=name, shares=True, spacing=None)
        _add_common(own)
        _add_gauges(own, measurement.gauges)
        if measurement.has_momenta or measurement.has_units:
            own.add_argument(
                "--spacing", type=checks.number, metavar="FM", help="for physical units"
            )
        if measurement.has_momenta:
            _add_cuts(own)
        for option in measurement.options:
            _add_option(own, option)


def _show_eigenvalues(given: argparse.Namespace, files: Files) -> None:
    rows = []
    for each in files.each():
        values = each.value["values"].tolist()
        rows.append([each.path, *values])
        if given.json:
            facts = {"input": each.path, "eigenvalues": values}
            console.say_json(averages.framed(given.observable, each.gauge, each.colours, facts))
    if rows and not given.json:
        titles = ["input", *(f"lambda_{i + 1}" for i in range(given.count))]
        tables.show(tables.Table(titles, rows), given.csv)


def _measure(given: argparse.Namespace) -> int:
    measurement = MEASUREMENTS[given.observable]
    options = {}
    if measurement.has_momenta:
        options["cylinder"] = None if given.no_cut else given.cylinder
        options["max_momentum"] = given.max_momentum
    options |= {option.name: getattr(given, option.name) for option in measurement.options}
    files = Files(given, measurement.measure, **options)
    if measurement.shown_by is None:
        _show_eigenvalues(given, files)
        return files.close()
    average, table = measurement.shown_by
    facts = files.averaged(average)
    if facts and given.observable == "gluon" and facts["axis"] and "temporal" not in facts:
        console.complain(
            "note", "temporal is left out: it needs links that were all fixed with --residual"
        )
    if facts and not given.json:
        tables.show(table(facts), given.csv)
    return files.close()
