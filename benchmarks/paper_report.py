"""The tables and the figure of paper.py."""

from __future__ import annotations

import itertools
from operator import itemgetter
from pathlib import Path

import numpy as np
from common import SAME_COPY, Log, Record, header, row
from matplotlib.figure import Figure

from ceasd.cli import drawing

TIMES = {"sd": "SD descent", "cg": "CG descent", "generation": "CEASD generation"}


def _part(log: Log, name: str, *order: str) -> list[Record]:
    return sorted(log.matching(part=name), key=itemgetter(*order))


def _fit(runs: list[Record], key: str) -> tuple[float, float]:
    """δ in time = c V^δ ln V, and its error."""
    volumes = np.array([run["size"] ** 4 for run in runs], float)
    reduced = np.array([run[key] for run in runs]) / np.log(volumes)
    (slope, _), covariance = np.polyfit(np.log(volumes), np.log(reduced), 1, cov=True)
    return slope, np.sqrt(covariance[0, 0])


def tables(log: Log, best: dict[str, float]) -> None:
    def table(*titles: str) -> None:
        print()
        header(*titles)

    table("file", "starts", "copies", "reached the best", "rank of the commonest", "top gap")
    for run in _part(log, "census", "file"):
        values, counts = np.transpose(run["copies"])
        hits = counts[values > best[run["file"]] - SAME_COPY].sum()
        numbers = map(int, (counts.sum(), len(counts), hits, 1 + counts.argmax()))
        row(run["file"], *numbers, f"{values[0] - values[1]:.0e}" if len(values) > 1 else "-")

    firsts = _part(log, "first_generation", "steps", "population", "file")
    runs = [run for run in firsts if "8x8" in run["file"]]
    table("N", *(f"N_ipop = {n}" for n in sorted({run["population"] for run in runs})))
    for steps, same_steps in itertools.groupby(runs, itemgetter("steps")):
        cells = itertools.groupby(same_steps, itemgetter("population"))
        texts = (", ".join(str(run["generation"]) for run in cell) for _, cell in cells)
        row(steps, *(text.replace("None", "-") for text in texts))

    table("file", "N", "first generation with the best")
    for run in (run for run in firsts if run not in runs):
        row(run["file"], run["steps"], run["generation"])

    table("file", "N", "θ at generation 0", "at 50", "at 200", "ends on the best")
    for run in _part(log, "evolution", "steps", "file"):
        thetas = (f"{run['thetas'][generation]:.0e}" for generation in (0, 50, 200))
        hit = run["functional"] > best[run["file"]] - SAME_COPY
        row(run["file"], run["steps"], *thetas, "yes" if hit else "no")

    runs = _part(log, "times", "size")
    table("CPU seconds", *(f"{run['size']}⁴" for run in runs), "δ")
    for key, title in TIMES.items():
        row(title, *(f"{run[key]:.3g}" for run in runs), "{:.2f} ± {:.2f}".format(*_fit(runs, key)))


def draw(log: Log, path: Path) -> None:
    with drawing.paper_style():
        figure = Figure((9.6, 3.1))
        census, falling, scaling = figure.subplots(1, 3)
        edges = np.linspace(0, 8, 41)
        for run in _part(log, "census", "file"):
            if "16x16" in run["file"]:
                values, counts = np.transpose(run["copies"])
                gaps = 1e4 * (values[0] - values)
                census.hist(gaps, edges, weights=counts, histtype="step", label=run["file"])
        census.set(xlabel=r"$(F_\mathrm{best} - F) \times 10^4$", ylabel="starts")
        for i, run in enumerate(_part(log, "evolution", "steps", "file")):
            label = "" if i % 3 else f"$N = {run['steps']}$"
            falling.plot(np.log10(run["thetas"]), color=drawing.COLOURS[i // 3], label=label)
        falling.set(xlabel="generation", ylabel=r"$\log_{10} \theta$ of the best")
        runs = _part(log, "times", "size")
        for (key, title), marker in zip(TIMES.items(), drawing.MARKERS, strict=False):
            points = [(run["size"] ** 4, run[key]) for run in runs]
            scaling.loglog(*np.transpose(points), marker=marker, label=title)
        scaling.set(xlabel="sites $V$", ylabel="CPU seconds")
        for axes in (census, falling, scaling):
            axes.legend()
        figure.savefig(path, dpi=130)
