"""ceasd measure: its options, and what it prints."""

from __future__ import annotations

import argparse
import csv
import sys
from collections.abc import Callable, Sequence
from typing import Any

from ceasd import checks
from ceasd.cli import arguments, console
from ceasd.cli.measuring import Files
from ceasd.cli.parser import Parser
from ceasd.ensemble import averages
from ceasd.gauge import condition, recognition
from ceasd.observables import momenta, propagators, vertices
from ceasd.observables.clusters import clusters
from ceasd.observables.faddeev_popov import eigenvalues
from ceasd.observables.wilson_lines import USUAL_REACH, correlators
from ceasd.observables.wilson_loops import USUAL_SIZE, loops

# For each function of momentum: what measures a file, its own options, and what averages the files.
_BY_MOMENTUM: dict[str, tuple[Callable[..., Any], tuple[str, ...], Callable[..., Any]]] = {
    "gluon": (propagators.gluon, ("thermal",), averages.of_propagators),
    "ghost": (propagators.ghost, ("sources", "seed"), averages.of_propagators),
    "three-gluon": (vertices.three_gluon, (), averages.of_vertices),
    "ghost-gluon": (vertices.ghost_gluon, ("sources", "seed"), averages.of_vertices),
}
_SOURCES = "for each class of momenta, each solved for every colour; default: 4, and 16 in SU(2)"
# The title of each column, and its key in the report.
_MEANS = ("propagator", "dressing", "temporal", "electric", "magnetic", "vertex", "correlator")
_COLUMNS = {"momentum": "momenta", "multiplicity": "multiplicities"}
_COLUMNS |= {key: key for name in _MEANS for key in (name, f"{name}_error")}
_COLUMNS |= {"momentum_gev": "momenta_gev", "kinematics": "kinematics"}


def configure(parser: Parser) -> None:
    """Measure propagators, vertices, eigenvalues, Wilson lines and loops, vortices or monopoles."""

    def add(name: str, text: str, handler: Callable[..., int]) -> Parser:
        kind = parser.command(name, f"Measure {text}.", "OBSERVABLE")
        kind.set_defaults(handler=handler, observable=name, shares=True, spacing=None)
        kind.add_argument("inputs", nargs="+", metavar="FILE", help="or a directory of them")
        style = kind.add_mutually_exclusive_group()
        style.add_argument("--json", action="store_true", help="one JSON object a line on stdout")
        style.add_argument("--csv", action="store_true", help="comma-separated values on stdout")
        kind.add_argument(
            "--theta",
            type=checks.number,
            default=recognition.THETA,
            metavar="X",
            help="links this far from a gauge are not in it (default: %(default)g)",
        )
        kind.add_argument("--threads", type=checks.count, metavar="N")
        kind.add_argument("--split", action="store_true", help="divide each lattice over all ranks")
        kind.add_argument(
            "--checkpoint",
            metavar="PATH",
            help="keep what each file gave there, and resume from it",
        )
        arguments.add_reading(kind)
        return kind

    gluon = add("gluon", "the gluon propagator, averaged over the files", _by_momentum)
    ghost = add("ghost", "the ghost propagator, averaged over the files", _by_momentum)
    modes = add("faddeev-popov", "the lowest non-trivial eigenvalues of each file", _eigenvalues)
    lines = add("wilson-lines", "correlators of Wilson lines, averaged over the files", _lines)
    three = add("three-gluon", "the three-gluon vertex of the ensemble", _by_momentum)
    mixed = add("ghost-gluon", "the ghost-gluon vertex of the ensemble", _by_momentum)
    rectangles = add("wilson-loops", "Wilson loops and Creutz ratios, in any gauge", _loops)
    vortices = add("vortices", "the vortices of the maximal centre gauge", _clusters)
    monopoles = add("monopoles", "the monopoles of the maximal Abelian gauge", _clusters)
    gluon.add_argument(
        "--thermal", action="store_true", help="electric and magnetic, at zero frequency"
    )
    for kind in (gluon, ghost, modes, lines):
        kind.add_argument("--axis", type=str.lower, choices=condition.AXES, help="of Coulomb gauge")
    for kind in (gluon, ghost, modes):
        kind.add_argument(
            "--gauge",
            type=str.lower,
            choices=condition.GAUGES if kind is modes else condition.LINEAR_GAUGES,
            help="default: found from the links",
        )
        kind.add_argument("--weights", metavar="WX,WY,WZ,WT", help="default: from the header")
    for kind in (gluon, ghost, lines, three, mixed):
        kind.add_argument("--spacing", type=checks.number, metavar="FM", help="for physical units")
    for kind in (gluon, ghost, three, mixed):
        cut = kind.add_mutually_exclusive_group()
        cut.add_argument(
            "--cylinder",
            type=checks.number,
            default=momenta.CYLINDER,
            metavar="RADIUS",
            help="keep momenta this close to a diagonal, in 2 pi / L (default: %(default)g)",
        )
        cut.add_argument("--no-cut", action="store_true", help="make no cylinder cut")
        kind.add_argument(
            "--max-momentum", type=checks.number, metavar="P", help="in lattice units"
        )
    for kind, name, default, text in (
        *((k, "sources", None, _SOURCES) for k in (ghost, mixed)),
        *((k, "seed", 0, "for the sources' signs") for k in (ghost, mixed)),
        (modes, "count", 4, "how many"),
        (lines, "max-separation", None, f"default: {USUAL_REACH}, or half the extent if less"),
        (lines, "max-length", None, f"default: {USUAL_REACH}, or T if less"),
        *(
            (rectangles, name, None, f"default: {USUAL_SIZE}, or half the extent if less")
            for name in ("max-separation", "max-length")
        ),
        *((k, "time-slice", 0, "the t that ceasd plot draws") for k in (vortices, monopoles)),
    ):
        text += "" if default is None else f" (default: {default})"
        kind.add_argument(f"--{name}", type=checks.count, default=default, metavar="N", help=text)
    lines.set_defaults(gauge="coulomb", weights=None)
    for kind in (three, mixed, rectangles, vortices, monopoles):
        gauge = {vortices: "centre", monopoles: "abelian"}.get(kind, "landau")
        kind.set_defaults(gauge=gauge, axis=None, weights=None)


def _harmless(cell: Any) -> Any:
    """A path that no spreadsheet takes for a formula, and that still names the same file."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
    return f"./{cell}" if risky else cell


def _show(given: argparse.Namespace, titles: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    if given.csv:
        safe = [map(_harmless, row) for row in rows]
        csv.writer(sys.stdout, lineterminator="\n").writerows([titles, *safe])
        return
    cells = [
        [f"{x:.7g}" if isinstance(x, float) else "-" if x is None else str(x) for x in row]
        for row in (titles, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        console.say("  ".join(map(str.rjust, row, widths)))


def _eigenvalues(given: argparse.Namespace) -> int:
    files, rows = Files(given, eigenvalues, count=checks.whole("count", given.count, 1)), []
    for each in files.each():
        rows.append([each.path, *each.value["values"].tolist()])
        if given.json:
            facts = {"input": each.path, "eigenvalues": rows[-1][1:]}
            console.say_json(averages.framed(given.observable, each.gauge, each.colours, facts))
    if rows and not given.json:
        _show(given, ["input", *(f"lambda_{i + 1}" for i in range(given.count))], rows)
    return files.close()


def _by_momentum(given: argparse.Namespace) -> int:
    measure, names, describe = _BY_MOMENTUM[given.observable]
    options = {name: getattr(given, name) for name in ("max_momentum", *names)}
    files = Files(given, measure, cylinder=None if given.no_cut else given.cylinder, **options)
    facts = files.averaged(describe)
    if facts and given.observable == "gluon" and facts["axis"] and "temporal" not in facts:
        console.complain(
            "note", "temporal is left out: it needs links that were all fixed with --residual"
        )
    if facts and not given.json:
        columns = {title: facts[key] for title, key in _COLUMNS.items() if key in facts}
        for name in (name for name in _MEANS if f"{name}_gev" in facts):
            columns[f"{name}_gev^{facts['gev_power']}"] = facts[f"{name}_gev"]
            columns[f"{name}_error_gev^{facts['gev_power']}"] = facts[f"{name}_gev_error"]
        rows = zip(facts["wave_numbers"], *columns.values(), strict=True)
        numbers = [f"n{axis}" for axis in checks.axes(len(facts["extents"]))]
        _show(given, [*numbers, *columns], [[*n, *rest] for n, *rest in rows])
    return files.close()


def _lines(given: argparse.Namespace) -> int:
    files = Files(
        given, correlators, max_separation=given.max_separation, max_length=given.max_length
    )
    facts = files.averaged(averages.of_wilson_lines)
    if facts and not given.json:
        across = [
            f"d{axis}" for axis in checks.axes(len(facts["extents"])) if axis != facts["axis"]
        ]
        rows = [
            [*c["separation"], c["length"], c["value"], c["error"]] for c in facts["correlators"]
        ]
        _show(given, [*across, "length", "value", "error"], rows)
    return files.close()


def _loops(given: argparse.Namespace) -> int:
    files = Files(given, loops, max_separation=given.max_separation, max_length=given.max_length)
    facts = files.averaged(averages.of_wilson_loops)
    if facts and not given.json:
        pairs = zip(facts["loops"], facts["creutz_ratios"], strict=True)
        rows = [[*loop.values(), ratio["value"], ratio["error"]] for loop, ratio in pairs]
        _show(given, ["r", "t", "value", "error", "creutz_ratio", "creutz_error"], rows)
    return files.close()


def _clusters(given: argparse.Namespace) -> int:
    files = Files(given, clusters, time_slice=given.time_slice)
    facts = files.averaged(averages.of_clusters)
    if facts and not given.json:
        keys = "inputs", "samples", "clusters", "percolates"
        rows = [
            [path, density, sum(c["count"] for c in found), found[0]["size"] if found else 0, spans]
            for path, density, found, spans in zip(*(facts[key] for key in keys), strict=True)
        ]
        _show(given, ["input", "density", "clusters", "largest", "percolates"], rows)
        if len(rows) > 1 and not given.csv:
            console.say(f"mean density {facts['density']:.6g} +- {facts['density_error']:.2g}")
    return files.close()
