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
from numpy.typing import NDArray

from ceasd import checks
from ceasd.ensemble.averages import gev_power
from ceasd.ensemble.report import is_census
from ceasd.gauge.functionals import NONLINEAR
from ceasd.observables.momenta import HBAR_C
from ceasd.observables.statistics import jackknife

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
_FEW = len(COLOURS)  # with more reports, no colour would name one
_SYMBOLS = {"gluon": "D", "ghost": "G"}
_PARTS = {"temporal": "along the axis", "electric": "electric", "magnetic": "magnetic"}


@contextmanager
def paper_style() -> Iterator[None]:
    """The style of our figures, which must be both drawn and saved inside it."""
    with matplotlib.rc_context(_STYLE):
        yield


def _legend(axes: Axes, reports: Reports, frameon: bool = False) -> None:
    if len(reports) <= _FEW:
        axes.legend(frameon=frameon)


def _logarithmic(axes: Axes) -> None:
    """Make an axis logarithmic, with plain numbers, since a propagator spans few decades."""
    axes.set(yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def _plain(label: str) -> str:
    """A file's name, escaped so that matplotlib neither typesets nor hides it."""
    return (" " * label.startswith("_") + label).replace("$", r"\$")


def _numbers(records: Sequence[Any], key: str = "") -> NDArray[np.float64]:
    values = np.array([each[key] if key else each for each in records], float)
    if not np.isfinite(values).all():
        raise ValueError(f"{key or 'a value'} is not a finite number")
    return values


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
    if len(reports) <= _FEW:
        for (label, _), (x, y) in zip(reports, curves, strict=True):
            axes.plot(x, y, label=_plain(label), marker="o" if len(x) < 20 else "", **style)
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
        gaps.append(best - _numbers(report["copies"], "functional"))
    if len(reports) > _FEW:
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
                label=f"{_plain(label)}: {len(counts)} copies in {sum(counts)} runs",
            )
        else:
            axes.axvline(gap[0] / 10.0**power, color=colour, label=_plain(label))
    axes.set(xlabel=rf"$(F_\mathrm{{best}} - F) \times 10^{{{-power}}}$", ylabel="times reached")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.margins(y=0.25)
    _legend(axes, reports)
    return figure


def _two_panels(reports: Reports, key: str, along: str, **style: Any) -> tuple[Figure, Axes, Axes]:
    """F above θ. Many files differ more than each changes, so their levels are taken out."""
    figure = Figure((4.8, 4.8))
    top, bottom = figure.subplots(2, sharex=True)
    heights, thetas, many = [], [], len(reports) > _FEW
    for _, report in reports:
        functional, theta = (_numbers(report[key], name) for name in ("functional", "theta"))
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


def _points(axes: Axes, index: int, label: str, x: Any, y: Any, errors: Any, many: bool) -> None:
    style: dict[str, Any] = {
        "fmt": MARKERS[index % len(MARKERS)],
        "markerfacecolor": "none",
        "capsize": 2,
    }
    if many:
        style = {"fmt": ".", "color": COLOURS[0], "alpha": 0.25, "markeredgewidth": 0}
    x, y, errors = _numbers(x), _numbers(y), np.array(errors, float)
    known = np.isfinite(errors)
    if not known.any():  # one file has no errors
        axes.errorbar(x, y, None, label=_plain(label), **style)
        return
    drawn = axes.errorbar(x[known], y[known], errors[known], label=_plain(label), **style)
    # An error that is undefined has no bound, so its bar runs from edge to edge.
    for place, value in zip(x[~known], y[~known], strict=True):
        axes.plot(place, value, "x", color=drawn[0].get_color())
        axes.axvline(place, color=drawn[0].get_color(), linestyle=":", linewidth=0.6)


def _units(reports: Reports) -> str:
    powers = sorted({gev_power(report) for _, report in reports})
    return " or ".join(f"GeV$^{{{power}}}$" for power in powers)


def propagator(reports: Reports) -> Figure:
    """A row for the gluon and one for the ghost, as far as there are reports on them."""
    kinds = sorted({report["observable"] for _, report in reports}, key=list(_SYMBOLS).index)
    physical = all("momenta_gev" in report for _, report in reports)
    figure = Figure((7.2, 3 * len(kinds)))
    for kind, row in zip(kinds, figure.subplots(len(kinds), 2, squeeze=False), strict=True):
        chosen = [pair for pair in reports if pair[1]["observable"] == kind]
        many = len(chosen) > _FEW
        for axes, key, factor in zip(row, ("propagator", "dressing"), ("", r"p^2\,"), strict=True):
            is_scaled = physical and not factor
            series = [(label, report, key) for label, report in chosen]
            if key == "propagator" and not many:
                series += [
                    (f"{n}, {text}", r, k)
                    for n, r in chosen
                    for k, text in _PARTS.items()
                    if k in r
                ]
            for i, (label, report, name) in enumerate(series):
                p = report["momenta_gev" if physical else "momenta"]
                unit = (HBAR_C / report["spacing"]) ** gev_power(report) if is_scaled else 1
                values, errors = (
                    unit * np.array(report[k], float) for k in (name, f"{name}_error")
                )
                _points(axes, i, label, p, values, errors, many)
            axes.set(xlabel="$p$ (GeV)" if physical else "lattice momentum $p$")
            axes.set(
                ylabel=f"${factor}{_SYMBOLS[kind]}(p)$"
                + (f" ({_units(chosen)})" if is_scaled else "")
            )
            if len(series) > 1 and not factor:  # framed, or its markers would pass for data
                _legend(axes, chosen, frameon=True)
        _logarithmic(row[0])
    figure.align_ylabels()
    return figure


def vertex(reports: Reports) -> Figure:
    """A panel for each vertex and each kinematics."""
    panels = {(r["observable"], kind): None for _, r in reports for kind in r["kinematics"]}
    physical = all("momenta_gev" in report for _, report in reports)
    figure = Figure((3.6 * len(panels), 3))
    for (name, kind), axes in zip(
        panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True
    ):
        chosen = [pair for pair in reports if pair[1]["observable"] == name]
        for i, (label, report) in enumerate(chosen):
            keys = "momenta_gev" if physical else "momenta", "vertex", "vertex_error"
            rows = np.array([report[key] for key in keys], float)
            own = (np.array(report["kinematics"]) == kind) & np.isfinite(rows[1])
            p, values, errors = rows[:, own]
            _points(axes, i, label, p, values, errors, len(chosen) > _FEW)
        axes.set(xlabel="$p$ (GeV)" if physical else "lattice momentum $p$", ylabel=r"$\Gamma(p)$")
        axes.set_title(f"{name}, {kind}", fontsize="medium")
        if len(chosen) > 1:
            _legend(axes, chosen, frameon=True)
    return figure


def _potential(samples: Any, colours: int, shorter: Any, longer: Any) -> NDArray[np.float64]:
    """The potential and its jackknife error. The masks pick the correlators of two lengths."""

    def potential(means: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.log(colours if shorter is None else means[shorter]) - np.log(means[longer])

    with np.errstate(all="ignore"):
        return np.array(jackknife(samples, potential))


def wilson_lines(reports: Reports) -> Figure:
    """The correlators, and the potential log(C_{n-1} / C_n), with C_0 = N."""
    figure = Figure((7.2, 3))
    left, right = figure.subplots(1, 2)
    physical, many, index = all("spacing" in r for _, r in reports), len(reports) > 2, 0
    for label, report in reports:
        found = report["correlators"]
        lengths, values = _numbers(found, "length"), _numbers(found, "value")
        errors = np.array([each.get("error") for each in found], float)
        unit = report["spacing"] if physical else 1
        distances = unit * np.linalg.norm(_numbers(found, "separation"), axis=1)
        samples = np.array(report.get("samples") or [values], float)
        shorter: Any = None
        for length in np.unique(lengths):
            own = lengths == length
            name = f"{label}, " * (len(reports) > 1) + f"length {length:.0f}"
            _points(left, index, name, distances[own], values[own], errors[own], many)
            potential, spread = _potential(samples, report.get("colours", 3), shorter, own) * (
                HBAR_C / unit if physical else 1
            )
            known = np.isfinite(potential)
            _points(
                right, index, name, distances[own][known], potential[known], spread[known], many
            )
            shorter, index = own, index + 1
    for axes, quantity in ((left, r"$\mathrm{Re\,Tr}\,L^\dagger(0)\,L(r)$"), (right, "$V(r)$")):
        axes.set(
            xlabel="$r$" + " (fm)" * physical,
            ylabel=quantity + " (GeV)" * (physical and axes is right),
        )
    if not many:
        left.legend(frameon=True)
    return figure


def density(reports: Reports) -> Figure:
    """Each copy's density of vortices or monopoles, against its F."""
    figure = Figure((4.8, 3.4))
    axes = figure.subplots()
    for i, (label, report) in enumerate(reports):
        x, y = ([copy[key] for copy in report["copies"]] for key in ("functional", "density"))
        _points(axes, i, label, x, y, [None], len(reports) > _FEW)
    objects = sorted({NONLINEAR[report["gauge"]].objects for _, report in reports})
    axes.set(xlabel="$F$", ylabel=f"density of {' or '.join(objects)}")
    axes.ticklabel_format(useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    _legend(axes, reports, frameon=True)
    return figure


def creutz(reports: Reports) -> Figure:
    """The Creutz ratios of square loops, which level off at the string tension."""
    figure = Figure((4.8, 3.4))
    axes = figure.subplots()
    for i, (label, report) in enumerate(reports):
        squares = [
            c for c in report["creutz_ratios"] if c["r"] == c["t"] and c["value"] is not None
        ]
        columns = ([each[key] for each in squares] for key in ("r", "value", "error"))
        r, values, errors = columns
        _points(axes, i, label, r, values, errors, len(reports) > _FEW)
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.set(xlabel="$r$", ylabel=r"$\chi(r, r)$")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(axes, reports, frameon=True)
    return figure


def scene(reports: Reports) -> Figure:
    """Vortices as lines across their plaquettes, and monopoles as points in their cubes."""
    figure = Figure((4.6 * len(reports), 4.6))
    for i, (label, report) in enumerate(reports, 1):
        axes: Any = figure.add_subplot(1, len(reports), i, projection="3d")
        rows, extents = _numbers(report["scene"]).reshape(-1, 6), [*report["extents"], 1][:3]
        lines, points = rows[rows[:, 3] >= 0], rows[rows[:, 3] < 0]
        halves = np.eye(3)[lines[:, 3].astype(int)] / 2
        ends = np.stack([lines[:, :3] - halves, lines[:, :3] + halves, np.nan * halves], axis=1)
        axes.plot(*ends.reshape(-1, 3).T, linewidth=1)
        # A cube's charges add to zero, so one colour is drawn: the others would hide it.
        for sign, marker, colour in zip((1, -1), "^v", COLOURS, strict=False):
            if len(own := points[(sign * points[:, 5] > 0) & (points[:, 4] == 0)]):
                name = f"{'positive' if sign > 0 else 'negative'}, first colour"
                axes.scatter(*own[:, :3].T, c=colour, marker=marker, s=16, label=name)
                axes.legend(loc="upper left", fontsize="small")
        names = [*checks.axes(len(report["extents"])), ""]
        for axis, name, extent in zip("xyz", names, extents, strict=False):
            axes.set(**{f"{axis}label": name, f"{axis}lim": (-0.5, extent)})
            getattr(axes, f"{axis}axis").set_major_locator(MaxNLocator(4, integer=True))
        axes.set_box_aspect(extents, zoom=0.9)
        axes.set_title(_plain(f"{label}: {report['observable']}"), fontsize="medium")
    return figure


KINDS: dict[str, Callable[[Reports], Figure]] = {
    "copies": copies,
    "history": history,
    "slices": slices,
    "density": density,
    "creutz": creutz,
    "scene": scene,
    "propagator": propagator,
    "vertex": vertex,
    "wilson-lines": wilson_lines,
}
