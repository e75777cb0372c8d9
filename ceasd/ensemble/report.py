"""The JSON object that describes one input's result."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ceasd.gauge.condition import COULOMB, LANDAU
from ceasd.run.result import Result
from ceasd.version import __version__

Report = dict[str, Any]

FORMAT_VERSION = 1


def describe(
    result: Result, source: str | None, output: str | None, transform: str | None, plaquette: float
) -> Report:
    return {
        "input": source,
        "output": output,
        "transform": transform,
        "extents": list(result.extents),
        "colours": result.colours,
        "gauge": result.gauge,
        "axis": result.axis,
        "weights": list(result.weights),
        "smear": result._options.smear,
        "method": result.method,
        "seed": result.seed,
        "functional": result.functional,
        "theta": result.theta,
        "plaquette": plaquette,
        "density": result.density,
        "converged": result.converged,
        "stop_reason": result.stop_reason,
        "gradient_evaluations": result.gradient_evaluations,
        "seconds": result.seconds,
        "copies": [asdict(copy) for copy in result.copies],
        "evidence": result.evidence and asdict(result.evidence),
        "lowest_eigenvalue": result.lowest_eigenvalue,
        "centre_flips": list(result.centre_flips),
        "kept_input": result.kept_input,
        "slices": [asdict(each) for each in result.slices],
        "residual_functional": result.residual_functional,
        "split_changes": result.split_changes,
        "history": [asdict(record) for record in result.history],
        "skipped": False,
        "version": __version__,
        "format_version": FORMAT_VERSION,
    }


def completed(stored: Report) -> Report:
    """A report from a receipt, with the keys that its release did not have."""
    gauge = COULOMB if stored["gauge"] == "coulomb" else LANDAU
    later = {"axis": gauge.axis, "weights": list(gauge.weights), "kept_input": False, "colours": 3}
    later |= {"slices": [], "residual_functional": None, "split_changes": [], "density": None}
    later |= {"smear": None}
    evidence = stored["evidence"] and {"spread": None} | stored["evidence"]
    return later | stored | {"evidence": evidence}


def failure(source: str | None, message: str) -> Report:
    return {"input": source, "error": message}


def exit_status(report: Report) -> int:
    return 2 if "error" in report else 0 if report.get("converged", True) else 1


def is_census(report: Report) -> bool:
    """Whether its copies come from independent starts."""
    return report.get("method") in ("multistart", "anneal")
