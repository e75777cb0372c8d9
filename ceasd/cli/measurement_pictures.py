"""Figures of what has been measured."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ceasd import checks
from ceasd.analysis import errors as statistics
from ceasd.analysis.quantities import PARTS, flow_reference, gev_power
from ceasd.cli.drawing import COLOURS, FEW, Reports, legend, logarithmic, numbers, plain, points
from ceasd.gauge.covariant import variance
from ceasd.observables.momenta import HBAR_C

_SYMBOLS = {"gluon": "D", "ghost": "G"}
_PARTS = {name: name.replace("off_", "off-").replace("_", " ") for name in PARTS}
_PARTS["temporal"] = "along the axis"
del _PARTS["longitudinal"]  # which has a panel of its own


def _units(reports: Reports) -> str:
    powers = sorted({gev_power(report) for _, report in reports})
    return " or ".join(f"GeV$^{{{power}}}$" for power in powers)


def _longitudinal(axes: Axes, reports: Reports, physical: bool) -> None:
    """p² D_L, with a line at the variance of Λ, which it must equal."""
    for i, (label, report) in enumerate(reports):
        squares = np.square(report["momenta"])
        columns = (report.get(key, 0 * squares) for key in ("longitudinal", "longitudinal_error"))
        values, errors = (squares * np.array(column, float) for column in columns)
        p = np.array(report["momenta_gev" if physical else "momenta"])
        points(axes, i, label, p[p > 0], values[p > 0], errors[p > 0], len(reports) > FEW)
        if report.get("xi") and report["beta"]:
            sigma = variance(report["xi"], report["beta"], report["colours"])
            axes.axhline(sigma, color="grey", linewidth=0.8)
    axes.set(xlabel="$p$ (GeV)" if physical else "lattice momentum $p$", ylabel=r"$p^2\,D_L(p)$")


def propagator(reports: Reports) -> Figure:
    """A row for the gluon and one for the ghost, as far as there are reports on them."""
    kinds = sorted({report["observable"] for _, report in reports}, key=list(_SYMBOLS).index)
    physical = all("momenta_gev" in report for _, report in reports)
    is_covariant = kinds == ["gluon"] and any("longitudinal" in each for _, each in reports)
    figure = Figure((3.6 * (2 + is_covariant), 3 * len(kinds)))
    panels = figure.subplots(len(kinds), 2 + is_covariant, squeeze=False)
    for kind, row in zip(kinds, panels, strict=True):
        chosen = [pair for pair in reports if pair[1]["observable"] == kind]
        many = len(chosen) > FEW
        is_renormalised = all("renormalised" in report for _, report in chosen)
        keys = "propagator", "renormalised" if is_renormalised else "dressing"
        for axes, key, factor in zip(row, keys, ("", r"p^2\,"), strict=False):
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
                points(axes, i, label, p, values, errors, many)
            axes.set(xlabel="$p$ (GeV)" if physical else "lattice momentum $p$")
            axes.set(
                ylabel=f"${factor}{_SYMBOLS[kind]}(p)$"
                + (f" ({_units(chosen)})" if is_scaled else "")
                + ", renormalised" * (key == "renormalised")
            )
            if len(series) > 1 and not factor:  # framed, or its markers would pass for data
                legend(axes, chosen, frameon=True)
        logarithmic(row[0])
        if is_covariant:
            _longitudinal(row[2], chosen, physical)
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
            points(axes, i, label, p, values, errors, len(chosen) > FEW)
        axes.set(xlabel="$p$ (GeV)" if physical else "lattice momentum $p$", ylabel=r"$\Gamma(p)$")
        axes.set_title(f"{name}, {kind}", fontsize="medium")
        if len(chosen) > 1:
            legend(axes, chosen, frameon=True)
    return figure


def _potential(report: dict[str, Any], shorter: Any, longer: Any) -> NDArray[np.float64]:
    """The potential and its error. The masks pick the correlators of two lengths."""

    def potential(means: NDArray[np.float64]) -> NDArray[np.float64]:
        above = report.get("colours", 3) if shorter is None else means[:, shorter]
        return np.log(above) - np.log(means[:, longer])

    samples = report.get("samples") or [numbers(report["correlators"], "value")]
    chains = report.get("chains", [1] * len(samples))
    return np.array(statistics.estimate(samples, chains, potential)[:2])


def wilson_lines(reports: Reports) -> Figure:
    """The correlators, and the potential log(C_{n-1} / C_n), with C_0 = N."""
    figure = Figure((7.2, 3))
    left, right = figure.subplots(1, 2)
    physical, many, index = all("spacing" in r for _, r in reports), len(reports) > 2, 0
    for label, report in reports:
        found = report["correlators"]
        lengths, values = numbers(found, "length"), numbers(found, "value")
        errors = np.array([each.get("error") for each in found], float)
        unit = report["spacing"] if physical else 1
        distances = unit * np.linalg.norm(numbers(found, "separation"), axis=1)
        shorter: Any = None
        for length in np.unique(lengths):
            own = lengths == length
            name = f"{label}, " * (len(reports) > 1) + f"length {length:.0f}"
            points(left, index, name, distances[own], values[own], errors[own], many)
            potential, spread = _potential(report, shorter, own) * (
                HBAR_C / unit if physical else 1
            )
            known = np.isfinite(potential)
            points(right, index, name, distances[own][known], potential[known], spread[known], many)
            shorter, index = own, index + 1
    for axes, quantity in ((left, r"$\mathrm{Re\,Tr}\,L^\dagger(0)\,L(r)$"), (right, "$V(r)$")):
        axes.set(
            xlabel="$r$" + " (fm)" * physical,
            ylabel=quantity + " (GeV)" * (physical and axes is right),
        )
    if not many:
        left.legend(frameon=True)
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
        points(axes, i, label, r, values, errors, len(reports) > FEW)
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.set(xlabel="$r$", ylabel=r"$\chi(r, r)$")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(axes, reports, frameon=True)
    return figure


def scene(reports: Reports) -> Figure:
    """Vortices as lines across their plaquettes, and monopoles as points in their cubes."""
    figure = Figure((4.6 * len(reports), 4.6))
    for i, (label, report) in enumerate(reports, 1):
        axes: Any = figure.add_subplot(1, len(reports), i, projection="3d")
        rows, extents = numbers(report["scene"]).reshape(-1, 6), [*report["extents"], 1][:3]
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
        axes.set_title(plain(f"{label}: {report['observable']}"), fontsize="medium")
    return figure


def _against_momentum(
    axes: Axes, reports: Reports, key: str, factor: float = 1, offset: float = 0
) -> None:
    physical = all("momenta_gev" in report for _, report in reports)
    for i, (label, report) in enumerate(reports):
        columns = "momenta_gev" if physical else "momenta", key, f"{key}_error"
        rows = np.array([report[column] for column in columns], float)
        p, values, errors = rows[:, np.isfinite(rows[1])]
        points(axes, i, label, p, factor * values + offset, factor * errors, len(reports) > FEW)
    axes.set(xlabel="$p$ (GeV)" if physical else "lattice momentum $p$")
    axes.set_xlim(left=0)


def _change(axes: Axes, reports: Reports, key: str) -> None:
    _against_momentum(axes, reports, key, 100, -100)
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.set(ylabel="change (%)")


def ratio(reports: Reports) -> Figure:
    figure = Figure((4.8, 3.4))
    axes = figure.subplots()
    _change(axes, reports, "ratio")
    axes.set_title(", ".join(sorted({report["of"] for _, report in reports})), fontsize="medium")
    if len(reports) > 1:
        legend(axes, reports, frameon=True)
    return figure


def coupling(reports: Reports) -> Figure:
    """Both dressing functions and the coupling, and below them their change in any comparison."""
    measured = [pair for pair in reports if "coupling" in pair[1]]
    changes = [pair for pair in reports if "ratio" in pair[1]]
    heights = [3, 1.5][: 1 + bool(changes)]
    figure = Figure((9.6, sum(heights)))
    panels = figure.subplots(len(heights), 3, sharex=True, squeeze=False, height_ratios=heights)
    chosen = {report.get("renormalisation_point") for _, report in measured}
    for axes, (field, symbol) in zip(panels[0], _SYMBOLS.items(), strict=False):
        title = rf"{field}, $p^2\,{symbol}(p)$"
        if len(chosen) == 1 and None not in chosen:
            _against_momentum(axes, measured, f"{field}_renormalised")
            title += rf" at $\mu = {next(iter(chosen)):g}$ GeV"
        else:
            _against_momentum(axes, measured, f"{field}_dressing")
        axes.set(ylabel=title)
    _against_momentum(panels[0, 2], measured, "coupling")
    panels[0, 2].set(ylabel=r"coupling, $\alpha_T(p)$")
    panels[0, 2].set_ylim(bottom=0)
    if len(measured) > 1:
        legend(panels[0, 2], measured, frameon=True)
    if changes:
        for axes, prefix in zip(panels[1], ("gluon_", "ghost_", ""), strict=True):
            _change(axes, changes, f"{prefix}ratio")
        for axes in panels[0]:
            axes.set(xlabel="")
    figure.align_ylabels()
    return figure


def flow(reports: Reports) -> Figure:
    """t² E with its error, and t0 where it reaches its reference."""
    figure = Figure((4.8, 3.4))
    axes = figure.subplots()
    for label, report in reports:
        times = numbers(report["times"])
        values, errors = times**2 * np.array([report["energy"], report["energy_error"]], float)
        name = plain(label) + (f": $t_0 / a^2 = {report['t0']:.4g}$" if report["t0"] else "")
        (line,) = axes.plot(times, values, label=name)
        axes.fill_between(
            times, values - errors, values + errors, color=line.get_color(), alpha=0.3, linewidth=0
        )
        if report["t0"]:
            level = flow_reference(report["colours"])
            axes.plot([0, report["t0"], report["t0"]], [level, level, 0], ":", color="grey")
    axes.set(xlabel="$t / a^2$", ylabel=r"$t^2 \langle E \rangle$")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    legend(axes, reports)
    return figure


KINDS: dict[str, Callable[[Reports], Figure]] = {
    "creutz": creutz,
    "scene": scene,
    "propagator": propagator,
    "vertex": vertex,
    "wilson-lines": wilson_lines,
    "coupling": coupling,
    "ratio": ratio,
    "flow": flow,
}
