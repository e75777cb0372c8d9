"""What the benchmarks share: the ensembles, tables, and a log that makes long runs resumable."""

from __future__ import annotations

import json
import math
import platform
import re
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from ceasd import __version__
from ceasd.kernels import dispatch
from ceasd.machine import cpus

Record = dict[str, Any]

ENSEMBLES = Path(__file__).resolve().parents[2] / "shared" / "ensembles"
SAME_COPY = 1e-8  # in F; the best values known are stated to this


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    count = len(cpus.usable())
    return (
        f"ceasd {__version__} ({dispatch.instruction_set()}) on "
        f"{model[1] if model else platform.machine()}, {count} CPUs"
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


def wilson(successes: int, runs: int) -> tuple[float, float]:
    """Wilson's one-sigma interval for the chance behind a count."""
    centre = (successes + 0.5) / (runs + 1)
    width = math.sqrt(successes * (runs - successes) / runs + 0.25) / (runs + 1)
    return abs(centre - width), centre + width


def share(successes: int, runs: int) -> str:
    return "{}/{} ({:.0%} to {:.0%})".format(successes, runs, *wilson(successes, runs))


class Log:
    """Finished runs, one JSON object a line."""

    def __init__(self, path: Path, jobs: int = 1) -> None:
        self._path, self._jobs = path, jobs
        path.touch()
        self.records: list[Record] = [json.loads(line) for line in path.read_text().splitlines()]

    def matching(self, **key: object) -> list[Record]:
        return [record for record in self.records if key.items() <= record.items()]

    def complete(
        self, run: Callable[..., Record], tasks: Iterable[tuple[Record, tuple[Any, ...]]]
    ) -> None:
        """Call `run` with the arguments of each task whose key is not in the log yet."""
        with ProcessPoolExecutor(self._jobs) as pool:
            keys = {
                pool.submit(run, *given): key for key, given in tasks if not self.matching(**key)
            }
            try:
                for done in as_completed(keys):
                    self.records.append(keys[done] | done.result())
                    with self._path.open("a") as stream:
                        print(json.dumps(self.records[-1]), file=stream)
            finally:
                pool.shutdown(cancel_futures=True)
