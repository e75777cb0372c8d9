"""Brings the state of a search in format version 1 up to the present one."""

from __future__ import annotations

from typing import Any

import numpy as np

from ceasd.search.strategy import State


def _descent_by_slice(end: State) -> State:
    """Cut one descent over all slices into those of each.

    F and θ of a single slice were not stored. So each is given as cut short, and going on with it
    finds them again without an iteration.
    """
    done = 0 if end["converged"] else end["iterations"] - 1
    end = end | {"converged": False, "stop_reason": "max_iterations", "iterations": done}
    fields = np.split(end["transform"], len(end["transform"]))
    return {
        "standings": [[1, end["functional"], end["theta"]]] * len(fields),
        "searches": [{"end": end | {"transform": g}} for g in fields],
        "evaluations": [end["gradient_evaluations"]] * len(fields),
    }


def from_version_1(state: Any, slices: int) -> Any:
    """Migrate a state, and those inside it. `slices` counts those that it searched together."""
    if isinstance(state, list):
        return [from_version_1(each, slices) for each in state]
    if not isinstance(state, dict):
        return state
    if "champion" in state:
        lines = [line and {"rivals": [], "records": []} | line for line in state["lines"]]
        return {"runner_up": None} | state | {"lines": lines}
    if "end" in state and slices:
        if state["end"]:
            return _descent_by_slice(state["end"])
        return {
            "standings": [[]] * slices,
            "searches": [state] * slices,
            "evaluations": [0] * slices,
        }
    return {key: from_version_1(value, slices) for key, value in state.items()}
