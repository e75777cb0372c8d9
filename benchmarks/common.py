"""What the benchmarks share: where the ensembles are, and how a machine is described."""

from __future__ import annotations

import json
import math
import platform
import re
from pathlib import Path

from ceasd import __version__, parallel
from ceasd.kernels import dispatch

ENSEMBLES = Path(__file__).resolve().parents[2] / "shared" / "ensembles"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    cpus = len(parallel.usable_cpus())
    return (
        f"ceasd {__version__} ({dispatch.instruction_set()}) on "
        f"{model[1] if model else platform.machine()}, {cpus} CPUs"
    )


def header(*titles: str) -> None:
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def best_known() -> dict[str, float]:
    """The highest F known for each shared configuration, by file name."""
    path = ENSEMBLES / "best_known.json"
    known = json.loads(path.read_text()) if path.exists() else {}
    return {name: entry["functional"] for name, entry in known.items()}


def share(successes: int, runs: int) -> str:
    """A count, with Wilson's one-sigma interval for the chance behind it."""
    centre = (successes + 0.5) / (runs + 1)
    width = math.sqrt(successes * (runs - successes) / runs + 0.25) / (runs + 1)
    return f"{successes}/{runs} ({abs(centre - width):.0%} to {centre + width:.0%})"
