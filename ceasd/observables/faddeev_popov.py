"""The Faddeev-Popov operator M, and its lowest modes."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.errors import CeasdWarning
from ceasd.gauge import recognition
from ceasd.gauge.condition import WeightsLike, weakest
from ceasd.gauge.domain import Domain
from ceasd.lattice import arrays
from ceasd.machine import blas, memory
from ceasd.machine.context import Context
from ceasd.observables import eigensolver
from ceasd.observables.colour_fields import ColourFields, Hessian
from ceasd.observables.measured_links import MeasuredLinks, gauge_for

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

Vector = NDArray[np.float64]

_RESIDUAL = 2e-8  # in a cluster the error is a few times this; elsewhere it goes as the square
# A weak direction has eigenvalues as small as its weight, and the residual must be below those.
_WEAK_RESIDUAL, _LEAST_RESIDUAL = 1e-3, 1e-9
# Float32 serves where time matters, and stops sooner if the eigenvalue is large enough for that.
_SINGLE_RESIDUALS, _RELATIVE_RESIDUAL = (1e-6, 2e-5), 3e-3
# Above this link trace the free field's equal eigenvalues are split by less than those residuals.
_NEARLY_FREE = 0.97
_VECTORS_A_MODE = 7  # that LOBPCG keeps


def solver_bytes(extents: checks.Extents, colours: int, count: int) -> float:
    """For a site: the links, a workspace, and the vectors for so many modes."""
    vectors = 4 + _VECTORS_A_MODE * max(0, count + min(eigensolver.SPARE, count - 1))
    return memory.kernel_link_bytes(extents, colours) + vectors * 8 * (colours**2 - 1)


def _in_single(hessian: Hessian, count: int, context: Context) -> tuple[Vector, list[Any]] | None:
    """Modes that are found in float32. Their eigenvalues are those of M in float64."""

    def goal(values: Vector) -> Vector:
        return np.clip(_RELATIVE_RESIDUAL * abs(values), *_SINGLE_RESIDUALS)

    with hessian.fields(False, context) as fields:
        found = eigensolver.lowest(fields, count, goal, context)
        modes = [fields.unfolded(vector) for vector in found.vectors] if found.converged else []
    del fields, found
    hessian.forget(False)
    if not modes:
        return None
    with hessian.fields(True, context) as fields:
        pair, values = fields.zeros(2), np.empty(count)
        for i, mode in enumerate(modes):
            pair[0] = fields.folded(mode)
            fields.drop_free(pair[:1])
            fields.times(pair[:1], pair[1:])
            norm, energy = fields.overlaps(pair[:1], pair)[0]
            values[i] = energy / norm
    return np.sort(values), [modes[i] for i in np.argsort(values)]


def lowest_modes(hessian: Hessian, count: int, context: Context) -> tuple[Vector, list[Any]]:
    """The lowest eigenvalues of M on fields without a free part, and their modes."""
    goal = min(_RESIDUAL, max(_LEAST_RESIDUAL, _WEAK_RESIDUAL * weakest(hessian.weights)))
    with blas.serial():
        is_rough = hessian.suits_single and hessian.link_trace() < _NEARLY_FREE
        if is_rough and (quick := _in_single(hessian, count, context)):
            return quick
        with hessian.fields(True, context) as fields:
            found = eigensolver.lowest(fields, count, lambda v: np.full_like(v, goal), context)
            modes = [fields.unfolded(vector) for vector in found.vectors]
    if not found.converged:
        message = f"the Faddeev-Popov eigenvalues are only known to within {found.residual:.0e}"
        warnings.warn(message, CeasdWarning, stacklevel=4)
    return found.values, modes


def eigenvalues(fixed: MeasuredLinks, count: int) -> Vector:
    fixed.require_fixed()
    volume = math.prod(fixed.gauge.part_extents(fixed.extents))
    n = fixed.colours
    free = (n - 1) * volume if fixed.gauge.functional.frees_diagonal else n * n - 1
    count = checks.whole("count", count, 1, (n * n - 1) * volume - free - eigensolver.SPARE)
    hessians = fixed.hessians(solver_bytes(fixed.extents, fixed.colours, count))
    own = [lowest_modes(hessian, count, fixed.context)[0] for _, hessian in hessians]
    return np.sort(np.concatenate(fixed.of_all_parts(own)))[:count]


def faddeev_popov(
    links: Any,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    gauge: str | None = None,
    axis: str | None = None,
    weights: WeightsLike | None = None,
    threads: int | None = None,
    as_is: bool = False,
) -> LinearOperator:
    """The Faddeev-Popov operator M of these links.

    Under g = exp(i Σ c_a λ_a), the weighted sum of Re Tr U^g falls by c · M c at second order.
    On unit links M is the weighted lattice p². In the centre gauge N Σ F falls by twice that, and
    in the Abelian gauge by 2N / (N - 1) times that.

    Parameters
    ----------
    links, layout, extents, threads, as_is
        As for `GaugeFixer`.
    gauge, axis, weights
        The same. By default the gauge that a Result or a header of ours states, or else Landau's.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Real and symmetric. Whatever the layout, a vector is the array c of shape (T, ..., X,
        N² - 1), flattened.

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1)
    >>> ceasd.faddeev_popov(config).shape
    (2048, 2048)
    """
    from scipy.sparse.linalg import LinearOperator

    fixed = MeasuredLinks.of(
        links, layout, extents, gauge_for(links, gauge, axis, weights), threads, 1, as_is
    )
    memory.require(fixed.extents, solver_bytes(fixed.extents, fixed.colours, 0))
    parts = [hessian.loaded(True, fixed.context) for _, hessian in fixed.hessians(0)]
    shape, context = (*fixed.extents[::-1], fixed.colours**2 - 1), fixed.context
    other = len(fixed.extents) - 1 - fixed.gauge.direction

    def times(part: Domain, values: NDArray[Any]) -> NDArray[Any]:
        with part.holding(None, context) as workspace:
            fields = ColourFields(part, workspace)
            fields.times(fields.folded(values)[None], image := fields.zeros(1))
            return fields.unfolded(image[0])

    def product(vector: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(vector):
            return product(vector.real) + 1j * product(vector.imag)
        upright = np.asarray(vector).reshape(shape).swapaxes(0, other)
        images = list(map(times, parts, np.split(upright, len(parts))))
        return np.reshape(images, upright.shape).swapaxes(0, other).ravel()

    return LinearOperator((math.prod(shape),) * 2, product, product, dtype=np.float64)


def faddeev_popov_eigenvalues(
    links: Any,
    count: int = 4,
    *,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    gauge: str | None = None,
    axis: str | None = None,
    weights: WeightsLike | None = None,
    threads: int | None = None,
    theta: float = recognition.THETA,
    as_is: bool = False,
) -> Vector:
    """The lowest eigenvalues of `faddeev_popov`, without the zero modes of what is left free.

    Parameters
    ----------
    links, layout, extents, threads, as_is
        As for `GaugeFixer`.
    gauge, axis, weights
        The same. By default the gauge that a Result or a header of ours states, or else Landau's.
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
    fixed = MeasuredLinks.of(
        links, layout, extents, gauge_for(links, gauge, axis, weights), threads, theta, as_is
    )
    return eigenvalues(fixed, count)
