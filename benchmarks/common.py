"""What the benchmarks share: where the ensembles are, and how a machine is described."""

from __future__ import annotations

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
