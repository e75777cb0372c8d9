"""Gathers what was measured on each file into a report that has only samples."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ceasd.analysis import chains
from ceasd.analysis.averaging import listed
from ceasd.analysis.quantities import PARTS
from ceasd.ensemble.journal import Measured
from ceasd.ensemble.report import Report
from ceasd.gauge.condition import Gauge
from ceasd.gauge.covariant import CovariantGauge
from ceasd.observables import ghost_sources
from ceasd.version import __version__

FORMAT_VERSION = 1
_RECORDED = ("cylinder", "max_momentum", "seed")
_FINGERPRINT = 6  # single plaquettes, which tell a configuration from all others in any gauge

Arrays = dict[str, Any]  # the fields of what was measured on one file
Gatherer = Callable[[Sequence[Arrays]], Report]


def framed(observable: str, gauge: Gauge, colours: int, facts: Report) -> Report:
    condition: Report = {"gauge": gauge.name, "axis": gauge.axis, "weights": list(gauge.weights)}
    condition |= {"xi": gauge.xi} if isinstance(gauge, CovariantGauge) else {}
    versions = {"version": __version__, "format_version": FORMAT_VERSION}
    return {"observable": observable} | {"colours": colours} | condition | facts | versions


def gathered(
    observable: str, files: Sequence[Measured], options: dict[str, Any], gather: Gatherer
) -> Report:
    """What was measured, chain by chain, with the cut and the sources."""
    found = chains.of([chains.Place(each.path, each.label, each.number) for each in files])
    files = [files[index] for chain in found for index in chain]
    first = files[0]
    facts: Report = {
        "inputs": [each.path for each in files],
        "chains": [len(chain) for chain in found],
        "fingerprints": [each.plaquettes[:_FINGERPRINT] for each in files],
        "extents": list(first.extents),
        "beta": next((each.beta for each in files if each.beta is not None), None),
        "smearing": first.smearing or None,
    }
    facts |= {name: options[name] for name in _RECORDED if name in options}
    if "sources" in options:
        facts["sources"] = ghost_sources.count(options["sources"], first.colours)
    facts |= gather([each.value for each in files])
    return framed(observable, first.gauge, first.colours, facts)


def _of_all(files: Sequence[Arrays], **keys: str) -> Report:
    """For each key of the report, the field of that name in every file, if they all have it."""
    return {
        key: [listed(each[name]) for each in files]
        for key, name in keys.items()
        if all(name in each for each in files)
    }


def _classes(first: Arrays) -> Report:
    keys = "kinematics", "wave_numbers", "momenta", "multiplicities"
    return {key: first[key].tolist() for key in keys if key in first}


def of_propagators(files: Sequence[Arrays]) -> Report:
    facts = _classes(files[0])
    if "noise" in files[0]:
        noises = np.array([each["noise"] for each in files], float)
        facts["noise"] = listed(np.linalg.norm(noises, axis=0) / len(files))
    parts = {f"{name}_samples": name for name in (*PARTS, "gluon", "ghost")}
    return facts | _of_all(files, samples="values", **parts)


def of_vertices(files: Sequence[Arrays]) -> Report:
    return _classes(files[0]) | _of_all(files, correlator_samples="values", legs_samples="legs")


def of_eigenvalues(files: Sequence[Arrays]) -> Report:
    return _of_all(files, samples="values")


def of_lines(files: Sequence[Arrays]) -> Report:
    lengths, separations = (files[0][key].tolist() for key in ("lengths", "separations"))
    return {
        "correlators": [{"separation": s, "length": n} for n in lengths for s in separations],
        "samples": [listed(each["values"].ravel()) for each in files],
    }


def of_loops(files: Sequence[Arrays]) -> Report:
    return {
        "loops": [{"r": r + 1, "t": t + 1} for r, t in np.ndindex(files[0]["values"].shape)],
        "samples": [listed(each["values"].ravel()) for each in files],
        **dict.fromkeys(("gauge", "weights")),  # they are the same in any
    }


def of_clusters(files: Sequence[Arrays]) -> Report:
    pairs = (zip(each["sizes"].tolist(), each["counts"].tolist(), strict=True) for each in files)
    return _of_all(files, samples="density") | {
        "clusters": [[{"size": size, "count": count} for size, count in each] for each in pairs],
        "percolates": [bool(each["percolates"]) for each in files],
        "scene": files[0]["scene"].tolist(),
    }


def of_flow(files: Sequence[Arrays]) -> Report:
    facts = {"times": files[0]["times"].tolist(), "gauge": None, "weights": None}
    return facts | _of_all(files, energy_samples="energy", plaquette_samples="plaquette")
