"""Repeats the experiments of Oliveira and Silva, arXiv:hep-lat/0309184, and reports on them.

Each run has one thread. It is appended to a log, and runs already there are not repeated.
"""

from __future__ import annotations

import argparse
import itertools
import time
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path

import paper_report
from common import ENSEMBLES, SAME_COPY, Log, Record, best_known, machine

import ceasd

SMALL = [f"b5.7_8x8x8x8.{i}" for i in range(10)]
LARGE = [f"b6.0_16x16x16x16.{i}" for i in range(3)]
SIZES = (8, 12, 16, 24, 32)
COMMON = {"seed": 1, "threads": 1, "theta": 1e-10}


def census(name: str, starts: int) -> Record:
    links = ceasd.read(ENSEMBLES / name).links
    result = ceasd.fix(links, method="multistart", starts=starts, **COMMON)
    return {"copies": [astuple(copy) for copy in result.copies]}


def first_generation(name: str, steps: int, population: int, best: float) -> Record:
    """A generation holds the best copy if steepest descent takes its best individual there."""
    links = ceasd.read(ENSEMBLES / name).links
    options = {"method": "ceasd", "steps": steps, "initial_population": population}
    search, cost = ceasd.Search(links, **options, **COMMON), None
    while record := search.step():
        if record.functional != cost and search.result().functional > best - SAME_COPY:
            return {"generation": record.generation}
        cost = record.functional
    return {"generation": None}


def evolution(name: str, steps: int) -> Record:
    result = ceasd.fix(ceasd.read(ENSEMBLES / name).links, method="ceasd", steps=steps, **COMMON)
    return {"thetas": [best.theta for best in result.history], "functional": result.functional}


def times(size: int) -> Record:
    """CPU seconds for a descent by each optimiser, and for one generation of CEASD."""
    links = ceasd.generate([size] * 4, 6.0, seed=size, thermalisation=50, threads=1).links
    found = {}
    for local in ("sd", "cg"):
        began = time.process_time()
        ceasd.fix(links, method="local", local=local, start="random", **COMMON)
        found[local] = time.process_time() - began
    search = ceasd.Search(links, method="ceasd", initial_population=4, population=4, **COMMON)
    search.step()
    began = time.process_time()
    search.step()
    return found | {"generation": time.process_time() - began}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path, help="a JSON-lines file of runs")
    parser.add_argument("--jobs", type=int, default=1, help="the runs at a time")
    parser.add_argument("--figure", type=Path, help="where to save the figure")
    given = parser.parse_args()
    log = Log(given.log, given.jobs)

    def complete(run: Callable[..., Record], fields: list[str], *cases: tuple) -> None:
        keys = ({"part": run.__name__, **dict(zip(fields, case, strict=False))} for case in cases)
        log.complete(run, zip(keys, cases, strict=True))

    complete(census, ["file"], *((n, 500) for n in LARGE), *((n, 1000) for n in SMALL))
    copies = {run["file"]: run["copies"] for run in log.matching(part="census")}
    best = {name: max(found[0][0], best_known()[name]) for name, found in copies.items()}
    richest = sorted(SMALL, key=lambda name: -len(copies[name]))[:3]
    grid = itertools.product(richest, range(10, 101, 10), range(10, 51, 10))
    cases = [*((name, 200, 10) for name in LARGE), *grid]
    complete(first_generation, ["file", "steps", "population"], *((*c, best[c[0]]) for c in cases))
    complete(evolution, ["file", "steps"], *itertools.product(richest, (100, 0)))
    complete(times, ["size"], *((size,) for size in reversed(SIZES)))

    print(machine())
    paper_report.tables(log, best)
    if given.figure:
        paper_report.draw(log, given.figure)


if __name__ == "__main__":
    main()
