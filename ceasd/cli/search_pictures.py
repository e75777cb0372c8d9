"""Figures of what a search has found."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ceasd.cli.drawing import COLOURS, FEW, Reports, legend, numbers, plain, points
from ceasd.ensemble.report import is_census
from ceasd.gauge.functionals import NONLINEAR

_BINS = 50


def _pooled(reports: Reports, gaps: Sequence[Any]) -> tuple[Reports, list[Any]]:
    """One report for each method, with the copies of all its inputs."""
    pooled, all_gaps = [], []
    for method in dict.fromkeys(report.get("method") for _, report in reports):
        own = [i for i, (_, report) in enumerate(reports) if report.get("method") == method]
        found = [copy for i in own for copy in reports[i][1]["copies"]]
        pooled.append((f"{method}, {len(own)} files", {"method": "multistart", "copies": found}))
        all_gaps.append(np.concatenate([gaps[i] for i in own]))
    return pooled, all_gaps


def _curves(axes: Axes, reports: Reports, curves: Sequence[tuple[Any, Any]], **style: Any) -> None:
    """Each curve by its name, or where they are many, faintly behind the median of each method."""
    if len(reports) <= FEW:
        for (label, _), (x, y) in zip(reports, curves, strict=True):
            axes.plot(x, y, label=plain(label), marker="o" if len(x) < 20 else "", **style)
        return
    methods = [report.get("method") for _, report in reports]
    for method, colour in zip(dict.fromkeys(methods), itertools.cycle(COLOURS)):
        own = [curve for curve, its in zip(curves, methods, strict=True) if its == method]
        for x, y in own:
            axes.plot(x, y, color=colour, alpha=0.15, linewidth=0.6, **style)
        longest = max((x for x, _ in own), key=len)
        median = np.median([np.interp(longest, x, y) for x, y in own], axis=0)
        label = f"{method}: median of {len(own)} files"
        axes.plot(
            longest,
            median,
            color=colour,
            linewidth=2,
            label=label,
            zorder=3,
            marker="o" if len(longest) < 20 else "",
            **style,
        )


def copies(reports: Reports) -> Figure:
    """A histogram for each census. Another search of the same input is a line at its result."""
    figure = Figure((5.2, 3.3))
    axes = figure.subplots()
    gaps = []
    for _, report in reports:
        best = max(r["functional"] for _, r in reports if r["input"] == report["input"])
        gaps.append(best - numbers(report["copies"], "functional"))
    if len(reports) > FEW:
        reports, gaps = _pooled(reports, gaps)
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
                label=f"{plain(label)}: {len(counts)} copies in {sum(counts)} runs",
            )
        else:
            axes.axvline(gap[0] / 10.0**power, color=colour, label=plain(label))
    axes.set(xlabel=rf"$(F_\mathrm{{best}} - F) \times 10^{{{-power}}}$", ylabel="times reached")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.margins(y=0.25)
    legend(axes, reports)
    return figure


def _two_panels(reports: Reports, key: str, along: str, **style: Any) -> tuple[Figure, Axes, Axes]:
    """F above θ. Many files differ more than each changes, so their levels are taken out."""
    figure = Figure((4.8, 4.8))
    top, bottom = figure.subplots(2, sharex=True)
    heights, thetas, many = [], [], len(reports) > FEW
    for _, report in reports:
        functional, theta = (numbers(report[key], name) for name in ("functional", "theta"))
        steps = np.arange(len(theta))
        heights.append((steps, functional - many * report["functional"]))
        thetas.append((steps, np.log10(np.maximum(theta, 1e-32))))
    _curves(top, reports, heights, **style)
    _curves(bottom, reports, thetas, **style)
    top.set(ylabel=r"$F - F_\mathrm{result}$" if many else "$F$")
    top.ticklabel_format(axis="y", useOffset=False)
    top.legend()
    bottom.set(xlabel=along, ylabel=r"$\log_{10} \theta$")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    figure.align_ylabels()
    return figure, top, bottom


def history(reports: Reports) -> Figure:
    figure, *panels = _two_panels(reports, "history", "generation", drawstyle="steps-post")
    for axes in panels:
        axes.set(ylabel=f"{axes.get_ylabel()} of the best")
    return figure


def slices(reports: Reports) -> Figure:
    return _two_panels(reports, "slices", "slice")[0]


def density(reports: Reports) -> Figure:
    """Each copy's density of vortices or monopoles, against its F."""
    figure = Figure((4.8, 3.4))
    axes = figure.subplots()
    for i, (label, report) in enumerate(reports):
        x, y = ([copy[key] for copy in report["copies"]] for key in ("functional", "density"))
        points(axes, i, label, x, y, [None], len(reports) > FEW)
    objects = sorted({NONLINEAR[report["gauge"]].objects for _, report in reports})
    axes.set(xlabel="$F$", ylabel=f"density of {' or '.join(objects)}")
    axes.ticklabel_format(useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    legend(axes, reports, frameon=True)
    return figure


KINDS: dict[str, Callable[[Reports], Figure]] = {
    "copies": copies,
    "history": history,
    "slices": slices,
    "density": density,
}
