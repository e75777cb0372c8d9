"""What an iteration of a split lattice sends between nodes, and how often it waits for them.

Each figure is the difference between a long descent and a short one. See hosts.py for the nodes.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import hosts
import numpy as np
from common import header, row

import ceasd

# ceasd-run, of which rank 0 adds the counts of its calls to the report.
COUNTING = """
import json, sys
from ceasd.cli import main
from ceasd.machine.mpi import MpiCommunicator as Ranks
counts = dict.fromkeys(["_roll_call", "joined", "_message"], 0)
def counted(name, real):
    def call(self, *more):
        counts[name] += not self.rank
        return real(self, *more)
    return call
for name in counts:
    setattr(Ranks, name, counted(name, getattr(Ranks, name)))
main.run_main()
if any(counts.values()):
    print(json.dumps(counts))
"""


def an_iteration(nodes: hosts.Hosts, launcher: list[str], path: Path) -> np.ndarray:
    """Roll calls, gathers, messages sent, bytes sent, and seconds."""
    found = []
    for iterations in (5, 45):
        words = f"{path} --split --method local --max-iterations {iterations} --seed 1 --json"
        before = nodes.bytes_sent(1)
        command = [*launcher, sys.executable, "-c", COUNTING, *words.split()]
        lines = subprocess.run(command, capture_output=True, timeout=600).stdout.splitlines()
        report, counts = map(json.loads, lines)
        calls, gathers, messages = counts.values()
        costs = calls, gathers, messages / 2, nodes.bytes_sent(1) - before, report["seconds"]
        found.append([*costs, report["gradient_evaluations"]])
    *costs, gradients = np.diff(found, axis=0)[0]
    return np.divide(costs, gradients)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[2, 4])
    parser.add_argument("--library", choices=["mpich", "openmpi"], default="mpich")
    parser.add_argument("--delay", type=float, default=10, help="in ms, between any two nodes")
    given = parser.parse_args()

    header("nodes", "roll calls", "gathers", "messages", "bytes over the model's", "delays")
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large"), Path(folder, "small")
        for path, extent in ((large, 16), (small, 4)):  # a delayed wire is slow, too
            ceasd.write(path, ceasd.generate([extent] * 3 + [8], 6.0, seed=1, thermalisation=10))
        for count in given.nodes:
            with hosts.network(count) as nodes:
                launcher = nodes.launcher(given.library, count)
                *calls, sent, _ = an_iteration(nodes, launcher, large)
                model = 16**3 * (2 * 48 + 2 * 32 * 8 / count * (1 - 1 / count))
                prompt = an_iteration(nodes, launcher, small)[-1]
                for number in range(1, count + 1):
                    nodes.delay(number, given.delay / 2)
                delays = (an_iteration(nodes, launcher, small)[-1] - prompt) * 1000 / given.delay
            row(count, *(f"{each:.1f}" for each in calls), f"{sent / model:.2f}", f"{delays:.0f}")


if __name__ == "__main__":
    main()
