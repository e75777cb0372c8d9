"""The SU(2) gluon propagator in two, three and four dimensions, on the first copy and on the best.

python docs/su2_gluon.py SCALE COUNT FIGURE
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import ceasd

# For each dimension: the extent at a scale of 1, and β.
LATTICES = {2: (128, 4.0), 3: (32, 3.4), 4: (12, 2.2)}
scale, count, picture = float(sys.argv[1]), int(sys.argv[2]), sys.argv[3]

figure, panels = plt.subplots(2, 3, sharex=True, figsize=(9, 4.8), layout="constrained")
for (top, bottom), (d, (extent, beta)) in zip(panels.T, LATTICES.items(), strict=True):
    extents, pairs = [round(scale * extent)] * d, []
    for config in ceasd.generate_ensemble(extents, beta, count, colours=2, separation=10, seed=1):
        first = ceasd.fix(config, method="local", start="random", seed=1)
        best = ceasd.fix(config, effort="quick", seed=1)
        both = [ceasd.gluon_propagator(copy, max_momentum=1.6) for copy in (first, best)]
        pairs.append([each.values for each in both])
    p, (means, errors) = both[0].momenta, ceasd.jackknife(pairs)
    for mean, error, style, label in zip(means, errors, "s.", ("first", "best"), strict=True):
        top.errorbar(p, mean, error, fmt=style, markersize=4, mfc="none", label=f"{label} copy")
    # Both copies come from the same configurations, so their ratio is taken in pairs.
    change, error = ceasd.jackknife(pairs, lambda mean: 100 * (mean[1] / mean[0] - 1))
    bottom.errorbar(p, change, error, fmt="k.", markersize=4, linewidth=0.8)
    bottom.axhline(0, color="grey", linewidth=0.8)
    top.set(title=rf"${extents[0]}^{d}$, $\beta = {beta}$", ylim=0)
    bottom.set(xlabel="lattice momentum $p$")
    print(f"d = {d}", np.round([p, means[1], change, error], 2)[:, :4], sep="\n", flush=True)
panels[0, 0].set(ylabel="$D(p)$")
panels[1, 0].set(ylabel="change, %")
panels[0, 0].legend(frameon=False)
figure.savefig(picture, dpi=130)
