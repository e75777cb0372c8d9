"""The table that each measurement prints, made from its report."""

from __future__ import annotations

import csv
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from ceasd import checks
from ceasd.cli import console
from ceasd.ensemble.report import Report

_MEANS = ("propagator", "dressing", "temporal", "electric", "magnetic", "vertex", "correlator")
# The title of each column, and its key in the report.
_COLUMNS = {"momentum": "momenta", "multiplicity": "multiplicities"}
_COLUMNS |= {key: key for name in _MEANS for key in (name, f"{name}_error")}
_COLUMNS |= {"momentum_gev": "momenta_gev", "kinematics": "kinematics"}


class Table(NamedTuple):
    titles: Sequence[str]
    rows: Sequence[Sequence[Any]]
    summary: str = ""


def _harmless(cell: Any) -> Any:
    """A path that no spreadsheet takes for a formula, and that still names the same file."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
    return f"./{cell}" if risky else cell


def _spelt(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.7g}"
    return "-" if cell is None else str(cell)


def show(table: Table, as_csv: bool) -> None:
    if as_csv:
        safe = [map(_harmless, row) for row in table.rows]
        csv.writer(sys.stdout, lineterminator="\n").writerows([table.titles, *safe])
        return
    cells = [list(map(_spelt, row)) for row in (table.titles, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        console.say("  ".join(map(str.rjust, row, widths)))
    if table.summary:
        console.say(table.summary)


def by_momentum(facts: Report) -> Table:
    columns = {title: facts[key] for title, key in _COLUMNS.items() if key in facts}
    for name in _MEANS:
        if f"{name}_gev" in facts:
            columns[f"{name}_gev^{facts['gev_power']}"] = facts[f"{name}_gev"]
            columns[f"{name}_error_gev^{facts['gev_power']}"] = facts[f"{name}_gev_error"]
    rows = zip(facts["wave_numbers"], *columns.values(), strict=True)
    numbers = [f"n{axis}" for axis in checks.axes(len(facts["extents"]))]
    return Table([*numbers, *columns], [[*n, *rest] for n, *rest in rows])


def of_lines(facts: Report) -> Table:
    across = [f"d{axis}" for axis in checks.axes(len(facts["extents"])) if axis != facts["axis"]]
    rows = [[*c["separation"], c["length"], c["value"], c["error"]] for c in facts["correlators"]]
    return Table([*across, "length", "value", "error"], rows)


def of_loops(facts: Report) -> Table:
    pairs = zip(facts["loops"], facts["creutz_ratios"], strict=True)
    rows = [[*loop.values(), ratio["value"], ratio["error"]] for loop, ratio in pairs]
    return Table(["r", "t", "value", "error", "creutz_ratio", "creutz_error"], rows)


def of_clusters(facts: Report) -> Table:
    keys = "inputs", "samples", "clusters", "percolates"
    rows = [
        [path, density, sum(c["count"] for c in found), found[0]["size"] if found else 0, spans]
        for path, density, found, spans in zip(*(facts[key] for key in keys), strict=True)
    ]
    summary = ""
    if len(rows) > 1:
        summary = f"mean density {facts['density']:.6g} +- {facts['density_error']:.2g}"
    return Table(["input", "density", "clusters", "largest", "percolates"], rows, summary)
