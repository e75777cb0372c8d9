"""What a gauge maximises on each link, with all that differs between functionals.

kernels/algebra/functionals.pxd has the formulas.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from ceasd.lattice import projections
from ceasd.lattice.projections import Projection


class Warming(NamedTuple):
    """How a mutant is heated: enough for defects to wander, and not for the order to melt."""

    steps: tuple[int, int]  # the least and the most
    hot: tuple[float, float]  # the range of the first temperature, in units of heat
    cold: float


_BRIEF_WARMING = Warming((4, 10), (0.42, 0.55), 0.38)
_SLOW_WARMING = Warming((60, 120), (0.35, 0.5), 0.1)  # which tells many close maxima apart


@dataclass(frozen=True, kw_only=True)
class Functional:
    """A functional. The defaults are those of Re Tr U, and the numbers were tuned on 16^4."""

    name: str
    code: int  # in functionals.pxd
    title: str = ""  # of its gauge, unless the weights name that

    # What it leaves free.
    frees_sites: bool = False  # some g at each site, so there are no blends and no propagators
    frees_diagonal: bool = False  # that g is any diagonal one, so no Fourier acceleration helps
    projection: Projection | None = None
    objects: str = ""  # that the projection shows

    # Its descents.
    work: float = 1  # of a descent, over that of Landau gauge
    softness: float = 1  # of its flattest maxima, likewise
    papers_optimiser: str = "sd"  # which ends a CEASD search, where that would not take too long

    # Its coarse start.
    blocked_weight: float = 1 / 4  # F is quadratic in the potential, which blocking doubles
    needs_ladder: bool = False  # of ever less smeared links, between the coarse lattice and ours

    # Its searches.
    prefers_ordinary: bool = False  # the field takes one descent, and not the highest copy
    has_defects: bool = True  # the regions in which two copies differ can be found and grafted
    roughness: float = 1  # the scatter of its copies in F, over that of Landau gauge
    heat: float = 1  # at which g melts, over that of Landau gauge
    cold: float = 0.25  # where annealing ends, in units of heat
    warming: Warming = _BRIEF_WARMING

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Functional) and self.code == other.code

    def __hash__(self) -> int:
        return self.code


LINEAR = Functional(name="linear", code=0)
DIAGONAL = Functional(name="diagonal", code=3)  # the same, under diagonal g alone
CENTRE = Functional(
    name="centre",
    code=1,
    title="the maximal centre gauge",
    frees_sites=True,
    projection=projections.Centre(),
    objects="vortices",
    work=5,
    softness=0.04,
    papers_optimiser="cg",
    blocked_weight=1,
    needs_ladder=True,
    prefers_ordinary=True,  # the highest copies lose their vortices
    has_defects=False,
    heat=0.6,
    cold=0.05,
    warming=_SLOW_WARMING,
)
ABELIAN = replace(
    CENTRE,
    name="abelian",
    code=2,
    title="the maximal Abelian gauge",
    frees_diagonal=True,
    projection=projections.Abelian(),
    objects="monopoles",
    softness=1e-4,  # on smooth links, F hardly tells which axis in colour space is the diagonal one
    prefers_ordinary=False,
    has_defects=True,
    roughness=4,
    heat=1,
)

# By the names of their gauges.
NONLINEAR = {"centre": CENTRE, "center": CENTRE, "mcg": CENTRE, "abelian": ABELIAN, "mag": ABELIAN}
NONLINEAR_NAMES = tuple(dict.fromkeys(functional.name for functional in NONLINEAR.values()))
