"""The Faddeev-Popov operator M: products, its lowest modes, and its inverse."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import CeasdWarning, DataError
from ceasd.gauge import recognition
from ceasd.gauge.condition import Gauge, WeightsLike, weakest
from ceasd.gauge.domain import Domain
from ceasd.lattice import arrays, seeds
from ceasd.machine import blas, memory
from ceasd.machine.context import Context
from ceasd.observables import eigensolver
from ceasd.observables.measured_links import MeasuredLinks

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

Vector = NDArray[np.float64]

_RESIDUAL = 1e-6  # bounds an eigenvalue's error, which outside a cluster goes as its square
# A weak direction has eigenvalues as small as its weight, and the residual must be below those.
_WEAK_RESIDUAL, _LEAST_RESIDUAL = 1e-3, 1e-9
_BYTES_A_MODE = 12 * 64  # a site, for the vectors that LOBPCG keeps
_SOLVER_RESIDUAL = 1e-5  # the error of source . solution goes as its square


def _times(part: Domain, vector: Vector, context: Context) -> Vector:
    with part.holding(None, context) as workspace:
        return part.double.engine.hessian_times(workspace, vector)


def _accelerated(part: Domain, vector: Vector, context: Context) -> Vector:
    with part.holding(None, context) as workspace:
        return part.double.engine.accelerated(workspace, vector)


def _without_constants(block: Vector) -> Vector:
    """Subtract each colour's mean, in place."""
    sites = block.reshape(len(block), block.shape[1] // 8, 8)
    sites -= (np.ones(sites.shape[1]) @ sites)[:, None] / sites.shape[1]
    return block


def _operator(
    action: Callable[[Domain, Vector, Context], Vector], parts: Sequence[Domain], context: Context
) -> LinearOperator:
    from scipy.sparse.linalg import LinearOperator

    def product(vector: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(vector):
            return product(vector.real) + 1j * product(vector.imag)
        pieces = np.ascontiguousarray(vector, np.float64).reshape(len(parts), -1)
        results = [action(part, piece, context) for part, piece in zip(parts, pieces, strict=True)]
        return results[0] if len(parts) == 1 else np.concatenate(results)

    size = 8 * sum(part.volume for part in parts)
    return LinearOperator((size, size), product, product, dtype=np.float64)


def lowest_modes(part: Domain, count: int, context: Context) -> tuple[Vector, Vector]:
    """The lowest eigenvalues of M on fields without a constant part, and their modes as rows."""
    count = checks.whole("count", count, 1, 8 * (part.volume - 1) - eigensolver.SPARE)
    memory.require(part.extents, (count + eigensolver.SPARE) * _BYTES_A_MODE)
    rng = seeds.generator(0)

    def times(block: Vector) -> Vector:
        return np.reshape([_times(part, row, context) for row in block], block.shape)

    def precondition(block: Vector) -> Vector:
        return np.reshape([_accelerated(part, row, context) for row in block], block.shape)

    def draw(count: int) -> Vector:
        return rng.normal(size=(count, 8 * part.volume))

    goal = min(_RESIDUAL, max(_LEAST_RESIDUAL, _WEAK_RESIDUAL * weakest(part.weights)))
    with blas.serial():
        values, modes, residual = eigensolver.lowest(
            times, precondition, _without_constants, draw, count, goal
        )
    if residual >= goal:
        message = f"the Faddeev-Popov eigenvalues are only known to within {residual:.0e}"
        warnings.warn(message, CeasdWarning, stacklevel=3)
    return values, modes


def inverse_form(part: Domain, source: Vector, context: Context) -> float:
    """source . M⁻¹ source, for a source with no constant part."""
    from scipy.sparse.linalg import cg

    operator = _operator(_times, [part], context)
    preconditioner = _operator(_accelerated, [part], context)
    solution, failed = cg(operator, source, M=preconditioner, rtol=_SOLVER_RESIDUAL, maxiter=5000)
    if failed:
        raise DataError(
            "the Faddeev-Popov operator cannot be inverted, so these links lie on or outside "
            "the Gribov horizon; fix them again with --certify"
        )
    return float(source @ solution)


def faddeev_popov(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    gauge: str = "landau",
    axis: str | None = None,
    weights: WeightsLike | None = None,
    threads: int | None = None,
) -> LinearOperator:
    """The Faddeev-Popov operator M of these links.

    Under g = exp(i Σ c_a λ_a), the weighted sum of Re Tr U^g falls by c · M c at second order.
    On unit links M is the weighted lattice p².

    Parameters
    ----------
    links, layout, extents, gauge, axis, weights, threads
        As for `GaugeFixer`.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Real and symmetric. Whatever the layout, a vector is the array c of shape (T, Z, Y, X, 8),
        flattened.

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1)
    >>> ceasd.faddeev_popov(config).shape
    (2048, 2048)
    """
    from scipy.sparse.linalg import LinearOperator

    fixed = MeasuredLinks(links, layout, extents, Gauge.of(gauge, axis, weights), threads, None)
    upright = _operator(_times, fixed.parts, fixed.context)
    if fixed.gauge.axis in (None, "t"):
        return upright
    shape, other = (*fixed.extents[::-1], 8), "tzyx".index(fixed.gauge.axis)

    def product(vector: NDArray[Any]) -> NDArray[Any]:
        turned = vector.reshape(shape).swapaxes(0, other)
        return (upright @ turned.ravel()).reshape(turned.shape).swapaxes(0, other).ravel()

    return LinearOperator(upright.shape, product, product, dtype=np.float64)


def faddeev_popov_eigenvalues(
    links: Any,
    count: int = 4,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    gauge: str = "landau",
    axis: str | None = None,
    weights: WeightsLike | None = None,
    threads: int | None = None,
    theta: float = recognition.THETA,
) -> Vector:
    """The lowest eigenvalues of `faddeev_popov`, without the constant zero modes.

    Parameters
    ----------
    links, layout, extents, gauge, axis, weights, threads
        As for `GaugeFixer`.
    count : int
        How many eigenvalues to find.
    theta : float
        The θ above which the links are refused, as not being in that gauge.

    Returns
    -------
    array
        The eigenvalues, ascending. All are positive at a maximum of F.

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> bool(ceasd.faddeev_popov_eigenvalues(fixed, 1) > 0)
    True
    """
    fixed = MeasuredLinks(links, layout, extents, Gauge.of(gauge, axis, weights), threads, theta)
    values = [lowest_modes(part, count, fixed.context)[0] for part in fixed.parts]
    return np.sort(np.concatenate(values))[: len(values[0])]
