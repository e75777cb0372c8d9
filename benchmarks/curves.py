"""Records F against CPU time for one search on one thread, as a line of JSON for each seed.

It uses only the public interface, so another release on PYTHONPATH can be recorded too.
Runs that the log already holds are not repeated. standings.py compares the curves.
"""

import argparse
import ast
import dataclasses
import json
import math
import operator
import time
from pathlib import Path

import ceasd


def option(text):
    name, value = text.split("=")
    try:
        return name, ast.literal_eval(value)
    except ValueError:
        return name, value


def curve(links, seed, options, seconds=math.inf, gradients=math.inf, target=math.inf):
    """The trace is (CPU seconds, gradients, F) after each generation."""
    trace, began = [], time.process_time()

    def record(best):
        trace.append((time.process_time() - began, best.gradient_evaluations, best.functional))
        return any(map(operator.ge, trace[-1], (seconds, gradients, target - 1e-8)))

    result = ceasd.fix(links, seed=seed, threads=1, callback=record, **options)
    return {
        "trace": trace,
        "seconds": time.process_time() - began,
        "functional": result.functional,
        "gradients": result.gradient_evaluations,
        "stop_reason": result.stop_reason,
        "copies": [(copy.functional, copy.count) for copy in result.copies],
        "evidence": result.evidence and dataclasses.asdict(result.evidence),
    }


def read_log(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("label")
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--options", nargs="*", type=option, default=[], metavar="NAME=VALUE")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=math.inf)
    parser.add_argument("--gradients", type=float, default=math.inf)
    parser.add_argument("--target", type=float, default=math.inf, help="stop on reaching this F")
    parser.add_argument("--slices", type=int, help="keep so many, for Coulomb gauge; needs as_is")
    given = parser.parse_args()
    options, cut = dict(given.options), f", {given.slices} slices" if given.slices else ""
    for path in given.files:
        links = ceasd.read(path).links[:, : given.slices]
        for seed in range(1, given.seeds + 1):
            name = {"label": given.label, "lattice": path.name + cut, "seed": seed}
            if any(name.items() <= run.items() for run in read_log(given.log)):
                continue
            run = curve(links, seed, options, given.seconds, given.gradients, given.target)
            with given.log.open("a") as log:
                print(json.dumps(name | {"options": options} | run), file=log)
            print(
                *name.values(), f"F {run['functional']:.10f} in {run['seconds']:.1f} s", flush=True
            )


if __name__ == "__main__":
    main()
