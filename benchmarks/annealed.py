"""The search of the Abelian gauge, beside ordinary copies and annealed ones."""

from __future__ import annotations

import argparse
from pathlib import Path
from statistics import fmean

from common import header, machine, row

import ceasd

ANNEAL = {"method": "anneal", "starts": 1, "temperatures": 500}
NARROW = ANNEAL | {"hot": 0.4, "cold": 0.32}  # around the transition of SU(3) at beta 6.0
WAYS: dict[str, dict] = {
    "ordinary": {"method": "local", "start": "random"},
    "anneal": ANNEAL,
    "narrow": NARROW,
    "reflected": NARROW | {"microcanonical": 15},
    "quick": {"effort": "quick"},
    "default": {},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--starts", type=int, default=20, help="ordinary ones")
    parser.add_argument("--seeds", type=int, default=3, help="of each other way")
    given = parser.parse_args()

    print(machine(), "; one thread\n", sep="")
    header("file", "way", "runs", "seconds", "mean F", "above ordinary", "least", "most", "density")
    for path in given.files:
        config, ends = ceasd.read(path), {name: [] for name in WAYS}
        for turn in range(given.starts):  # in turns, so that all meet the same load
            for name, options in WAYS.items():
                runs = given.starts if name == "ordinary" else given.seeds
                if (turn + 1) * runs // given.starts > len(ends[name]):
                    end = ceasd.fix(config, gauge="abelian", seed=turn, threads=1, **options)
                    ends[name].append((end.functional, end.seconds, end.density))
        usual = fmean(height for height, *_ in ends["ordinary"])
        for name, each in ends.items():
            heights, times, densities = zip(*each, strict=True)
            gains = (f"{pick(heights) - usual:.5f}" for pick in (fmean, min, max))
            figures = f"{fmean(times):.2f}", f"{fmean(heights):.5f}", *gains
            row(path.name, name, len(each), *figures, f"{fmean(densities):.4f}")


if __name__ == "__main__":
    main()
