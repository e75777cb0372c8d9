"""Errors over an ensemble."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceasd.errors import DataError

Values = NDArray[np.float64]


def _finite(values: ArrayLike | list[ArrayLike]) -> Values:
    numbers = np.asarray(values, np.float64)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def jackknife(
    samples: ArrayLike, function: Callable[[Values], ArrayLike] = np.asarray
) -> tuple[Values, Values]:
    """A function of the mean of some samples, and its leave-one-out error.

    Parameters
    ----------
    samples : array
        One sample for each index of the first axis. They are taken to be independent.
    function : callable, optional
        What to compute from a mean; by default the mean itself.

    Returns
    -------
    value, error : array
        What is undefined is NaN: a value that is not finite, and the error of a single sample.

    Examples
    --------
    >>> import ceasd
    >>> ratio, error = ceasd.jackknife([[2, 1], [4, 2], [8, 4]], lambda mean: mean[0] / mean[1])
    >>> float(ratio), float(error)
    (2.0, 0.0)
    """
    try:
        values = np.asarray(samples, np.float64)
    except (TypeError, ValueError):
        raise DataError("the samples must be real arrays of one shape") from None
    if not values.ndim or not (count := len(values)):
        raise DataError("there are no samples")
    estimate = _finite(function(values.mean(axis=0)))
    if count == 1:
        return estimate, np.full_like(estimate, np.nan)
    others = (values.sum(axis=0) - values) / (count - 1)
    spread = np.std(_finite([function(mean) for mean in others]), axis=0)
    return estimate, np.where(np.isnan(estimate), np.nan, np.sqrt(count - 1) * spread)
