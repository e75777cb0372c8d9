"""The gluon and ghost dressing functions, and the running coupling that they give.

python docs/running_coupling.py EXTENT COUNT FIGURE
"""

import sys
import time
from collections import Counter

import matplotlib.pyplot as plt
import numpy as np

import ceasd

BETA, SPACING = 6.0, 0.093  # the usual value for this coupling, in fm
extent, count, picture = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
samples, seconds, last = [], Counter(), time.perf_counter()


def timed(name, value):
    global last
    before, last = last, time.perf_counter()
    seconds[name] += last - before
    return value


# For your own ensemble: for config in map(ceasd.read, paths)
for config in ceasd.generate_ensemble([extent] * 4, BETA, count=count, separation=10, seed=1):
    timed("generating", config)
    fixed = timed("fixing", ceasd.fix(config, method="local", start="coarse", seed=1))
    gluon = timed("gluon", ceasd.gluon_propagator(fixed))
    # The noise of one source, with a new seed for each configuration, is part of the error.
    ghost = timed("ghost", ceasd.ghost_propagator(fixed, sources=1, seed=len(samples)))
    samples.append(ghost.momenta**2 * [gluon.values[1:], ghost.values])  # the ghost has no p = 0

curves = {
    r"gluon, $p^2 D / g_0^2$": lambda mean: mean[0] * BETA / 6,
    r"ghost, $p^2 G$": lambda mean: mean[1],
    # D includes the bare coupling, so this is g0² Z J² / 4π.
    r"coupling, $\alpha_T$": lambda mean: mean[0] * mean[1] ** 2 / (4 * np.pi),
}
figure, panels = plt.subplots(1, 3, figsize=(9, 2.9), layout="constrained")
for axes, (name, function) in zip(panels, curves.items(), strict=True):
    values, errors = ceasd.jackknife(samples, function)
    axes.errorbar(ghost.momenta_in_gev(SPACING), values, errors, fmt="o", markersize=3, capsize=2)
    axes.set(xlabel="$p$ (GeV)", ylabel=name, xlim=0, ylim=0)
figure.savefig(picture, dpi=130)
print(", ".join(f"{name} {value:.0f} s" for name, value in seconds.items()))
