"""Projections of links onto the centre and onto the diagonal, and the vortices and monopoles there.

All goes by time slices. A link that is zero, at an open boundary, has the angle NaN, and so has
every plaquette and cube that it touches. Those are left out.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.time_slices import TimeSlices

Values = NDArray[np.float64]  # (colours or 1, ..., X)
Form = dict[tuple[int, ...], Values]  # on the cells of one slice, by the directions that they span


def _wrapped(angles: Values) -> Values:
    """Brought into [-π, π)."""
    return angles - 2 * np.pi * np.floor(angles / (2 * np.pi) + 0.5)


def derivative(here: Form, later: Form, dimensions: int) -> Form:
    """The oriented sum round each cell of one more dimension. `later` is the form at t + 1."""

    def round_cell(cell: tuple[int, ...]) -> Values:
        total = np.zeros_like(here[cell[1:]])
        for i, mu in enumerate(cell):
            face = cell[:i] + cell[i + 1 :]
            ahead = later[face] if mu == dimensions - 1 else np.roll(here[face], -1, -1 - mu)
            total += here[face] if i % 2 else ahead
            total -= ahead if i % 2 else here[face]
        return total

    cells = itertools.combinations(range(dimensions), len(next(iter(here))) + 1)
    return {cell: round_cell(cell) for cell in cells if later or dimensions - 1 not in cell}


class Projection(ABC):
    objects: str  # what it finds
    degree: int  # the dimension of the cells that those pierce

    @abstractmethod
    def _angles(self, field: Matrices) -> Values:
        """What projected links are made from."""

    @abstractmethod
    def diagonal(self, field: Matrices) -> Matrices:
        """The diagonals of the projected links, along the last axis."""

    @abstractmethod
    def _charges(self, here: Form, later: Form, dimensions: int, colours: int) -> Form: ...

    def projected(self, field: Matrices, remove: bool) -> Matrices:
        """The projected links, or with `remove` the links divided by them."""
        diagonal = self.diagonal(field)[..., None, :]
        if remove:
            return field * diagonal.conj()
        return np.eye(field.shape[-1]) * diagonal * field.any(axis=(-2, -1), keepdims=True)

    def _form(self, links: Directions) -> Form:
        form: Form = {(mu,): self._angles(field) for mu, field in enumerate(links)}
        if not links[-1].flat[: links[-1].shape[-1]].any():  # at an open boundary all are 0
            form[(len(links) - 1,)][:] = np.nan
        return form

    def charges(self, links: TimeSlices) -> Iterator[Form]:
        """The whole numbers on the cells that begin in each own slice."""
        forms = (self._form(links.plain(t)) for t in (*links.times, links.times.stop))
        for here, later in itertools.pairwise(forms):
            yield self._charges(here, later, len(links.extents), links.colours)

    def density(self, links: TimeSlices) -> float | None:
        """None where the lattice has too few dimensions for these objects."""
        if len(links.extents) < self.degree:
            return None
        return density_of(links.gather(map(totals, self.charges(links))))


def totals(charges: Form) -> tuple[float, int]:
    """The sum of their sizes, and the number of cells."""
    sizes = abs(np.array(list(charges.values())))
    return float(np.nansum(sizes)), int(np.isfinite(sizes).sum())


def density_of(slices: Sequence[tuple[float, int]]) -> float:
    return math.fsum(size for size, _ in slices) / max(1, sum(cells for _, cells in slices))


class Centre(Projection):
    """A plaquette has the charge 1 if a vortex pierces it, whatever its flux."""

    objects, degree = "vortices", 2

    def _angles(self, field: Matrices) -> Values:
        """The m in exp(2πi m / N)."""
        trace = np.einsum("...ii->...", field, dtype=complex)
        return np.rint(field.shape[-1] * np.angle(trace) / (2 * np.pi))[None]

    def diagonal(self, field: Matrices) -> Matrices:
        colours = field.shape[-1]
        centre = np.exp(2j * np.pi * np.arange(colours) / colours)
        is_whole = abs(centre.real * centre.imag) < 1e-9  # ±1 and ±i
        centre = np.where(is_whole, centre.round(), centre)
        return centre[np.nan_to_num(self._angles(field)[0, ..., None]).astype(int) % colours]

    def _charges(self, here: Form, later: Form, dimensions: int, colours: int) -> Form:
        fluxes = derivative(here, later, dimensions)
        return {plane: np.sign(flux % colours) for plane, flux in fluxes.items()}


class Abelian(Projection):
    """A cube has the charge of DeGrand and Toussaint, for each colour."""

    objects, degree = "monopoles", 3

    def _angles(self, field: Matrices) -> Values:
        angles = np.angle(np.ascontiguousarray(np.einsum("...ii->i...", field), complex))
        return angles - _wrapped(angles.sum(axis=0)) / len(angles)

    def diagonal(self, field: Matrices) -> Matrices:
        return np.exp(1j * np.moveaxis(self._angles(field), 0, -1))

    @staticmethod
    def _fluxes(here: Form, later: Form, dimensions: int) -> Form:
        """The plaquettes' angles without their Dirac strings. Those of the colours add to zero."""
        fluxes = derivative(here, later, dimensions)
        for plane, angles in fluxes.items():
            fluxes[plane] = angles = _wrapped(angles)
            if (turned := abs(total := angles.sum(axis=0)) > np.pi).any():
                excess, some = np.rint(total[turned] / (2 * np.pi)), angles[:, turned]
                places = np.argsort(np.argsort(-np.sign(excess) * some, axis=0), axis=0)
                angles[:, turned] = some - 2 * np.pi * np.sign(excess) * (places < abs(excess))
        return fluxes

    def _charges(self, here: Form, later: Form, dimensions: int, colours: int) -> Form:
        now, then = self._fluxes(here, later, dimensions), self._fluxes(later, {}, dimensions)
        cubes = derivative(now, then, dimensions)
        return {cube: np.rint(flux / (2 * np.pi)) for cube, flux in cubes.items()}
