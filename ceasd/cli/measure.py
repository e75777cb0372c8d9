"""ceasd measure and ceasd compare."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from ceasd import checks
from ceasd.analysis import interface, pairs, reports, samples
from ceasd.analysis.catalogue import OBSERVABLES, Option
from ceasd.analysis.reports import Choices
from ceasd.cli import arguments, console, tables
from ceasd.cli.measuring import Files
from ceasd.cli.parser import Parser
from ceasd.ensemble import report as stored
from ceasd.ensemble.report import Report
from ceasd.gauge import condition, recognition
from ceasd.observables import momenta


def _add_output(parser: Parser) -> None:
    style = parser.add_mutually_exclusive_group()
    style.add_argument("--json", action="store_true", help="one JSON object a line on stdout")
    style.add_argument("--csv", action="store_true", help="comma-separated values on stdout")
    parser.add_argument("--spacing", type=checks.number, metavar="FM", help="for physical units")


def _add_dressing(parser: Parser) -> None:
    parser.add_argument(
        "--renormalise",
        "--renormalize",
        type=checks.number,
        metavar="GEV",
        help="scale the dressing function to be 1 at this momentum",
    )
    parser.add_argument(
        "--h4", action="store_true", help="extrapolate to p^[4] = 0, in place of the cylinder cut"
    )
    parser.add_argument("--beta", type=checks.number, metavar="B", help="default: from the header")


def _add_common(parser: Parser) -> None:
    parser.add_argument(
        "inputs", nargs="+", metavar="FILE", help="or a directory of them, or a saved report"
    )
    _add_output(parser)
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
    parser.add_argument(
        name,
        type=option.parse,
        default=option.default,
        metavar="N" if option.parse is checks.count else "X",
        help=text,
    )


def configure(parser: Parser) -> None:
    """Measure propagators, the coupling, vertices, the flow, and more, over an ensemble."""
    for name, kind in OBSERVABLES.items():
        own = parser.command(name, f"Measure {kind.help}.", "OBSERVABLE")
        own.set_defaults(handler=_measure, observable=name, shares=True)
        own.set_defaults(renormalise=None, h4=False, beta=None, no_cut=False)
        _add_common(own)
        _add_gauges(own, kind.gauges)
        if kind.has_momenta:
            _add_cuts(own)
        if kind.has_dressing:
            _add_dressing(own)
        for option in kind.options:
            _add_option(own, option)


def configure_compare(parser: Parser) -> None:
    """Give the ratio of two measurements of the same configurations, such as on two copies."""
    parser.set_defaults(handler=_compare)
    parser.add_argument("first", metavar="A", help="a report of ceasd measure --json")
    parser.add_argument("second", metavar="B", help="another; the ratio is B over A")
    _add_output(parser)


def _show(given: argparse.Namespace, report: Report) -> None:
    if report["observable"] == "gluon" and report["axis"] and "temporal" not in report:
        console.complain(
            "note", "temporal is left out: it needs links that were all fixed with --residual"
        )
    if given.json:
        console.say_json(report)
    else:
        tables.show(tables.of(report), given.csv)


def _show_eigenvalues(given: argparse.Namespace, files: Files, choices: Choices) -> None:
    """Each file by itself, as soon as it is done."""
    found = []
    for each in files.each():
        report = reports.analysed(
            samples.gathered(given.observable, [each], {}, samples.of_eigenvalues), choices
        )
        facts = {"input": each.path}
        facts |= {key: values[0] for key, values in report.items() if key.startswith("eigenvalues")}
        found.append(facts)
        if given.json:
            console.say_json(samples.framed(given.observable, each.gauge, each.colours, facts))
    if found and not given.json:
        tables.show(tables.of_eigenvalues(found), given.csv)


def _measure(given: argparse.Namespace) -> int:
    name, kind = given.observable, OBSERVABLES[given.observable]
    choices = Choices(given.spacing, given.beta, given.renormalise, given.h4)
    asked = {key: getattr(given, key) for key in kind.defaults}
    asked |= {"cylinder": None} if given.no_cut else {}
    is_saved = any(map(stored.is_one, given.inputs))
    options = interface.options_for(name, asked, choices, is_saved)
    if is_saved:
        if not (given.world and given.world.rank):
            _show(given, reports.of_saved(name, given.inputs, choices))
        return 0
    files = Files(given, kind.measure, options)
    if name == "faddeev-popov":
        _show_eigenvalues(given, files, choices)
    elif ensemble := files.alike():
        _show(
            given, reports.analysed(samples.gathered(name, ensemble, options, kind.gather), choices)
        )
    return files.close()


def _compare(given: argparse.Namespace) -> int:
    spacing = Choices(given.spacing).spacing
    first, second = reports.saved(given.first), reports.saved(given.second)
    with reports.trusting(given.first, given.second):
        report = pairs.compared(first, second, spacing)
    _show(given, report)
    return 0
