"""∂·A = Λ on a small ball of sites, with g held fixed around it, solved by dense algebra.

Newton's method finds solutions that repel the flow too, and those exist where the flow has none.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ceasd import checks
from ceasd.lattice import algebra
from ceasd.lattice.arrays import Matrices

Sites = NDArray[np.intp]  # in the lexicographic order of the whole lattice
Reals = NDArray[np.floating]

_MOST_UNKNOWNS = 600
_LEAST_ROOM = 500  # the lattice's sites for each one of a ball
_SOLVED = 1e-8  # the squared residual
_MOST_STEPS = 40
_SHAKES = 8
_SHAKE = 0.6  # of each angle, on the centre and its neighbours


def ball(extents: checks.Extents, colours: int) -> NDArray[np.intp]:
    """The steps from a patch's centre to its sites, the nearest first. There may be none."""
    steps = np.array(list(itertools.product((0, 1, -1), repeat=len(extents))))
    steps = steps[np.argsort(abs(steps).sum(axis=1), kind="stable")]
    balls = (steps[abs(steps).sum(axis=1) <= reach] for reach in (2, 1))
    fitting = (each for each in balls if len(each) * (colours**2 - 1) <= _MOST_UNKNOWNS)
    return next(fitting, steps[:0])


def pays(extents: checks.Extents, colours: int) -> bool:
    """Whether a patch costs little beside a gradient."""
    return 0 < len(ball(extents, colours)) * _LEAST_ROOM <= math.prod(extents)


def _moved(sites: Sites, steps: NDArray[np.intp], extents: checks.Extents) -> Sites:
    places = np.transpose(np.unravel_index(sites, extents, order="F")) + steps
    return np.ravel_multi_index(tuple(places.T), extents, "wrap", "F")


def _components(matrices: Matrices) -> Reals:
    return np.moveaxis(algebra.components(matrices), 0, -1)


class Patch:
    """Its g has the sites of the ball, and then those around it. Give it `links` and `source`."""

    links: Matrices  # from each of `starts`, along each of `directions`
    source: Reals  # on the ball
    is_lost = False
    _inverse: Reals | None = None

    def __init__(self, centre: int, extents: checks.Extents, colours: int) -> None:
        self._generators = algebra.generators(colours)
        self._core = 1 + 2 * len(extents)
        self.inner = _moved(np.array([centre]), ball(extents, colours), extents)
        self.inner = np.array(list(dict.fromkeys(self.inner)))  # a short extent closes on itself
        steps = np.eye(len(extents), dtype=int)
        starts = [np.union1d(self.inner, _moved(self.inner, -step, extents)) for step in steps]
        ends = np.concatenate([_moved(*each, extents) for each in zip(starts, steps, strict=True)])
        self.directions = np.repeat(np.arange(len(steps)), [len(each) for each in starts])
        self.starts = np.concatenate(starts)
        self.sites = np.concatenate([self.inner, np.setdiff1d([self.starts, ends], self.inner)])
        self._ends = [(each[:, None] == self.sites).argmax(axis=1) for each in (self.starts, ends)]
        leaves, arrives = (self.inner[:, None] == each for each in (self.starts, ends))
        self._divergence = leaves.astype(float) - arrives

    def _fixed(self, g: Matrices) -> Matrices:
        return g[self._ends[0]] @ self.links @ algebra.dagger(g[self._ends[1]])

    def _residual(self, g: Matrices) -> Reals:
        return (self._divergence @ _components(self._fixed(g)) - self.source).ravel()

    def _jacobian(self, g: Matrices) -> Reals:
        fixed, count, width = self._fixed(g)[:, None], len(self.inner), len(self._generators)
        changes = 1j * self._generators @ fixed, -1j * fixed @ self._generators
        ends = [np.minimum(each, count) for each in self._ends]  # all outer sites are one
        blocks = np.zeros((count + 1, count + 1, width, width))
        for column, change in zip(ends, map(_components, changes), strict=True):
            np.add.at(blocks, (ends[0], column), change)
            np.subtract.at(blocks, (ends[1], column), change)
        return blocks[:count, :count].transpose(0, 3, 1, 2).reshape(count * width, -1)

    def _turned(self, g: Matrices, angles: Reals) -> Matrices:
        turns = algebra.exponential(angles, g.shape[-1])
        return np.concatenate([turns @ g[: len(turns)], g[len(turns) :]])

    def _descended(self, g: Matrices, damping: float) -> tuple[Matrices, float]:
        """The method of Levenberg and Marquardt. Returns g, and its squared residual."""
        residual = self._residual(g)
        square = float(residual @ residual)
        for _ in range(_MOST_STEPS):
            jacobian = self._jacobian(g)
            normal, slope = jacobian.T @ jacobian, jacobian.T @ residual
            for _ in range(8):
                step = np.linalg.solve(normal + damping * np.eye(len(normal)), -slope)
                residual = self._residual(trial := self._turned(g, step))
                if residual @ residual < square:
                    break
                damping *= 5
            else:
                break
            before, g, square = square, trial, float(residual @ residual)
            damping /= 4
            if square < _SOLVED or square > 0.98 * before:
                break
        return g, square

    def followed(self, g: Matrices) -> Matrices:
        """The solution again, after the sites around it have moved a little.

        Where it has vanished the patch is lost, and leaves g to the flow.
        """
        if self.is_lost:
            return g
        residual = self._residual(g)
        if self._inverse is not None:  # of an earlier Jacobian, which mostly serves
            trial = self._turned(g, -self._inverse @ residual)
            if np.square(self._residual(trial)).sum() < _SOLVED / 100 + residual @ residual / 100:
                return trial
        g, square = self._descended(g, 1e-3)
        self.is_lost = square >= _SOLVED
        self._inverse = None if self.is_lost else np.linalg.inv(self._jacobian(g))
        return g

    def solved(self, g: Matrices, rng: np.random.Generator, has_failed: bool) -> Matrices:
        """The nearest solution, unless that `has_failed`; or else the firmest that repels."""
        nearest, square = self._descended(g, 1)
        if square < _SOLVED and not has_failed:
            return nearest
        found: list[tuple[float, Matrices]] = [(0, nearest)]
        for _ in range(_SHAKES):
            angles = _SHAKE * rng.standard_normal(self.source[: self._core].shape)
            other, square = self._descended(self._turned(g, angles), 1)
            if square < _SOLVED:
                rates = np.linalg.eigvals(self._jacobian(other))
                found += [(abs(rates).min(), other)] * bool(rates.real.min() < 0)
        return max(found, key=lambda each: each[0])[1]


def are_near(first: int, others: Sequence[int], extents: checks.Extents) -> NDArray[np.bool_]:
    """Whether a patch there would touch each of those on other sites."""
    own, *places = np.transpose(np.unravel_index([first, *others], extents, order="F"))
    apart = abs(np.reshape(places, (-1, len(extents))) - own)
    return np.minimum(apart, extents - apart).sum(axis=1) <= 5
