"""Fills a report with means, errors and physical units, from the samples that it has."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ceasd.analysis import errors
from ceasd.analysis.errors import Estimate, Function, Values
from ceasd.ensemble.report import Report
from ceasd.errors import OptionError
from ceasd.observables.momenta import HBAR_C

_FEWEST_INDEPENDENT = 15  # files; with fewer, an estimate of τ_int is mostly too low


def listed(values: ArrayLike) -> Any:
    """As JSON has it, with null for what is undefined."""
    numbers = np.asarray(values, float)
    return np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)).tolist()


class Averaging:
    """A report that is being filled. It has the samples, and the user's choices for them."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self._tau_ints = [0.5]

    def samples(self, key: str = "samples") -> Values:
        return np.array(self.report[key], float)

    def estimate(self, samples: ArrayLike, function: Function = np.asarray) -> Estimate:
        found = errors.estimate(samples, self.report["chains"], function)
        self._tau_ints += found.tau_int[np.isfinite(found.tau_int)].tolist()
        return found

    def unit(self, name: str, power: int) -> float | None:
        """What turns lattice units into GeV to this power, if the spacing is known."""
        if not power or "spacing" not in self.report:
            return None
        self.report.setdefault("gev_powers", {})[name] = power
        return (HBAR_C / self.report["spacing"]) ** power

    def add_exact(self, name: str, power: int) -> None:
        """Give a column that has no error in GeV too."""
        if unit := self.unit(name, power):
            self.report[f"{name}_gev"] = listed(unit * self.samples(name))

    def columns(self, name: str, found: Estimate, power: int = 0) -> Report:
        columns = {
            name: found.value,
            f"{name}_error": found.error,
            f"{name}_tau_int": found.tau_int,
        }
        if unit := self.unit(name, power):
            columns |= {f"{name}_gev": unit * found.value, f"{name}_gev_error": unit * found.error}
            columns[f"{name}_gev_tau_int"] = found.tau_int
        return {key: listed(values) for key, values in columns.items()}

    def add(self, name: str, found: Estimate, power: int = 0) -> None:
        """Add a quantity of this dimension. The first is the main one."""
        self.report |= self.columns(name, found, power)
        self.report.setdefault("tau_int", self.report[f"{name}_tau_int"])

    def rows(self, name: str, places: list[Report], found: Estimate, power: int = 0) -> None:
        """Add a quantity as a list, with an entry for each of some places."""
        columns = dict(zip(Estimate._fields, map(np.ravel, found), strict=True))
        if unit := self.unit(name, power):
            columns |= {f"{key}_gev": unit * columns[key] for key in ("value", "error")}
        entries = zip(places, *map(listed, columns.values()), strict=True)
        self.report[name] = [
            place | dict(zip(columns, row, strict=True)) for place, *row in entries
        ]

    def renormalised(self, dressing: Values) -> Estimate | None:
        """A dressing function that is 1 at the momentum which the user has chosen, if any."""
        if (chosen := self.report.get("renormalisation_point")) is None:
            return None
        if "spacing" not in self.report:
            raise OptionError("renormalise takes a momentum in GeV, and so needs the spacing")
        momenta = self.samples("momenta_gev")
        known, places = np.unique(momenta.round(9), return_inverse=True)
        least, most = known[known > 0].min(initial=math.inf), known[-1]
        if not least - 1e-9 <= chosen <= most + 1e-9:
            raise OptionError(
                f"renormalise must lie among the momenta, from {least:.4g} to {most:.4g} GeV; "
                f"not at {chosen:g}"
            )
        # Linear interpolation, between the means of the classes that have one momentum.
        shares = np.clip(1 - abs(np.interp(chosen, known, range(len(known))) - places), 0, 1)
        sizes = self.samples("multiplicities")
        weights = shares * sizes / np.bincount(places, sizes)[places]
        return self.estimate(dressing, lambda means: means / (means @ weights)[:, None])

    def finished(self) -> Report:
        """The report, which says whether there were enough files to tell τ_int."""
        count = sum(self.report["chains"])
        independent = count / (2 * float(np.median(self._tau_ints)))
        is_short = independent < _FEWEST_INDEPENDENT or max(self.report["chains"]) < errors.FEWEST
        return self.report | {"too_few_files": bool(is_short)}
