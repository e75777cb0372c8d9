"""The table that each measurement prints, made from its report."""

from __future__ import annotations

import csv
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from ceasd import checks
from ceasd.analysis.quantities import PARTS
from ceasd.cli import console
from ceasd.ensemble.report import Report

_MEANS = ["propagator", "dressing", *PARTS, "vertex", "correlator"]
_MEANS += ["coupling", "gluon_dressing", "ghost_dressing", "ratio", "gluon_ratio", "ghost_ratio"]
_MEANS += ["renormalised", "gluon_renormalised", "ghost_renormalised"]
# The title of each column, and its key in the report.
_COLUMNS = {"momentum": "momenta", "multiplicity": "multiplicities"}
_COLUMNS |= {key: key for name in _MEANS for key in (name, f"{name}_error")}
_COLUMNS |= {"momentum_gev": "momenta_gev", "kinematics": "kinematics"}
_TOO_FEW = "# too few files to tell their autocorrelation, so the errors may be too small"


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


def _in_gev(facts: Report, names: Sequence[str]) -> dict[str, Any]:
    """The columns in physical units, each with its power of GeV in its title."""
    columns = {}
    for name in names:
        if power := facts.get("gev_powers", {}).get(name):
            columns[f"{name}_gev^{power}"] = facts[f"{name}_gev"]
            if f"{name}_gev_error" in facts:
                columns[f"{name}_error_gev^{power}"] = facts[f"{name}_gev_error"]
    return columns


def _of_columns(columns: dict[str, Any], summary: str = "") -> Table:
    return Table(list(columns), list(zip(*columns.values(), strict=True)), summary)


def _of_entries(facts: Report, key: str, name: str) -> dict[str, Any]:
    """The columns of a quantity that is a list of entries."""
    titles = {"value": name, "error": f"{name.removesuffix('_ratio')}_error"}
    if power := facts.get("gev_powers", {}).get(key):
        titles |= {f"{part}_gev": f"{title}_gev^{power}" for part, title in titles.items()}
    return {title: [entry[part] for entry in facts[key]] for part, title in titles.items()}


def _with_error(facts: Report, name: str) -> str:
    def spelt(key: str) -> str:
        return f"{facts[key]:.6g}" + (f" +- {e:.2g}" if (e := facts[f"{key}_error"]) else "")

    power = facts.get("gev_powers", {}).get(name)
    return spelt(name) + (f", or {spelt(f'{name}_gev')} GeV^{power}" if power else "")


def _by_momentum(facts: Report) -> Table:
    names = [f"n{axis}" for axis in checks.axes(len(facts["extents"]))]
    columns = dict(zip(names, zip(*facts["wave_numbers"], strict=True), strict=False))
    columns |= {title: facts[key] for title, key in _COLUMNS.items() if key in facts}
    return _of_columns(columns | _in_gev(facts, _MEANS) | {"tau_int": facts["tau_int"]})


def _of_lines(facts: Report) -> Table:
    entries = facts["correlators"]
    across = [f"d{axis}" for axis in checks.axes(len(facts["extents"])) if axis != facts["axis"]]
    columns = {name: [each["separation"][i] for each in entries] for i, name in enumerate(across)}
    keys = [key for key in ("length", "value", "error", "distance_fm") if key in entries[0]]
    columns |= {key: [each[key] for each in entries] for key in keys}
    columns |= _of_entries(facts, "potentials", "potential")
    return _of_columns(columns | {"tau_int": [each["tau_int"] for each in entries]})


def _of_loops(facts: Report) -> Table:
    entries = facts["loops"]
    columns = {key: [each[key] for each in entries] for key in ("r", "t", "value", "error")}
    columns |= _of_entries(facts, "creutz_ratios", "creutz_ratio")
    return _of_columns(columns | {"tau_int": [each["tau_int"] for each in entries]})


def _of_clusters(facts: Report) -> Table:
    keys = "inputs", "samples", "clusters", "percolates"
    rows = [
        [path, density, sum(c["count"] for c in found), found[0]["size"] if found else 0, spans]
        for path, density, found, spans in zip(*(facts[key] for key in keys), strict=True)
    ]
    is_wanted = len(rows) > 1 or "spacing" in facts
    summary = f"mean density {_with_error(facts, 'density')}" if is_wanted else ""
    return Table(["input", "density", "clusters", "largest", "percolates"], rows, summary)


def _of_flow(facts: Report) -> Table:
    keys = "energy", "energy_error", "plaquette", "plaquette_error"
    columns = {"time": facts["times"]} | {key: facts[key] for key in keys}
    columns |= _in_gev(facts, ["times", "energy"]) | {"tau_int": facts["tau_int"]}
    scales = [
        f"{name} is not reached" if facts[name] is None else f"{name} = {_with_error(facts, name)}"
        for name in ("t0", "w0")
    ]
    return _of_columns(columns, "\n".join(scales))


def of_eigenvalues(files: Sequence[Report]) -> Table:
    numbers = range(1, 1 + len(files[0]["eigenvalues"]))
    units = ["", "_gev^2"][: len(files[0]) - 1]
    titles = ["input", *(f"lambda_{number}{unit}" for unit in units for number in numbers)]
    rows = [[f["input"], *f["eigenvalues"], *f.get("eigenvalues_gev", ())] for f in files]
    return Table(titles, rows)


# By a key that only their reports have.
_TABLES = {
    "momenta": _by_momentum,
    "correlators": _of_lines,
    "loops": _of_loops,
    "clusters": _of_clusters,
    "times": _of_flow,
}


def of(facts: Report) -> Table:
    table = next(make for key, make in _TABLES.items() if key in facts)(facts)
    caveat = _TOO_FEW if facts["too_few_files"] and len(facts["inputs"]) > 1 else ""
    return table._replace(summary="\n".join(filter(None, [table.summary, caveat])))
