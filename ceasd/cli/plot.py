"""ceasd plot."""

from __future__ import annotations

import argparse
import importlib.util
import json
import math
import os
import re
from pathlib import Path

from ceasd.ensemble.report import FORMAT_VERSION, Report, is_census
from ceasd.errors import DataError, OptionError, about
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
}
_FORMATS = ("png", "pdf", "svg", "eps")
_SOURCES = "ceasd-run --json, or ceasd measure --json"


def configure(parser: argparse.ArgumentParser) -> None:
    """Draw a figure from saved JSON reports."""
    parser.set_defaults(handler=_plot)
    parser.add_argument("inputs", nargs="+", metavar="REPORT", help=f"from {_SOURCES}")
    parser.add_argument("-o", "--output", required=True, metavar="FIGURE", help=", ".join(_FORMATS))
    parser.add_argument(
        "--kind",
        type=str.lower,
        choices=list(_KINDS),
        help="default: what was measured, copies or density for multistart or anneal, else history",
    )
    parser.add_argument("--force", action="store_true", help="allow replacing an existing output")


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise DataError(f"holds the number {text[:20]}, which is not finite and cannot be drawn")
    return value


def _reports(path: str) -> list[Report]:
    """The objects in a file, one a line or pretty-printed, but for those of failed inputs."""
    with about(path):
        with open(path, "rb") as stream:
            head = stream.read(64)
            encoding = json.detect_encoding(head)
            if not head.decode(encoding, "ignore").lstrip().startswith(("{", "[")):
                raise DataError(f"is not a report from {_SOURCES}")
            text = (head + stream.read()).decode(encoding, "replace")
        found, position, filled = [], 0, re.compile(r"\S")
        decoder = json.JSONDecoder(parse_float=_finite, parse_constant=_finite)
        while start := filled.search(text, position):
            try:
                value, position = decoder.raw_decode(text, start.start())
            except DataError:
                raise
            except (ValueError, RecursionError) as error:
                raise DataError(f"is not valid JSON: {error}") from None
            found += value if isinstance(value, list) else [value]
        if not (good := [each for each in found if isinstance(each, dict) and "error" not in each]):
            raise DataError("holds no report of a result")
        if any(each.get("format_version", 1) not in range(FORMAT_VERSION + 1) for each in good):
            raise DataError("holds a report of a newer format version; upgrade ceasd")
    return good


def _usual_kind(report: Report) -> str:
    if "observable" in report:
        own = (
            kind for kind in ("wilson-lines", "vertex", "creutz", "scene") if _KINDS[kind] in report
        )
        return next(own, "propagator")
    if is_census(report):
        return "copies" if report.get("density") is None else "density"
    return "history"


def _can_draw(report: Report, kind: str) -> bool:
    if kind == "scene":  # which may well be empty
        return kind in report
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
    reports = [(path, report) for path in given.inputs for report in _reports(path)]
    kind = given.kind or _usual_kind(reports[0][1])
    for path, report in reports:
        if not _can_draw(report, kind):
            raise DataError(f"{path}: has a report with no {kind} to draw")

    from ceasd.cli import pictures

    with pictures.paper_style():
        try:
            figure = pictures.KINDS[kind]([(_label(*pair), pair[1]) for pair in reports])
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise DataError(f"{', '.join(given.inputs)}: a report is damaged: {error!r}") from None
        with atomic.writing(given.output, given.force) as stream:
            figure.savefig(stream, format=suffix)
    return 0
