"""Breeds Gribov copies by exchanging whole defects. docs/search.md explains the method."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ceasd.gauge.refinement import Goal, Refinement
from ceasd.lattice.arrays import Matrices
from ceasd.machine import memory
from ceasd.search.breeding import blend, defects, operators
from ceasd.search.problem import Problem

# These were tuned on 8^4 and 16^4, for the highest F at equal work.
# Gains are in units of Σ w Re Tr U^g, in which a defect is worth the same at any volume.
_ALIKE = 0.1  # copies this close in F are taken to have nothing for each other
_LEAST_GAIN = 0.05
# The least promise of a defect from a donor, and of one from a child.
_WORTH_TRYING = 0.3
_WORTH_KEEPING = 2.0
_FAILURES = 2  # grafts in vain, after which crossing ends
_COMPARISON_GRADIENTS = 2  # one for each parent's links
_MICROCANONICAL_SWEEPS = 3
_WARMED_SHARE = 0.5  # of the mutants; the others are melted


class Maximum:
    """A copy that can be bred from."""

    def __init__(self, transform: Matrices, functional: float, theta: float) -> None:
        self.transform = transform
        self.functional = functional
        self.theta = theta
        self._genome: defects.Genome | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Maximum, (self.transform, self.functional, self.theta)

    def bare(self) -> Maximum:
        """The same copy without its genome, which takes three times the room of its g."""
        return Maximum(self.transform, self.functional, self.theta)

    def genome(self, problem: Problem) -> defects.Genome:
        if self._genome is not None:
            return self._genome
        links = problem.transformed(self.transform, exact=False)
        for field, weight in zip(links, problem.domain.weights, strict=True):
            if 0 < weight < 1:
                field *= weight
        genome = defects.Genome(self.transform.astype(np.complex64, copy=False), links)
        self._genome = None if memory.is_large(problem.setting.volume) else genome
        return genome

    def save(self) -> dict[str, Any]:
        return {"transform": self.transform, "functional": self.functional, "theta": self.theta}


class Breeder:
    """One thread's breeding, with a count of its work and of the maxima that it passed.

    With `exact=False`, descents stop at the rough θ, and smaller gains than that shows are ignored.
    It relaxes a copy for at most `longest` iterations, if that is given. A graft heals in a few
    dozen at any volume, whereas a whole descent waits for the slowest defect on the lattice.
    Only a copy that may reach the `record` is worth its last digits. Crossing makes at most so many
    `grafts`.
    """

    def __init__(
        self,
        problem: Problem,
        exact: bool = True,
        longest: int | None = None,
        record: float = -math.inf,
        grafts: float = math.inf,
    ) -> None:
        self._record = record
        self._grafts = grafts
        self._problem = problem
        self._exact = exact
        self._longest = longest
        self._resolution = problem.resolution
        self._functional = problem.domain.functional
        self.blends = not self._functional.frees_sites
        self.evaluations = 0.0
        self.passed: list[float] = []

    def _descend(self, start: Matrices, goal: Goal) -> Refinement:
        end = self._problem.climb(start, goal._replace(single=start.dtype == np.complex64))
        self.evaluations += end.gradient_evaluations
        return end

    def ranked(self, holder: Maximum, challenger: Maximum) -> tuple[Maximum, Maximum]:
        """Two copies, the higher first. Where they are the same copy, the holder stays first."""
        beats = challenger.functional > holder.functional + self._resolution.same_copy
        return (challenger, holder) if beats else (holder, challenger)

    def is_same(self, first: Maximum, second: Maximum) -> bool:
        return abs(first.functional - second.functional) <= self._resolution.same_copy

    def warm(self, transform: Matrices, rng: np.random.Generator) -> Matrices:
        """A mutant that has been heated, and so lies near copies of almost the same F."""
        warming = self._functional.warming
        steps = int(rng.integers(*warming.steps, endpoint=True))
        self.evaluations += steps * (1 + _MICROCANONICAL_SWEEPS)
        schedule = np.linspace(rng.uniform(*warming.hot), warming.cold, steps)
        heat = self._problem.options.heat
        return self._problem.anneal(transform, heat * schedule, _MICROCANONICAL_SWEEPS, rng)

    def mutant(self, parent: Maximum, rng: np.random.Generator) -> Matrices:
        if rng.random() < _WARMED_SHARE:
            return self.warm(parent.transform, rng)
        problem = self._problem
        noise = problem.random_transform(rng)
        count = problem.setting.extents[-1]
        return operators.melt(parent.transform, noise, rng, count, problem.domain.times.start)

    def mask(self, masks: blend.Masks, rng: np.random.Generator) -> blend.Mask:
        problem = self._problem
        width, contrast = rng.uniform(*masks.widths), rng.uniform(*masks.contrasts)
        threads = problem.context.threads_for(problem.domain.volume)
        mask = blend.smooth_noise(
            problem.setting.extents, problem.domain.times, width, rng, threads
        )
        mask *= contrast
        return mask

    def blend(
        self, first: Maximum, second: Maximum, width: float, mask: blend.Mask | None = None
    ) -> Matrices:
        self.evaluations += blend.GRADIENTS
        domain = self._problem.domain
        fields = first.transform, second.transform
        return blend.blend(*fields, width, domain.weights, self._problem.context, domain.comm, mask)

    def begin(self, start: Matrices, iterations: int) -> Maximum:
        """Descend for at most so many iterations."""
        goal = self._problem.goal(self._resolution.rough_theta, "cg", iterations)
        end = self._descend(start, goal)
        return Maximum(end.transform, end.functional, end.theta)

    def briefly_blended(
        self, first: Maximum, second: Maximum, width: float, iterations: int
    ) -> Maximum:
        """The highest of two copies and their child. Without blends, the better one goes on."""
        better, worse = self.ranked(first, second)
        start = self.blend(better, worse, width) if self.blends else better.transform
        return self.ranked(better, self.begin(start, iterations))[0]

    def relax(self, start: Matrices, to_beat: float, contender: bool = True) -> Maximum:
        """Descend, and go on to the last digits of F only if those could matter.

        Most children fall back to their parent, so only a contender gets the benefit of the doubt.
        """
        problem = self._problem
        resolution = self._resolution
        end = self._descend(start, problem.goal(resolution.rough_theta, longest=self._longest))
        doubtful = resolution.may_reach(end.functional, to_beat)
        higher = end.functional > to_beat + resolution.same_copy
        cut_short = self._longest is not None and not end.converged
        is_exact = self._exact and resolution.may_reach(end.functional, self._record)
        if is_exact and not cut_short and (higher or (contender and doubtful)):
            end = self._descend(end.transform, problem.goal(resolution.ranking_theta))
            doubtful = False
        if end.converged and not doubtful:
            self.passed.append(end.functional)
        return Maximum(end.transform, end.functional, end.theta)

    def _gainful(
        self, parent: Maximum, donors: Sequence[Maximum], least_promise: float
    ) -> list[defects.Defect]:
        """The defects that the parent could take from any donor, the most promising first."""
        problem, is_abelian = self._problem, self._functional.frees_diagonal
        terms = problem.context, problem.domain.slab, is_abelian, least_promise
        own, gainful = None, []
        for place, donor in enumerate(donors):
            if self._resolution.scale * abs(parent.functional - donor.functional) < _ALIKE:
                continue
            self.evaluations += _COMPARISON_GRADIENTS
            own = own or parent.genome(problem)
            found = defects.find(own, donor.genome(problem), *terms)
            gainful += [each._replace(donor=place) for each in found if each.gain > _LEAST_GAIN]
        return sorted(gainful, key=lambda defect: -defect.promise)

    def _child(
        self,
        parent: Maximum,
        donors: Sequence[Maximum],
        least_promise: float,
        tried: list[defects.Defect],
        largest: float = math.inf,
    ) -> Maximum | None:
        """The parent with all the donors' promising defects at once, if there are any."""
        domain = self._problem.domain
        found = [d for d in self._gainful(parent, donors, least_promise) if d.size <= largest]
        fresh = defects.untried(found, tried, domain.comm)
        chosen = defects.apart(fresh, domain.volume, domain.comm)
        if not chosen:
            return None
        tried += chosen
        start = defects.graft(parent.transform, [donor.transform for donor in donors], chosen)
        return self.relax(start, parent.functional, contender=False)

    def _sifted(self, parent: Maximum, child: Maximum) -> Maximum:
        """The best of a parent and its child.

        Grafts that do not hold fall away as a child relaxes. The few that stay lie apart, where
        their gains can be estimated well, so a second graft keeps just the good ones.
        """
        best, other = self.ranked(parent, child)
        sifted = self._child(best, [other], _WORTH_KEEPING, [])
        return self.ranked(best, sifted)[0] if sifted else best

    def borrow(self, copy: Maximum, lender: Maximum, largest: float) -> Maximum:
        """A copy with the lender's defects of at most so many sites, as far as they raise it."""
        child = self._child(copy, [lender], _WORTH_TRYING, [], largest)
        return self._sifted(copy, child) if child else copy

    def cross(self, parent: Maximum, *others: Maximum) -> Maximum:
        """The best that some copies make together; `parent` itself if nothing beats it."""
        donors = []
        for other in others:
            parent, donor = self.ranked(parent, other)
            donors.append(donor)
        tried: list[defects.Defect] = []
        grafts = failures = 0
        while self._functional.has_defects and grafts < self._grafts and failures < _FAILURES:
            child = self._child(parent, donors, _WORTH_TRYING, tried)
            if child is None:
                break
            best = self._sifted(parent, child)
            gain = self._resolution.scale * (best.functional - parent.functional)
            grafts += 1
            failures += best is parent or not (self._exact or gain > _ALIKE)
            parent = best
        return parent
