"""The JSON objects that describe measurements over an ensemble."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceasd.ensemble.journal import Measured
from ceasd.ensemble.report import Report
from ceasd.gauge.condition import Gauge
from ceasd.observables import ghost_sources
from ceasd.observables.momenta import HBAR_C
from ceasd.observables.propagators import Propagator
from ceasd.observables.statistics import jackknife
from ceasd.observables.vertices import Vertex
from ceasd.observables.wilson_lines import WilsonLines
from ceasd.observables.wilson_loops import WilsonLoops
from ceasd.version import __version__

FORMAT_VERSION = 1
PARTS = ("temporal", "electric", "magnetic")  # that a gluon may have
_RECORDED = ("cylinder", "max_momentum", "seed")

Arrays = dict[str, Any]  # the fields of what was measured on one file


def _listed(values: NDArray[np.float64]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.ravel().tolist()]


def framed(observable: str, gauge: Gauge, colours: int, facts: Report) -> Report:
    condition = {"gauge": gauge.name, "axis": gauge.axis, "weights": list(gauge.weights)}
    versions = {"version": __version__, "format_version": FORMAT_VERSION}
    return {"observable": observable} | {"colours": colours} | condition | facts | versions


def ensemble(files: Sequence[Measured], options: dict[str, Any]) -> Report:
    """What was measured, with the cut and the sources."""
    facts: Report = {"inputs": [each.path for each in files], "extents": list(files[0].extents)}
    facts |= {"beta": next((each.beta for each in files if each.beta is not None), None)}
    facts |= {name: options[name] for name in _RECORDED if name in options}
    if "sources" in options:
        facts["sources"] = ghost_sources.count(options["sources"], files[0].colours)
    return facts


def gev_power(report: Report) -> int:
    """A propagator is in GeV to this power. The gluon's A is g A, as the links give it."""
    dimensions = len(report["extents"]) - bool(report.get("axis"))
    return 2 - dimensions if report["observable"] == "gluon" else -2


def in_gev(report: Report) -> Report:
    """The propagators of a report in physical units, if it has a spacing."""
    if "spacing" not in report or "propagator" not in report:
        return {}
    unit = (HBAR_C / report["spacing"]) ** gev_power(report)
    return {"gev_power": gev_power(report)} | {
        f"{name}_gev{end}": _listed(unit * np.array(report[name + end], float))
        for name in ("propagator", *PARTS)
        for end in ("", "_error")
        if name in report
    }


def _mean(name: str, samples: Sequence[NDArray[np.float64]]) -> Report:
    means, errors = jackknife(samples)
    listed = [each.tolist() for each in samples]
    return {name: means.tolist(), f"{name}_error": _listed(errors), f"{name}_samples": listed}


def _momenta(first: Propagator | Vertex, spacing: float | None) -> Report:
    facts = {
        key: getattr(first, key).tolist() for key in ("wave_numbers", "momenta", "multiplicities")
    }
    if spacing is None:
        return facts
    return facts | {"spacing": spacing, "momenta_gev": (first.momenta * HBAR_C / spacing).tolist()}


def of_propagators(files: Sequence[Arrays], spacing: float | None) -> Report:
    first = Propagator(**files[0])
    means, errors = jackknife([each["values"] for each in files])
    facts = _momenta(first, spacing)
    if first.noise is not None:
        noise = np.linalg.norm([each["noise"] for each in files], axis=0) / len(files)
        errors = errors if len(files) > 1 else noise  # the scatter of several includes their noise
        facts["noise"] = _listed(noise)
    facts |= {
        "propagator": means.tolist(),
        "propagator_error": _listed(errors),
        "dressing": (first.momenta**2 * means).tolist(),
        "dressing_error": _listed(first.momenta**2 * errors),
        "samples": [each["values"].tolist() for each in files],
    }
    for name in PARTS:
        if all(name in each for each in files):
            facts |= _mean(name, [each[name] for each in files])
    return facts


def of_vertices(files: Sequence[Arrays], spacing: float | None) -> Report:
    found = [Vertex(**each) for each in files]
    values, errors = map(_listed, Vertex.amputated(found))
    facts = {"kinematics": found[0].kinematics.tolist()} | _momenta(found[0], spacing)
    facts |= {"vertex": values, "vertex_error": errors}
    facts |= _mean("correlator", [each.values for each in found])
    return facts | {"legs_samples": [each.legs.tolist() for each in found]}


def of_wilson_lines(files: Sequence[Arrays], spacing: float | None) -> Report:
    found = [WilsonLines(**each) for each in files]
    first = found[0]
    means, errors = map(_listed, jackknife([each.values for each in found]))
    places = [(s, length) for length in first.lengths.tolist() for s in first.separations.tolist()]
    facts: Report = {
        "correlators": [
            {"separation": separation, "length": length, "value": value, "error": error}
            for (separation, length), value, error in zip(places, means, errors, strict=True)
        ],
        "samples": [_listed(each.values) for each in found],
    }
    return facts if spacing is None else facts | {"spacing": spacing}


def of_wilson_loops(files: Sequence[Arrays], spacing: float | None) -> Report:
    found = [WilsonLoops(**each) for each in files]

    def entries(means: NDArray[np.float64], errors: NDArray[np.float64]) -> list[Report]:
        rows = zip(np.ndindex(means.shape), _listed(means), _listed(errors), strict=True)
        return [{"r": r + 1, "t": t + 1, "value": v, "error": e} for (r, t), v, e in rows]

    return {
        "loops": entries(*jackknife([each.values for each in found])),
        "creutz_ratios": entries(*WilsonLoops.creutz_ratios(found)),
        "samples": [_listed(each.values) for each in found],
        **dict.fromkeys(("gauge", "weights")),  # they are the same in any
    }


def of_clusters(files: Sequence[Arrays], spacing: float | None) -> Report:
    samples = [float(each["density"]) for each in files]
    (mean,), (error,) = map(_listed, jackknife(samples))
    pairs = (zip(each["sizes"].tolist(), each["counts"].tolist(), strict=True) for each in files)
    return {
        "density": mean,
        "density_error": error,
        "samples": samples,
        "clusters": [[{"size": size, "count": count} for size, count in each] for each in pairs],
        "percolates": [bool(each["percolates"]) for each in files],
        "scene": files[0]["scene"].tolist(),
    }
