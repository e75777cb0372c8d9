"""Times a whole iteration with our transforms and with FFTW, to show which should serve."""

from __future__ import annotations

import math
import time
from unittest import mock

from common import header, machine, row

import ceasd
from ceasd import checks
from ceasd.kernels.acceleration import fourier
from ceasd.lattice.arrays import Matrices

LATTICES = [
    (4, 4, 4, 4),
    (8, 8, 8, 8),
    (16, 16, 16, 16),
    (12, 12, 12, 24),
    (32, 32, 32, 8),
    (64, 64, 8, 8),
    (128, 128, 4, 4),
    (256, 8, 8, 8),
    (640, 640),
    (5, 6, 7, 9),
    (15, 15, 15, 15),
    (45, 45, 5, 5),
    (125, 81, 3, 3),
]


def nanoseconds(links: Matrices, ours: bool) -> float:
    """For a site and a float32 iteration of SD."""
    with mock.patch.object(fourier, "lanes_are_faster", return_value=ours):
        fixer = ceasd.GaugeFixer(links, threads=1)

    def best_time(steps: int) -> float:
        times = []
        for _ in range(3):
            began = time.perf_counter()
            fixer.cost(None, steps)
            times.append(time.perf_counter() - began)
        return min(times)

    return 1e9 * (best_time(11) - best_time(1)) / 10 / math.prod(fixer.extents)


def main() -> None:
    print(machine(), "; one thread\n", sep="")
    header("lattice", "ours, ns", "FFTW, ns", "ratio")
    for extents in LATTICES:
        links = ceasd.generate(extents, 6.0, seed=1, thermalisation=2).links
        ours, fftw = nanoseconds(links, True), nanoseconds(links, False)
        row(checks.spell(extents), f"{ours:.0f}", f"{fftw:.0f}", f"{fftw / ours:.1f}")


if __name__ == "__main__":
    main()
