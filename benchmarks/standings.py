"""Tables and a figure from the logs of curves.py. Every figure is a median over the seeds."""

import argparse
import math
from collections import defaultdict
from pathlib import Path
from statistics import median

import numpy as np
from common import SAME_COPY, best_known, header, row
from curves import read_log
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ceasd.cli import drawing


def points_of(run):
    return [*run["trace"], (run["seconds"], run["gradients"], run["functional"])]


def arrival(run, functional):
    """The CPU seconds until the run held this F."""
    return next((p[0] for p in points_of(run) if p[2] > functional - SAME_COPY), math.inf)


def mark(run, gradients):
    """The first F that a run held with so much work done, and the seconds for that work."""
    seconds, work, functional = next(
        (p for p in run["trace"] if p[1] >= gradients), run["trace"][-1]
    )
    return functional, seconds * min(1, gradients / work)


def table(lattice, entries, best, rival, gradients):
    descent = median(run["seconds"] for run in entries.get("descent", [{"seconds": math.nan}]))
    for label, runs in entries.items():
        seconds = median(run["seconds"] for run in runs)
        short = 1e6 * (best - median(run["functional"] for run in runs))
        hits = sum(run["functional"] > best - SAME_COPY for run in runs)
        lead = "-"
        if rival in entries and label != rival:
            functional, theirs = mark(entries[rival][0], gradients)
            if math.isfinite(ours := median(arrival(run, functional) for run in runs)):
                lead = f"{theirs / ours:.1f}"
        costs = f"{seconds:.1f}", f"{seconds / descent:.1f}".replace("nan", "-")
        row(lattice, label, *costs, f"{short:.1f}", f"{hits} of {len(runs)}", lead)


def draw(axes, lattice, entries, best):
    for label, runs in entries.items():
        if label == "descent":
            ends = [(run["seconds"], 1e6 * (run["functional"] - best)) for run in runs]
            axes.plot(*zip(*ends, strict=True), "x", color="grey", label="random descents")
            continue
        curves = [points_of(run) for run in runs]
        times = np.unique([point[0] for curve in curves for point in curve])
        held = [[max([p[2] for p in c if p[0] <= t], default=-1) for c in curves] for t in times]
        heights = np.median(held, axis=1)
        shown = heights > 0.9 * best
        points = times[shown], 1e6 * (heights[shown] - best)
        axes.plot(*points, drawstyle="steps-post", marker="o", markevery=[0], label=label)
    axes.set(xscale="log", xlabel="CPU seconds", ylabel=r"$(F - F_\mathrm{best}) \times 10^6$")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_title(lattice, fontsize=10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+", type=Path)
    parser.add_argument(
        "--rival", default="splice", help="the label whose F is the mark for a lead"
    )
    parser.add_argument("--gradients", type=float, default=8000, help="the rival's work for that")
    parser.add_argument("--figure", type=Path)
    parser.add_argument("--drawn", default="32x32x32x32", help="a part of the lattices' names")
    given = parser.parse_args()
    lattices, best = defaultdict(lambda: defaultdict(list)), best_known()
    for run in (run for log in given.logs for run in read_log(log)):
        lattices[run["lattice"]][run["label"]].append(run)
        best[run["lattice"]] = max(best.get(run["lattice"], 0), run["functional"])
    header("lattice", "search", "CPU s", "in descents", "short, 1e-6", "on the best", "lead")
    for lattice, entries in sorted(lattices.items()):
        table(lattice, entries, best[lattice], given.rival, given.gradients)
    if given.figure:
        names = sorted(name for name in lattices if given.drawn in name)
        with drawing.paper_style():
            figure = Figure((4.2 * len(names), 3.4))
            for axes, name in zip(
                figure.subplots(1, len(names), squeeze=False)[0], names, strict=True
            ):
                draw(axes, name, lattices[name], best[name])
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
            figure.savefig(given.figure, dpi=130, bbox_inches="tight")


if __name__ == "__main__":
    main()
