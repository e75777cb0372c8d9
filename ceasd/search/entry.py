"""`fix`: a whole search in one call, by one process or by the ranks of a communicator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ceasd.errors import OptionError
from ceasd.search import collective
from ceasd.search.driver import Search
from ceasd.search.result import Result
from ceasd.search.stepper import Callback


def fix(
    links: Any,
    *,
    callback: Callback | None = None,
    comm: Any = None,
    origin: Sequence[int] | None = None,
    **options: Any,
) -> Result:
    """Fix a configuration to the minimal Landau gauge, or to the gauge that the options name.

    Parameters
    ----------
    links : array or Configuration
        Complex, of shape (4, T, Z, Y, X, 3, 3), with the directions x, y, z, t. It is not changed.
    callback : callable, optional
        Called with the record of each generation. Returning True ends the search.
    progress : bool
        Show a bar on stderr.
    layout, extents : optional
        For arrays in another order; see `GaugeFixer`.
    checkpoint : path, optional
        Save progress there every `checkpoint_interval` seconds and when interrupted, and resume
        from it if it exists.
    comm : mpi4py communicator, optional
        Makes the call collective. Each rank gives its block of the links, without halos, and gets
        that block of U^g and g. All else in the result is global, and equal on all ranks.
    origin : sequence of int, optional
        With `comm`, the global [x, y, z, t] of the block's first site.
    **options
        Those of the command line, with underscores: `method`, `gauge`, `theta`, `seed`,
        `threads`, `time_limit` and the rest.

    Examples
    --------
    >>> import ceasd
    >>> result = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=5.7, seed=1), seed=1)
    >>> result.converged, result.theta < 1e-14
    (True, True)
    """
    if comm is not None:
        return collective.fix(links, comm, origin, callback=callback, **options)
    if origin is not None:
        raise OptionError("origin places a rank's block in its lattice, and so needs comm")
    return Search(links, **options).run(callback)
