"""Pairs two reports by configuration, and gives their ratio."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from ceasd import checks
from ceasd.analysis import quantities
from ceasd.analysis.averaging import Averaging
from ceasd.analysis.errors import Function, Values
from ceasd.ensemble.likeness import ROUNDING
from ceasd.ensemble.report import Report
from ceasd.errors import DataError
from ceasd.version import __version__

_BY_FILE = ("inputs", "fingerprints", "clusters", "percolates")  # beside the samples
_CLASSES = ("kinematics", "wave_numbers", "momenta", "multiplicities")
_SETTING = ("colours", "gauge", "axis", "weights", "extents", "beta", "spacing", "h4")


def reordered(report: Report, order: Sequence[int]) -> Report:
    keys = [key for key in report if key in _BY_FILE or key.endswith("samples")]
    return report | {key: [report[key][index] for index in order] for key in keys}


def _by_content(first: Report, second: Report) -> list[int | None]:
    from scipy.spatial import KDTree  # which takes long to import

    tree = KDTree(second["fingerprints"])
    distances, nearest = tree.query(first["fingerprints"], p=np.inf)
    return [int(i) if d <= ROUNDING else None for d, i in zip(distances, nearest, strict=True)]


def _by_name(first: Report, second: Report) -> list[int | None]:
    places = {os.path.basename(path): index for index, path in enumerate(second["inputs"])}
    return [places.get(os.path.basename(path)) for path in first["inputs"]]


def _matched(first: Report, second: Report) -> Report:
    """The second report, with its files in the order of the same configurations in the first."""
    for key, words in (("extents", checks.spell), ("colours", "SU({})".format)):
        if first[key] != second[key]:
            raise DataError(
                f"one report is of {words(first[key])}, the other of {words(second[key])}"
            )
    # Plaquettes are the same in any gauge, but not after another smearing.
    has_marks = all(all(each.get("fingerprints", [None])) for each in (first, second))
    is_alike = has_marks and first["smearing"] == second["smearing"]
    order = (_by_content if is_alike else _by_name)(first, second)
    paired = set(order) - {None}
    alone = [path for path, index in zip(first["inputs"], order, strict=True) if index is None]
    alone += [path for index, path in enumerate(second["inputs"]) if index not in paired]
    if alone or len(paired) < len(order):
        lacks = "no gauge copy" if is_alike else "no file of its name"
        cause = f"{alone[0]} has {lacks} in the other report" if alone else "names repeat"
        raise DataError(
            f"the reports do not pair: {cause}"
            + f", nor have {len(alone) - 1} more" * (len(alone) > 1)
        )
    return reordered(second, [index or 0 for index in order])


def _require_same_momenta(first: Report, second: Report, keys: Sequence[str]) -> None:
    if any(first.get(key) != second.get(key) for key in keys):
        raise DataError(
            "the reports have different momenta; give both the same --cylinder, --max-momentum, "
            "--thermal and --h4"
        )


def for_the_coupling(ghost: Report, gluon: Report) -> Report:
    """The samples that `measure coupling` would have taken."""
    if (ghost["gauge"], gluon["gauge"]) != ("landau", "landau"):
        raise DataError("the coupling needs both propagators in Landau gauge")
    gluon = _matched(ghost, gluon)
    _require_same_momenta(ghost, gluon, ["h4"])
    places = {tuple(numbers): index for index, numbers in enumerate(gluon["wave_numbers"])}
    if missing := [numbers for numbers in ghost["wave_numbers"] if tuple(numbers) not in places]:
        raise DataError(f"the gluon's report lacks the ghost's momentum {missing[0]}")
    columns = [places[tuple(numbers)] for numbers in ghost["wave_numbers"]]
    kept = {k: v for k, v in ghost.items() if not k.startswith(("propagator", "samples", "noise"))}
    samples = np.array(gluon["samples"])[:, columns].tolist()
    return kept | {
        "observable": "coupling",
        "gluon_samples": samples,
        "ghost_samples": ghost["samples"],
    }


def _over(function: Function) -> Function:
    def ratio(means: Values) -> Values:
        return function(means[:, 1]) / function(means[:, 0])

    return ratio


def compared(first: Report, second: Report, spacing: float | None = None) -> Report:
    """The second report's bare quantities over the first's."""
    names = first["observable"], second["observable"]
    if names[0] != names[1]:
        raise DataError("one report is on the {}, and the other on the {}".format(*names))
    if "momenta" not in first:
        raise DataError(f"only what has momenta can be compared, and not {names[0]}")
    second = _matched(first, second)
    _require_same_momenta(first, second, ["wave_numbers", "h4", "kinematics"])
    report = {"observable": "ratio", "of": names[0], "inputs": first["inputs"]}
    report |= {"paired_with": second["inputs"], "chains": first["chains"]}
    report |= {
        key: (second | first)[key] for key in (*_SETTING, *_CLASSES) if key in second | first
    }
    report |= {"spacing": spacing} if spacing else {}
    work = Averaging(report | {"version": __version__, "format_version": first["format_version"]})
    work.add_exact("momenta", 1)
    below, above = (quantities.by_momentum(Averaging(each)) for each in (first, second))
    for prefix, (samples, function) in below.items():
        both = np.stack([samples, above[prefix][0]], axis=1)
        work.add(f"{prefix}ratio", work.estimate(both, _over(function)))
    return work.finished()
