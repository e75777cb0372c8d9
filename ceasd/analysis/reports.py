"""Analyses the samples of a report, whether they are fresh or were saved by any release."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ceasd import checks
from ceasd.analysis import chains, hypercubic, pairs
from ceasd.analysis.averaging import Averaging
from ceasd.analysis.catalogue import OBSERVABLES
from ceasd.ensemble import report as stored
from ceasd.ensemble.report import Report
from ceasd.errors import CeasdError, DataError, OptionError, about
from ceasd.version import __version__

_OF_AN_ANALYSIS = re.compile(r"tau_int|_gev|gev_power|dressing|renormalised")


@dataclass(frozen=True)
class Choices:
    """What the user wants of the samples. What is None stays as a saved report has it."""

    spacing: float | None = None
    beta: float | None = None
    renormalise: float | None = None
    h4: bool = False

    def __post_init__(self) -> None:
        for name in ("spacing", "beta", "renormalise"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checks.positive(name, getattr(self, name)))
        checks.flag("h4", self.h4)

    def check_fresh(self) -> None:
        """Refuse before any file is measured."""
        if self.renormalise and not self.spacing:
            raise OptionError("renormalise takes a momentum in GeV, and so needs the spacing")


@contextlib.contextmanager
def trusting(*paths: str) -> Iterator[None]:
    """A block that takes saved reports for whole, and names them if they are not."""
    try:
        yield
    except CeasdError:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise DataError(f"{', '.join(paths)}: a report is damaged: {error!r}") from None


def analysed(report: Report, choices: Choices) -> Report:
    kind = OBSERVABLES[report["observable"]]
    if (choices.renormalise or choices.h4) and not kind.has_dressing:
        raise OptionError(f"{report['observable']} has no dressing function for renormalise or h4")
    chosen = {
        "spacing": choices.spacing,
        "beta": choices.beta,
        "renormalisation_point": choices.renormalise,
    }
    report = {key: value for key, value in report.items() if not _OF_AN_ANALYSIS.search(key)}
    report |= {key: value for key, value in chosen.items() if value} | {"version": __version__}
    if choices.h4 and not report.get("h4"):
        report = hypercubic.extrapolated(report)
    work = Averaging(report)
    kind.average(work)
    return work.finished()


def _in_order(report: Report) -> Report:
    """A report from before 0.4.0 has its files as they were given, and only names to go by."""
    found = chains.of([chains.Place(path) for path in report["inputs"]])
    ordered = pairs.reordered(report, [index for chain in found for index in chain])
    return {"colours": 3} | ordered | {"chains": [len(chain) for chain in found]}


def saved(path: str) -> Report:
    """The report of a measurement over an ensemble."""
    report, *others = stored.read(path)
    with about(path):
        if others or report.get("observable") not in OBSERVABLES or "inputs" not in report:
            raise DataError("is not one report of ceasd measure --json on an ensemble")
    with trusting(path):
        report = report if "chains" in report else _in_order(report)
        counts = {len(each) for key, each in report.items() if key.endswith("samples")}
        if counts != {sum(report["chains"])} or len(report["inputs"]) not in counts:
            raise ValueError("it has not one sample for each file")
        return report


def of_saved(name: str, paths: Sequence[str], choices: Choices) -> Report:
    """Analyse one report again. Those of the gluon and of the ghost together give the coupling."""
    found = sorted(map(saved, paths), key=lambda report: report["observable"])
    names = [report["observable"] for report in found]
    with trusting(*paths):
        if (name, names) == ("coupling", ["ghost", "gluon"]):
            return analysed(pairs.for_the_coupling(*found), choices)
        if names != [name]:
            raise OptionError(
                f"{name} takes one saved report of its own, not {' and '.join(names)}"
            )
        return analysed(found[0], choices)
