"""Three momenta of one length that add to zero: the symmetric point of a vertex."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ceasd import checks
from ceasd.observables.momenta import Numbers

# In units of 2π over the least extent. The triangles up to a length n grow in number as n⁵.
LONGEST = 6


def up_to(extents: checks.Extents) -> Iterator[Numbers]:
    """For each length in turn, an array (triangles, 3 legs, d) of wave numbers.

    No component reaches the edge of the Brillouin zone. Of the triangles that differ only in the
    order of their legs, or in all signs, there is one.
    """
    units = math.lcm(*extents) // np.array(extents)  # which make every 2π n / L a whole number
    reach = np.minimum((np.array(extents) - 1) // 2, LONGEST * units.max() // units)
    numbers = np.indices(2 * reach + 1).reshape(len(extents), -1).T - reach
    squares = np.square(numbers * units).sum(axis=1)
    for square in np.unique(squares[squares <= (LONGEST * units.max()) ** 2])[1:]:
        sphere = numbers[squares == square]
        first, second = np.nonzero(2 * (sphere * units) @ (sphere * units).T == -square)
        legs = np.stack([sphere[first], sphere[second], -sphere[first] - sphere[second]], axis=1)
        legs = legs[(abs(legs[:, 2]) <= reach).all(axis=1)]
        keys = legs @ (2 * max(extents)) ** np.arange(len(extents))  # odd in n, and never 0
        legs = legs[(keys[:, 0] > keys[:, 1]) & (keys[:, 1] > 0)]
        if len(legs):
            yield legs
