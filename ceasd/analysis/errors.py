"""Errors that include autocorrelation: Wolff's Γ-method (hep-lat/0306017) on jackknife samples."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Values = NDArray[np.float64]
Function = Callable[[Values], Values]  # of some means, with one more axis before theirs

FEWEST = 8  # files; fewer show nothing of an autocorrelation
_WINDOW_FACTOR = 2  # Wolff's S: the slowest mode is taken to decay so much slower than τ_int says


class Estimate(NamedTuple):
    """What is undefined is NaN."""

    value: Values
    error: Values
    tau_int: Values


def _autocovariance(deviations: Values, chains: Sequence[int]) -> Values:
    """Γ(t) of each column, up to half the longest chain. No pair of files spans two chains."""
    reach = max(chains) // 2
    sums, pairs = np.zeros((reach, deviations.shape[1])), np.zeros(reach)
    for chain in np.split(deviations, np.cumsum(chains)[:-1]):
        lags = min(reach, len(chain))
        power = np.square(abs(np.fft.rfft(chain, 2 * len(chain), axis=0)))
        sums[:lags] += np.fft.irfft(power, axis=0)[:lags]
        pairs[:lags] += len(chain) - np.arange(lags)
    return sums / pairs[:, None]


def _tau_int(deviations: Values, chains: Sequence[int]) -> Values:
    """The sum of Γ(t) / Γ(0), up to the window at which its noise outweighs what it leaves out."""
    count, columns = deviations.shape
    if count < FEWEST or max(chains) < 4:
        return np.full(columns, 0.5)
    gamma = _autocovariance(deviations, chains)
    windows = np.arange(1, len(gamma))[:, None]
    taus = np.fmax(0.5, 0.5 + np.cumsum(gamma[1:] / gamma[0], axis=0))
    decays = _WINDOW_FACTOR / np.log((2 * taus + 1) / (2 * taus - 1))
    is_enough = np.exp(-windows / decays) <= decays / np.sqrt(windows * count)
    is_enough[-1] = True
    chosen = is_enough.argmax(axis=0)
    found = taus[chosen, np.arange(columns)]
    # The mean that was taken off has followed the fluctuations a little, and hidden some of them.
    return np.where(found > 0.5, found * (count + 2 * chosen + 3) / (count + 1), 0.5)


def estimate(
    samples: ArrayLike, chains: Sequence[int], function: Function = np.asarray
) -> Estimate:
    """A function of the mean of samples, which come chain by chain, each in its order."""
    values = np.asarray(samples, np.float64)
    count, mean = len(values), values.mean(axis=0, keepdims=True)
    with np.errstate(all="ignore"):
        (value,) = function(mean)
        others = function(mean + (mean - values) / (count - 1))
        deviations = (others - others.mean(axis=0)).reshape(count, -1)
        tau_int = _tau_int(deviations, chains)
        error = np.sqrt(2 * tau_int * (count - 1) * np.square(deviations).mean(axis=0))
    is_known = np.isfinite(error) & np.isfinite(value).ravel()
    error, tau_int = (np.where(is_known, x, np.nan).reshape(value.shape) for x in (error, tau_int))
    return Estimate(np.where(np.isfinite(value), value, np.nan), error, tau_int)
