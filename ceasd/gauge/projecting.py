"""Projects the links of the centre or the Abelian gauge, or divides them by their projection."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.errors import CeasdWarning, DataError
from ceasd.gauge import recognition
from ceasd.gauge.condition import Gauge
from ceasd.gauge.functionals import NONLINEAR, NONLINEAR_NAMES
from ceasd.lattice import arrays, configuration, inspection
from ceasd.lattice.time_slices import TimeSlices


def chosen(links: TimeSlices, name: str | None) -> Gauge:
    """The gauge that is named, or else the one of the two that the links are in."""
    names = [checks.choice("gauge", name, NONLINEAR)] if name else NONLINEAR_NAMES
    for gauge in (Gauge.of(each).on(links.extents) for each in names):
        theta = recognition.thetas(links, [gauge])[gauge]
        if theta < recognition.THETA:
            return gauge
    if not name:
        raise DataError(
            "the links are in neither the maximal centre nor the maximal Abelian gauge; fix them "
            "first, or name the gauge to project them as they are"
        )
    message = f"the links are not in {gauge} (theta is {theta:.1e}), and are projected as they are"
    warnings.warn(message, CeasdWarning, stacklevel=3)
    return gauge


def projected(links: TimeSlices, gauge: Gauge, remove: bool) -> TimeSlices:
    """With the signs of the links."""
    projection = gauge.functional.projection
    assert projection is not None

    def of_slice(t: int) -> arrays.Directions:
        return links.signs.taken_out([projection.projected(f, remove) for f in links.plain(t)], t)

    return links.like(of_slice).with_signs(links.signs)


def project(
    links: Any,
    *,
    gauge: str | None = None,
    remove: bool = False,
    layout: str = arrays.DEFAULT_LAYOUT,
    extents: checks.ExtentsLike | None = None,
    as_is: bool = False,
) -> Any:
    """Project links onto the centre of their group, or onto its diagonal matrices.

    Parameters
    ----------
    links, layout, extents, as_is
        As for `GaugeFixer`.
    gauge : {"centre", "abelian"}, optional
        By default the one that the links are in.
    remove : bool
        Give the links divided by their projection, which have no vortices or no monopoles.

    Returns
    -------
    array
        In complex128, and in the layout of the links.

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([6, 6, 6, 6], beta=2.2, colours=2, seed=1)
    >>> fixed = ceasd.fix(config, gauge="centre", seed=1)
    >>> ceasd.vortices(ceasd.project(fixed, remove=True)).density
    0.0
    """
    directions, order = arrays.links_in(links, layout, extents)
    stored = TimeSlices.of(directions)
    inspection.admit(stored, configuration.metadata_of(links, as_is))
    found = projected(stored, chosen(stored, gauge), checks.flag("remove", remove))
    return order.links_out(np.asarray(found.in_memory()))
