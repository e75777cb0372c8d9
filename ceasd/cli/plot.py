"""ceasd plot."""

from __future__ import annotations

import argparse
import importlib.util
import os
from pathlib import Path

from ceasd.analysis.reports import trusting
from ceasd.ensemble.report import SOURCES, Report, is_census, read
from ceasd.errors import DataError, OptionError
from ceasd.machine import atomic

# Each kind of figure, and the key of a report that it draws.
_KINDS = {
    "copies": "copies",
    "history": "history",
    "propagator": "propagator",
    "vertex": "vertex",
    "wilson-lines": "correlators",
    "slices": "slices",
    "density": "density",
    "creutz": "creutz_ratios",
    "scene": "scene",
    "flow": "energy",
    "coupling": "coupling",
    "ratio": "ratio",
}
_FORMATS = ("png", "pdf", "svg", "eps")


def configure(parser: argparse.ArgumentParser) -> None:
    """Draw a figure from saved JSON reports."""
    parser.set_defaults(handler=_plot)
    parser.add_argument("inputs", nargs="+", metavar="REPORT", help=f"from {SOURCES}")
    parser.add_argument("-o", "--output", required=True, metavar="FIGURE", help=", ".join(_FORMATS))
    parser.add_argument(
        "--kind",
        type=str.lower,
        choices=list(_KINDS),
        help="default: what was measured, copies or density for multistart or anneal, else history",
    )
    parser.add_argument("--force", action="store_true", help="allow replacing an existing output")


def _usual_kind(report: Report) -> str:
    if "observable" in report:
        kinds = "wilson-lines", "vertex", "creutz", "scene", "flow", "coupling", "ratio"
        return next((kind for kind in kinds if _KINDS[kind] in report), "propagator")
    if is_census(report):
        return "copies" if report.get("density") is None else "density"
    return "history"


def _can_draw(report: Report, kind: str) -> bool:
    if kind == "scene":  # which may well be empty
        return kind in report
    if kind == "coupling" and report.get("of") == "coupling":  # which goes below it
        return True
    keys = (kind, "copies") if kind == "density" else (_KINDS[kind],)
    return all(report.get(key) not in (None, []) for key in keys)


def _label(path: str, report: Report) -> str:
    if "input" not in report:
        return Path(path).stem
    return f"{os.path.basename(str(report['input']))}, {report.get('method')}"


def _plot(given: argparse.Namespace) -> int:
    suffix = Path(given.output).suffix[1:].lower()
    if suffix not in _FORMATS:
        raise OptionError(f"{given.output}: a figure's name ends in .{', .'.join(_FORMATS)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise OptionError("ceasd plot needs matplotlib: pip install 'ceasd[plot]'")
    atomic.check_writable(given.output, given.force)
    reports = [(path, report) for path in given.inputs for report in read(path)]
    kind = given.kind or _usual_kind(reports[0][1])
    for path, report in reports:
        if not _can_draw(report, kind):
            raise DataError(f"{path}: has a report with no {kind} to draw")

    from ceasd.cli import drawing, measurement_pictures, search_pictures

    draw = (search_pictures.KINDS | measurement_pictures.KINDS)[kind]
    with drawing.paper_style():
        with trusting(*given.inputs):
            figure = draw([(_label(*pair), pair[1]) for pair in reports])
        with atomic.writing(given.output, given.force) as stream:
            figure.savefig(stream, format=suffix)
    return 0
