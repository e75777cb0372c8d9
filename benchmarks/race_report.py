"""Tables and figures from the log of race.py. "The best" is the highest F that is known."""

from __future__ import annotations

import argparse
import math
from collections import defaultdict
from pathlib import Path
from statistics import median

import numpy as np
from common import Log, Record, header, row, share, wilson
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from race import METHODS, highest, valid

from ceasd.cli import pictures
from ceasd.search.census import SAME_COPY

SECONDS, GRADIENTS = 0, 1
RIVALS = ("multistart", "anneal")


class Entry:
    """The runs of one method on one file."""

    def __init__(self, runs: list[Record], best: float) -> None:
        self.runs, self.best = runs, best
        self.name, self.method, self.volume = (runs[0][k] for k in ("file", "method", "volume"))

    def arrivals(self, clock: int) -> np.ndarray:
        def arrival(run: Record) -> float:
            there = (point[clock] for point in run["trace"] if point[2] > self.best - SAME_COPY)
            return next(there, math.inf)

        return np.array([arrival(run) for run in self.runs])

    def spent(self, clock: int) -> np.ndarray:
        return np.minimum(self.arrivals(clock), [run["trace"][-1][clock] for run in self.runs])

    @property
    def hits(self) -> int:
        return int(np.isfinite(self.arrivals(SECONDS)).sum())

    def cost_of_a_hit(self, clock: int) -> float:
        """All the work up to each arrival or end, over the arrivals; a lower bound without any."""
        return self.spent(clock).sum() / max(1, self.hits)

    def for_99_percent(self, clock: int) -> float:
        """The least cost of 99 % success, by repeating runs that are cut off at the best length."""
        chances = np.arange(1, len(self.runs) + 1) / (len(self.runs) + 1)  # never 1
        repeats = np.maximum(1, math.log(0.01) / np.log1p(-chances))
        return (np.sort(self.arrivals(clock)) * repeats).min()

    @property
    def pooled(self) -> float:
        """The highest F. For restarts, all the runs together are one run of their total length."""
        return max(run["trace"][-1][2] for run in self.runs)

    def lead_over(self, rival: Entry) -> tuple[float, float]:
        """How many times sooner it gets to the rival's highest F, and the error of the logarithm.

        That mark can be timed even where the rival never finds the best copy.
        """
        ours, theirs = (Entry(entry.runs, rival.pooled) for entry in (self, rival))
        error = math.sqrt(1 / max(1, ours.hits) + 1 / theirs.hits)
        return theirs.cost_of_a_hit(SECONDS) / ours.cost_of_a_hit(SECONDS), error

    def shortfall(self, seconds: float) -> float:
        held = (max((f for t, _, f in r["trace"] if t <= seconds), default=0) for r in self.runs)
        return self.best - median(held)


def _spell(shortfall: float) -> str:
    return "0" if shortfall < SAME_COPY else f"{shortfall:.1e}"


def _duels(entries: list[Entry], method: str) -> list[tuple[Entry, Entry]]:
    """splice and that method, on each file that has both."""
    rivals = {entry.name: entry for entry in entries if entry.method == method}
    return [(e, rivals[e.name]) for e in entries if e.method == "splice" and e.name in rivals]


def tables(entries: list[Entry], marks: list[float]) -> None:
    titles = (f"short at {mark:g} s" for mark in marks)
    header("file", "method", "arrived", "gradients a hit", "99 %, s", *titles, "pooled", "lead")
    leads = {b: f"{a.lead_over(b)[0]:.2g}" for name in RIVALS for a, b in _duels(entries, name)}
    for entry in entries:
        sure = entry.for_99_percent(SECONDS)
        row(
            entry.name,
            entry.method,
            share(entry.hits, len(entry.runs)),
            f"{'' if entry.hits else '> '}{float(f'{entry.cost_of_a_hit(GRADIENTS):.2g}'):,.0f}",
            f"{sure:.3g}" if entry.hits else "-",
            *(_spell(entry.shortfall(mark)) for mark in marks),
            _spell(entry.best - entry.pooled),
            leads.get(entry, "-"),
        )
    print()
    header("file", "best F", "splice agreed", "agreed wrongly", "median gradients", "median s")
    for entry in (entry for entry in entries if entry.method == "splice"):
        whole = [run for run in entry.runs if "target" not in run]
        if not whole:
            continue
        ends = [run["trace"][-1] for run in whole if run["stop_reason"] == "agreement"]
        wrong = sum(end[2] < entry.best - SAME_COPY for end in ends)
        costs = (median(r["trace"][-1][c] for r in whole) for c in (GRADIENTS, SECONDS))
        agreed = f"{len(ends)}/{len(whole)}"
        row(entry.name, f"{entry.best:.10f}", agreed, wrong, *(f"{cost:,.0f}" for cost in costs))


def _style(method: str) -> dict[str, str]:
    index = list(METHODS).index(method)
    return {"color": pictures.COLOURS[index], "label": method}


def _legend_above(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(METHODS))


def _by(entries: list[Entry], attribute: str) -> dict:
    groups = defaultdict(list)
    for entry in entries:
        groups[getattr(entry, attribute)].append(entry)
    return groups


def _scatter(axes: Axes, entries: list[Entry], values: list[tuple[float, float, bool]]) -> None:
    """Of one method, by size. A value has the error of its logarithm, and may be a lower bound."""
    method, same_size = entries[0].method, _by(entries, "volume")
    k = list(METHODS).index(method)
    for i, (entry, (y, error, bound)) in enumerate(zip(entries, values, strict=True)):
        x = entry.volume**0.25 + 0.8 * (k - 1.5) + 0.2 * same_size[entry.volume].index(entry)
        bars = [[y - y / math.exp(error)], [y * math.exp(error) - y]]
        style = _style(method) | ({"label": ""} if i else {})
        axes.errorbar(x, y, bars, lolims=bound, fmt=pictures.MARKERS[k], **style)


def volume_figure(entries: list[Entry]) -> Figure:
    figure = Figure((8.4, 3.5))
    costs, leads = figure.subplots(1, 2, sharex=True)
    for group in _by(entries, "method").values():
        values = [(e.cost_of_a_hit(GRADIENTS), max(1, e.hits) ** -0.5, not e.hits) for e in group]
        _scatter(costs, group, values)
    for duels in filter(None, (_duels(entries, method) for method in RIVALS)):
        values = [(*entry.lead_over(rival), False) for entry, rival in duels]
        _scatter(leads, [rival for _, rival in duels], values)
    leads.axhline(1, color="grey", linewidth=0.8)
    sizes = sorted({round(entry.volume**0.25) for entry in entries})
    costs.set_xticks(sizes, [f"${size}^4$" for size in sizes])
    costs.set(yscale="log", xlabel="lattice", ylabel="gradients to reach the best copy")
    leads.set(yscale="log", xlabel="lattice", ylabel="lead of splice over the rival")
    _legend_above(figure, costs)
    return figure


def chance_figure(entries: list[Entry]) -> Figure:
    """Pools the files of each size. A curve ends where its first unsuccessful run was cut off."""
    sizes = sorted(_by(entries, "volume").items())
    figure = Figure((2.4 * len(sizes) + 0.5, 4.6))
    grid = figure.subplots(2, len(sizes), sharey=True, sharex="row", squeeze=False)
    for (volume, same_size), column in zip(sizes, grid.T, strict=True):
        for clock, axes in enumerate(column):
            for method, group in _by(same_size, "method").items():
                arrivals = np.concatenate([entry.arrivals(clock) for entry in group])
                spent = np.concatenate([entry.spent(clock) for entry in group])
                end = spent[np.isinf(arrivals)].min(initial=2 * spent.max())
                x = np.geomspace(min(arrivals.min(), end / 100) / 2, end, 200)
                hits = (arrivals <= x[:, None]).sum(axis=1)
                low, high = zip(*(wilson(n, len(arrivals)) for n in hits), strict=True)
                (line,) = axes.plot(x, hits / len(arrivals), **_style(method))
                axes.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
            axes.set(xscale="log", xlabel=("CPU seconds", "gradient evaluations")[clock])
        column[0].set_title(f"${round(volume**0.25)}^4$")
    for axes in grid[:, 0]:
        axes.set_ylabel("chance of the best copy")
    _legend_above(figure, grid[0, 0])
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("--marks", type=float, nargs="*", default=[40], help="CPU seconds")
    parser.add_argument("--figures", type=Path, help="a folder for volume.png and chance.png")
    given = parser.parse_args()

    log = Log(given.log)
    log.records = valid(log.records)
    best = highest(log.records)
    files = sorted({(run["volume"], run["file"]) for run in log.records})
    groups = (log.matching(file=name, method=method) for _, name in files for method in METHODS)
    entries = [Entry(runs, best[runs[0]["file"]]) for runs in groups if runs]
    tables(entries, given.marks)
    if given.figures:
        with pictures.paper_style():
            volume_figure(entries).savefig(given.figures / "volume.png", dpi=130)
            chance_figure(entries).savefig(given.figures / "chance.png", dpi=130)


if __name__ == "__main__":
    main()
