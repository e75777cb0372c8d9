"""Tells how alike two copies are, and keeps the best of each family.

Good copies fall into a few families, which differ in their long waves. The best family need not
lead until it is polished, so a copy competes only with its own kind.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceasd.search.breeding.crossover import Maximum
from ceasd.search.census import Resolution
from ceasd.search.problem import Problem

Sketch = NDArray[np.float32]  # the F of some links, which no free g changes, over its scatter

_SKETCHED_SITES = 4096
_ONE_FAMILY = 0.02  # the largest distance within one; others begin at about 0.03
# In Σ w Re Tr U. Descents stop too early to tell smaller changes from a new defect.
_NEWS = 0.3


class Record(NamedTuple):
    """What has been tried on a member since its last gain."""

    failures: int = 0  # donors
    lenders: Sequence[float] = ()  # the F of each member that it has borrowed from


class Member(NamedTuple):
    copy: Maximum
    sketch: Sketch
    record: Record = Record()


def member(problem: Problem, copy: Maximum) -> Member:
    """A copy with its sketch, which is the same on every rank."""
    links = copy.genome(problem).links[..., -1]
    step = problem.setting.volume // _SKETCHED_SITES | 1
    own = links.reshape(len(links), -1)[:, -problem.sites.start % step :: step]
    sketch = problem.domain.comm.allgather_array(own.T.copy())
    spread = np.float32(sketch.var(axis=0, dtype=float).mean() ** 0.5)
    return Member(copy, sketch / (spread or 1))


def distance(first: Member, second: Member) -> float:
    """About one less the correlation of their links' F."""
    return float(np.square(first.sketch - second.sketch).mean()) / 2


def are_kin(first: Member, second: Member) -> bool:
    return distance(first, second) < _ONE_FAMILY


def nearest(members: Sequence[Member], other: Member) -> Member:
    return min(members, key=lambda each: distance(each, other))


def differ(first: float, second: float, resolution: Resolution) -> bool:
    """Whether two values of F surely are those of two copies."""
    return resolution.scale * abs(first - second) > _NEWS


def admitted(members: Sequence[Member], new: Member, resolution: Resolution) -> list[Member]:
    """The members from the highest down, with a new one unless a higher one is its kin."""
    kin = nearest(members, new)
    if are_kin(kin, new):
        before, after = kin.copy.functional, new.copy.functional
        if after <= before + resolution.same_copy:
            return list(members)
        members = [each for each in members if each is not kin]
        if not differ(before, after, resolution):
            new = new._replace(record=kin.record)
    # A copy that is only as high does not take the lead.
    height = new.copy.functional - resolution.same_copy
    place = sum(each.copy.functional >= height for each in members)
    return [*members[:place], new, *members[place:]]
