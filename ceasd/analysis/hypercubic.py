"""The H4 method: extrapolates a dressing function to p^[4] = Σ p_μ⁴ = 0, at each p².

Here p is the momentum of the continuum, 2π n / L. The classes with one p² make a *shell*, and
differ in p^[4]. The slope in p^[4] is fitted to the shells around each, since many have one class.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ceasd.analysis.errors import Values
from ceasd.ensemble.report import Report
from ceasd.errors import DataError

_WIDTH = 0.3  # in log p², of the bell over the shells that give a slope
_LEAST_SHELLS = 4  # within that width


class Extrapolation:
    """From the classes of a report to its shells. It is linear, and so serves each sample."""

    def __init__(self, report: Report) -> None:
        if report.get("cylinder") is not None:
            raise DataError("the H4 method needs all directions; measure with --h4 or --no-cut")
        if len(set(report["weights"]) - {0}) > 1:
            raise DataError("the H4 method needs a gauge in which all directions count alike")
        p = 2 * np.pi * np.array(report["wave_numbers"]) / report["extents"]
        squares, quartics = np.square(p).sum(axis=1), (p**4).sum(axis=1)
        self._order = np.lexsort((quartics, squares.round(9)))
        squares, quartics = squares[self._order], quartics[self._order]
        _, self._starts, self._shell = np.unique(
            squares.round(9), return_index=True, return_inverse=True
        )
        self.nearest: NDArray[np.intp] = self._order[self._starts]  # the class of least p^[4]
        self.momenta = np.sqrt(squares[self._starts])
        self._lattice_squares = np.square(report["momenta"])[self._order]
        self._sizes = np.array(report["multiplicities"])[self._order]
        self.multiplicities = np.add.reduceat(self._sizes, self._starts)
        # The slope in this changes less from shell to shell than that in p^[4].
        x = quartics / np.where(squares > 0, squares, 1)
        self._mean_x = self._means(x)
        self._offsets = x - self._mean_x[self._shell]
        self._smoothing = self._slopes_from_products()

    def _means(self, values: Values) -> Values:
        return np.add.reduceat(values * self._sizes, self._starts, axis=-1) / self.multiplicities

    def _slopes_from_products(self) -> Values:
        """A matrix. About each shell, the slope is fitted by a straight line in p²."""
        variances = self._means(np.square(self._offsets))
        telling = np.flatnonzero(variances > 1e-12)
        if not len(telling):
            raise DataError(
                "the H4 method needs momenta with one p^2 and different p^[4], and there are none; "
                "it takes a larger lattice or a higher --max-momentum"
            )
        squares = np.square(self.momenta)
        matrix = np.zeros((len(squares), len(squares)))
        for shell in np.flatnonzero(squares):
            apart = abs(np.log(squares[telling] / squares[shell]))
            width = max(_WIDTH, np.sort(apart)[:_LEAST_SHELLS][-1])
            weights = np.exp(-0.5 * np.square(apart / width)) * self.multiplicities[telling]
            basis = np.vander(squares[telling] - squares[shell], min(2, len(telling)), True)
            normal = basis.T * (weights * variances[telling]) @ basis
            matrix[shell, telling] = np.linalg.solve(normal, basis.T * weights)[0]
        return matrix

    def __call__(self, propagators: Values) -> Values:
        """Propagators at p^[4] = 0. That at p = 0 stays as it is."""
        factors = np.where(self._lattice_squares > 0, self._lattice_squares, 1)
        dressing = propagators[..., self._order] * factors
        slopes = self._means(dressing * self._offsets) @ self._smoothing.T
        extrapolated = self._means(dressing) - slopes * self._mean_x
        return extrapolated / np.where(self.momenta > 0, np.square(self.momenta), 1)


def extrapolated(report: Report) -> Report:
    """The samples of a report on propagators, with a value for each shell."""
    to_shells = Extrapolation(report)
    samples = {
        key: to_shells(np.array(values, float)).tolist()
        for key, values in report.items()
        if key.endswith("samples")
    }
    shells = {
        "wave_numbers": np.array(report["wave_numbers"])[to_shells.nearest].tolist(),
        "momenta": to_shells.momenta.tolist(),
        "multiplicities": to_shells.multiplicities.tolist(),
        "h4": True,
    }
    return {key: value for key, value in report.items() if key != "noise"} | samples | shells
