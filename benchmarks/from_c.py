"""ceasd_fix beside ceasd.fix: the time of a later call, and the peak memory of a process.

The host keeps its links in padded site structs, even sites first, as MILC does.
"""

from __future__ import annotations

import argparse
import ctypes
import multiprocessing
import resource
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from common import ENSEMBLES, header, machine, row

import ceasd
from ceasd.host.field import Struct

LIBRARY = Path(ceasd.__file__).parent / "host/libceasd.so"


def in_python(links: np.ndarray) -> Callable[[], object]:
    return lambda: ceasd.fix(links, method="local", start="coarse", seed=1, threads=1)


def from_c(links: np.ndarray) -> Callable[[], object]:
    count, *shape, colours, _ = links.shape
    sites = np.argsort(np.argsort(sum(np.indices(shape, sparse=True)).ravel() % 2, kind="stable"))
    lattice = np.empty(len(sites), [("place", "i4", 4), ("link", "c16", (count, colours, colours))])
    for mu in range(count):
        lattice["link"][sites, mu] = links[mu].reshape(-1, colours, colours)
    starts = tuple(lattice["link"][0, mu].ctypes.data for mu in range(count))
    field = Struct(count, colours, 64, tuple(shape[::-1]), (), starts, lattice.itemsize)
    field.sites, fix = sites.ctypes.data, ctypes.CDLL(LIBRARY).ceasd_fix

    def call(_: object = (lattice, sites)) -> None:
        options = b"--method local --start coarse --seed 1 --threads 1"
        assert not fix(ctypes.byref(field), options, ctypes.create_string_buffer(24))

    return call


def peak(way: Callable[[np.ndarray], Callable[[], object]], path: Path) -> float:
    call = way(ceasd.read(path).links)
    call()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?", default=ENSEMBLES / "b6.0_16x16x16x16.0")
    parser.add_argument("--repeats", type=int, default=15)
    given = parser.parse_args()

    times: dict = {in_python: [], from_c: []}
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        peaks = [fresh.apply(peak, (way, given.file)) for way in times]
    links = ceasd.read(given.file).links
    for _ in range(given.repeats + 1):
        for way, seconds in times.items():
            call, began = way(links), time.process_time()
            call()
            seconds.append(time.process_time() - began)
    print(machine(), "; one thread, medians\n", sep="")
    header("call", "CPU seconds", "over Python's", "peak, MB")
    for (way, seconds), size in zip(times.items(), peaks, strict=True):
        ratio = median(np.divide(seconds, times[in_python])[1:])
        row(way.__name__, f"{median(seconds[1:]):.3f}", f"{ratio:.3f}", f"{size:.0f}")


if __name__ == "__main__":
    main()
