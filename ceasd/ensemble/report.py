"""The JSON object that describes one input's result."""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
from dataclasses import asdict
from typing import Any

from ceasd.errors import DataError, about
from ceasd.gauge.condition import COULOMB, LANDAU
from ceasd.run.result import Result
from ceasd.version import __version__

Report = dict[str, Any]

FORMAT_VERSION = 1
SOURCES = "ceasd-run --json, or ceasd measure --json"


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
        "xi": result.xi,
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
    later |= {"smear": None, "xi": None}
    evidence = stored["evidence"] and {"spread": None} | stored["evidence"]
    return later | stored | {"evidence": evidence}


def failure(source: str | None, message: str) -> Report:
    return {"input": source, "error": message}


def exit_status(report: Report) -> int:
    return 2 if "error" in report else 0 if report.get("converged", True) else 1


def is_census(report: Report) -> bool:
    """Whether its copies come from independent starts."""
    return report.get("method") in ("multistart", "anneal")


def is_one(path: str) -> bool:
    """Whether a file begins as a saved report does."""
    with contextlib.suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as stream:
                head = stream.read(64)
            return bool(
                re.match(r'[\s\[]*\{\s*"', head.decode(json.detect_encoding(head), "ignore"))
            )
    return False


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise DataError(f"holds the number {text[:20]}, which is not finite")
    return value


def read(path: str) -> list[Report]:
    """The objects in a file, one a line or pretty-printed, but for those of failed inputs."""
    with about(path):
        with open(path, "rb") as stream:
            head = stream.read(64)
            encoding = json.detect_encoding(head)
            if not head.decode(encoding, "ignore").lstrip().startswith(("{", "[")):
                raise DataError(f"is not a report from {SOURCES}")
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
