"""Creutz ratios of SU(2) with only its vortices and without them, on ordinary and on high copies.

python docs/creutz_ratios.py EXTENT COUNT FIGURE
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np

import ceasd

BETA, STARTS = 2.4, {"ordinary": "random", "high": "coarse"}
extent, count, picture = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
size = min(5, extent // 2)
warnings.filterwarnings("ignore", "the highest copies")


def loops(links):
    return ceasd.wilson_loops(links, max_separation=size, max_length=size)


def draw(panel, ensemble, label, style):
    ratios, errors = map(np.diagonal, ceasd.WilsonLoops.creutz_ratios(ensemble))
    panel.errorbar(range(1, size + 1), ratios, errors, fmt=style, mfc="none", label=label)
    print(label, ratios.round(3), errors.round(3))


full, found = [], {name: [] for name in STARTS}
chain = ceasd.generate_ensemble([extent] * 4, BETA, count, colours=2, separation=10, seed=1)
for config in chain:
    full.append(loops(config))
    for name, start in STARTS.items():
        copy = ceasd.fix(config, gauge="centre", method="local", start=start, seed=1)
        parts = (loops(ceasd.project(copy, remove=remove)) for remove in (False, True))
        found[name].append((copy.functional, copy.density, *parts))

figure, panels = plt.subplots(1, 2, sharey=True, figsize=(8, 3.4), layout="constrained")
for panel, (name, rows) in zip(panels, found.items(), strict=True):
    heights, densities, projected, removed = zip(*rows, strict=True)
    title = f"{name} copies: F = {np.mean(heights):.4f}, density {np.mean(densities):.3f}"
    print(title)
    draw(panel, full, "full", "ko-")
    draw(panel, projected, "projected", "s-")
    draw(panel, removed, "vortices removed", "^-")
    panel.axhline(0, color="grey", linewidth=0.8)
    panel.set(title=title, xlabel="$r$", xticks=range(1, size + 1), ylim=(-0.1, 0.65))
panels[0].set(ylabel=r"$\chi(r, r)$")
panels[1].legend(frameon=False)
figure.savefig(picture, dpi=130)
