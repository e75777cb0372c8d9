"""Each pass of a float32 iteration of the conjugate gradient against its roofline, on one thread.

The roofline is the longer of the times that its flops and its bytes would take alone. The
bandwidth is measured on as much memory as an iteration works in, so it is that of a cache where
the lattice fits in one. Needs a C compiler.
"""

from __future__ import annotations

import argparse
import ctypes
import math
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from common import header, machine, row

from ceasd.kernels import dispatch
from ceasd.kernels.core import Core
from ceasd.kernels.layout import Layout, aligned_zeros
from ceasd.lattice import seeds
from ceasd.machine.context import Context
from ceasd.search.breeding.operators import random_transform

HERE = Path(__file__).resolve().parent
# Flops of su3.pxd, and bytes of a float32 site.
THIRD_ROW, TWO_ROW_PRODUCT, REUNITARISE, DOT = 42, 132, 92, 16
RING = 4 * 16 + DOT + 8  # four running sums, x . P x, and the scale
MATRIX, ALGEBRA = 48, 32
WORKING_SET = 5 * MATRIX + 3 * ALGEBRA


def counts(layout: Layout) -> dict[str, tuple[float, int]]:
    """The flops of each pass for a site, and the bytes that it must read or write once."""
    x, y, z = (8 * n for n in layout.size[:3])  # a folded line of n cells takes n flops a number
    planes = x + y + 16 * math.log2(layout.lanes)
    link = 2 * THIRD_ROW + 2 * TWO_ROW_PRODUCT + 31  # the 31: trace, projection and two sums
    step = 80 + THIRD_ROW + TWO_ROW_PRODUCT + REUNITARISE  # the 80: the new direction
    return {
        "measure": (THIRD_ROW + 4 * link + 3 * DOT + planes, 5 * MATRIX + 3 * ALGEBRA),
        "accelerate": (2 * z + RING, 2 * ALGEBRA),
        "move": (planes + step, 2 * MATRIX + 4 * ALGEBRA),
    }


def compiled_peaks(folder: str, lanes: int) -> ctypes.CDLL:
    flags = ["-O3", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
    flags += [f"-I{HERE.parent / 'csrc'}", "-DCEASD_BITS=32", f"-DCEASD_LANES={lanes}"]
    target = Path(folder, "peak.so")
    subprocess.run([os.environ.get("CC", "cc"), *flags, HERE / "peak.c", "-o", target], check=True)
    library = ctypes.CDLL(str(target))
    for loop in (library.multiply_add, library.stream):
        loop.argtypes, loop.restype = (ctypes.c_size_t, ctypes.c_void_p), ctypes.c_double
    return library


def seconds(work: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def rate(loop: Callable[[int, int], float], count: int, data: np.ndarray) -> float:
    amount = loop(count, data.ctypes.data)
    return amount / min(seconds(loop, count, data.ctypes.data) for _ in range(15))


def time_passes(extents: tuple[int, int, int, int]) -> tuple[Layout, dict[str, float]]:
    """Seconds for a site. Random links cost the same as real ones."""
    core, rng, volume = (
        Core(extents, 3, (1, 1, 1, 1), 32, reuse=False),
        seeds.generator(1),
        math.prod(extents),
    )
    for mu in range(4):
        core.links.load(mu, random_transform(extents, 3, rng, True, Context()), 1)
    move = {"reach": 1.0, "beta": 0.5, "step": 0.01, "correction": 0.001}
    with core.holding(random_transform(extents, 3, rng, False, Context()), 1) as w:
        rounds = [
            (seconds(w.measure, True), seconds(w.accelerate), seconds(w.move, move, True))
            for _ in range(max(15, 2**22 // volume))
        ]
    times = (median(each) / volume for each in zip(*rounds, strict=True))
    return core.links.layout, dict(zip(("measure", "accelerate", "move"), times, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extents", type=int, nargs="*", default=[8, 16, 32])
    given = parser.parse_args()

    lanes = dispatch.WIDTHS[dispatch.instruction_set()] // 32
    with tempfile.TemporaryDirectory() as folder:
        peaks = compiled_peaks(folder, lanes)
    peak = rate(peaks.multiply_add, 10**7, aligned_zeros((14, lanes), np.float32))
    print(f"{machine()}; a core peaks at {peak / 1e9:.0f} Gflop/s\n")
    header("lattice", "GB/s", "pass", "flops", "bytes", "ns a site", "bound by", "of the roofline")
    for extent in given.extents:
        memory = aligned_zeros((extent**4 * WORKING_SET // (4 * lanes), lanes), np.float32)
        memory[:] = 1  # untouched pages would all be the one page of zeros
        bandwidth = rate(peaks.stream, len(memory), memory)
        del memory
        layout, times = time_passes((extent,) * 4)
        for name, (flops, moved) in counts(layout).items():
            least, bound = max((flops / peak, "flops"), (moved / bandwidth, "bytes"))
            found = f"{times[name] * 1e9:.1f}", bound, f"{least / times[name]:.0%}"
            row(f"{extent}^4", f"{bandwidth / 1e9:.0f}", name, f"{flops:.0f}", moved, *found)


if __name__ == "__main__":
    main()
