"""Figures from saved reports. Importing this needs matplotlib."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ceasd.ensemble.report import is_census

# Each report, with its name in the legend.
Reports = Sequence[tuple[str, dict[str, Any]]]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>"
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "figure.constrained_layout.use": True,
    "font.family": "STIXGeneral",
    "font.size": 11,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,  # journals refuse Type 3
    "savefig.dpi": 200,
    "xtick.direction": "in",
    "xtick.top": True,
    "ytick.direction": "in",
    "ytick.right": True,
}
_BINS = 50
_LONGEST_LEGEND = 10
_SYMBOLS = {"gluon": "D", "ghost": "G"}


@contextmanager
def paper_style() -> Iterator[None]:
    """Figures must be both drawn and saved inside this."""
    with matplotlib.rc_context(_STYLE):
        yield


def _legend(axes: Axes, reports: Reports, frameon: bool = False) -> None:
    if len(reports) <= _LONGEST_LEGEND:
        axes.legend(frameon=frameon)


def _logarithmic(axes: Axes) -> None:
    """With plain numbers, since a propagator spans few decades."""
    axes.set(yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def _plain(label: str) -> str:
    """A file's name is no formula, and no request to leave it out of the legend."""
    return (" " * label.startswith("_") + label).replace("$", r"\$")


def copies(reports: Reports) -> Figure:
    """A histogram for each census. Another search of the same input is a line at its result."""
    figure = Figure((5.2, 3.3))
    axes = figure.subplots()
    gaps = []
    for _, report in reports:
        best = max(r["functional"] for _, r in reports if r["input"] == report["input"])
        gaps.append(best - np.array([copy["functional"] for copy in report["copies"]]))
    widest = max(1e-6, *(gap.max() for gap in gaps))
    power = int(np.floor(np.log10(widest)))
    edges = np.linspace(0, 1.001 * widest, _BINS + 1) / 10.0**power
    histograms = sum(map(is_census, (report for _, report in reports)))
    for (label, report), gap, colour in zip(reports, gaps, itertools.cycle(COLOURS)):
        if is_census(report) or not histograms:
            counts = [copy["count"] for copy in report["copies"]]
            axes.hist(
                gap / 10.0**power,
                edges.tolist(),
                weights=counts,
                histtype="stepfilled" if histograms == 1 else "step",
                color=colour,
                label=f"{_plain(label)}: {len(counts)} copies in {sum(counts)} runs",
            )
        else:
            axes.axvline(gap[0] / 10.0**power, color=colour, label=_plain(label))
    axes.set(xlabel=rf"$(F_\mathrm{{best}} - F) \times 10^{{{-power}}}$", ylabel="times reached")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.margins(y=0.25)
    _legend(axes, reports)
    return figure


def history(reports: Reports) -> Figure:
    figure = Figure((4.8, 4.8))
    top, bottom = figure.subplots(2, sharex=True)
    for label, report in reports:
        generation, functional, theta = (
            np.array([record[key] for record in report["history"]], float)
            for key in ("generation", "functional", "theta")
        )
        style = {"drawstyle": "steps-post", "marker": "o" if len(generation) < 20 else ""}
        top.plot(generation, functional, label=_plain(label), **style)
        bottom.plot(generation, np.log10(np.where(theta > 0, theta, np.nan)), **style)
    top.set(ylabel="$F$ of the best")
    top.ticklabel_format(axis="y", useOffset=False)
    bottom.set(xlabel="generation", ylabel=r"$\log_{10} \theta$ of the best")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    figure.align_ylabels()
    _legend(top, reports)
    return figure


def propagator(reports: Reports) -> Figure:
    """A row for the gluon and one for the ghost, as far as there are reports on them."""
    kinds = sorted({report["observable"] for _, report in reports}, key=list(_SYMBOLS).index)
    figure = Figure((7.2, 3 * len(kinds)))
    for kind, row in zip(kinds, figure.subplots(len(kinds), 2, squeeze=False), strict=True):
        chosen = [pair for pair in reports if pair[1]["observable"] == kind]
        for axes, key, factor in zip(row, ("propagator", "dressing"), ("", r"p^2\,"), strict=True):
            for i, (label, report) in enumerate(chosen):
                axes.errorbar(
                    report["momenta"],
                    report[key],
                    np.array(report[f"{key}_error"], float),
                    fmt=MARKERS[i % len(MARKERS)],
                    markerfacecolor="none",
                    capsize=2,
                    label=_plain(label),
                )
            axes.set(xlabel="lattice momentum $p$", ylabel=f"${factor}{_SYMBOLS[kind]}(p)$")
        _logarithmic(row[0])
        if len(chosen) > 1:  # framed, or its markers would pass for data
            _legend(row[0], chosen, frameon=True)
    figure.align_ylabels()
    return figure


KINDS: dict[str, Callable[[Reports], Figure]] = {
    "copies": copies,
    "history": history,
    "propagator": propagator,
}
