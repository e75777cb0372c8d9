"""What the choice of Gribov copy does to the gluon and ghost propagators.

python docs/first_and_best.py EXTENT COUNT FIGURE
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import ceasd

extent, count, picture = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
# The ghost has the same sources on both copies, so equal copies give equal values.
measures = {"gluon": ceasd.gluon_propagator, "ghost": ceasd.ghost_propagator}
pairs, momenta = {name: [] for name in measures}, {}

# For your own ensemble: for config in map(ceasd.read, paths)
for config in ceasd.generate_ensemble([extent] * 4, beta=5.7, count=count, seed=1):
    first = ceasd.fix(config.links, method="local", start="random", seed=1)
    best = ceasd.fix(config.links, seed=1)
    print(f"F rises by {best.functional - first.functional:.1e}: {best.stop_reason}", flush=True)
    for name, measure in measures.items():
        both = [measure(copy.links, max_momentum=1.5) for copy in (first, best)]
        pairs[name].append([each.values for each in both])
        momenta[name] = both[0].momenta

figure, panels = plt.subplots(2, 2, sharex=True, figsize=(7.2, 4.8), layout="constrained")
for (top, bottom), name in zip(panels.T, measures, strict=True):
    means, errors = ceasd.jackknife(pairs[name])
    for mean, error, style, label in zip(means, errors, "s.", ("first", "best"), strict=True):
        top.errorbar(momenta[name], mean, error, fmt=style, mfc="none", label=f"{label} copy")
    # Both copies come from the same configurations, so the ratio's error is far the smaller.
    change, error = ceasd.jackknife(pairs[name], lambda mean: 100 * (mean[1] / mean[0] - 1))
    bottom.errorbar(momenta[name], change, error, fmt="ko", markersize=4, capsize=2)
    bottom.axhline(0, color="grey", linewidth=0.8)
    top.set(ylabel=f"{name} propagator", yscale="log")
    bottom.set(xlabel="lattice momentum $p$", ylabel="change, %")
    print(name, np.round([momenta[name], change, error], 2), sep="\n")
panels[0, 0].legend(frameon=False)
figure.savefig(picture, dpi=130)
