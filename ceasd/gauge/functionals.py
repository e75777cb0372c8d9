"""What a gauge maximises on each link. kernels/functionals.pxd has the formulas."""

from __future__ import annotations

from dataclasses import dataclass, field

from ceasd.lattice import projections
from ceasd.lattice.projections import Projection


@dataclass(frozen=True)
class Functional:
    """A functional, with all that its descents and searches do differently."""

    name: str
    code: int  # in functionals.pxd
    heat: float = field(default=1, compare=False)  # at which g melts, over that of Landau gauge
    cold: float = field(default=0.25, compare=False)  # where annealing ends, in units of heat
    work: float = field(default=1, compare=False)  # of a descent, over that of Landau gauge
    softness: float = field(default=1, compare=False)  # of its flattest maxima, likewise
    projection: Projection | None = field(default=None, compare=False)

    @property
    def is_linear(self) -> bool:
        """Otherwise each site has some freedom left, so two copies cannot be averaged."""
        return self == LINEAR

    @property
    def frees_diagonal(self) -> bool:
        """Whether the free directions are the diagonal ones at each site, and not the constants.

        The other components then have any phase at each site, so no Fourier acceleration helps.
        """
        return self == ABELIAN

    @property
    def has_defects(self) -> bool:
        """Whether the regions in which two copies differ can be found and grafted."""
        return self != CENTRE


LINEAR = Functional("linear", 0)
CENTRE = Functional("centre", 1, 0.6, 0.05, 5, 0.04, projections.Centre())
# On smooth links, the Abelian F hardly tells which axis in colour space is the diagonal one.
ABELIAN = Functional("abelian", 2, 1, 0.05, 5, 1e-4, projections.Abelian())

# By the names of their gauges.
NONLINEAR = {"centre": CENTRE, "center": CENTRE, "mcg": CENTRE, "abelian": ABELIAN, "mag": ABELIAN}
