"""The families of copies, and the population that keeps the best of each."""

import itertools

import numpy as np
import pytest
import reference as ref
from support import assert_same

import ceasd
from ceasd.machine.context import Context
from ceasd.run.held import HeldLinks
from ceasd.search import families
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.census import Resolution
from ceasd.search.families import Member, Record
from ceasd.search.options import Options
from ceasd.search.problem import Setting

EXTENTS = (8, 8, 8, 8)
BREEDING = {"method": "multilevel", "islands": 1, "seed": 1}


@pytest.fixture(scope="module")
def links():
    """Rough enough to have many families."""
    return ceasd.generate(EXTENTS, 5.2, seed=5, thermalisation=15).links


def problem_of(links, **options):
    setting = Setting(Options(**options).resolved(EXTENTS), 1, EXTENTS)
    return HeldLinks(links, setting.options, Context()).problem(setting, Context())


def descended(problem, seed):
    return Breeder(problem, exact=False).relax(problem.random_transform(problem.rng(seed)), 1)


def test_the_distance_against_numpy(links):
    problem = problem_of(links)
    copies = [descended(problem, seed) for seed in (1, 2)]
    traces = [np.trace(ref.transformed(links, c.transform), 0, -2, -1).real for c in copies]
    expected = 1 - np.corrcoef([each.ravel() for each in traces])[0, 1]
    found = families.distance(*(families.member(problem, copy) for copy in copies))
    assert found == pytest.approx(expected, rel=0.02)
    assert found > 0.05


@pytest.mark.parametrize("gauge", ["landau", "abelian"])
def test_what_a_gauge_leaves_free_makes_no_distance(links, gauge):
    problem, rng = problem_of(links, gauge=gauge), np.random.default_rng(1)
    copy = descended(problem, 1)
    free = ref.random_elements(rng, ())
    if gauge == "abelian":
        angles = rng.uniform(-3, 3, (*EXTENTS, 3, 1))
        free = np.exp(1j * (angles - angles.mean(axis=-2, keepdims=True))) * np.eye(3)[[1, 2, 0]]
    twin = Maximum(free @ copy.transform, copy.functional, copy.theta)
    assert families.distance(*(families.member(problem, c) for c in (copy, twin))) < 1e-9


def test_a_copy_competes_only_with_its_kin():
    resolution = Resolution(16**4, (1, 1, 1, 1), 3)

    def member(family, height, failures=0):
        copy = Maximum(None, 0.8 + height / resolution.scale, 0)
        return Member(copy, np.full((1, 1), family, "f4"), Record(failures))

    def after(new):
        members = families.admitted([member(0, 10, 3), member(1, 5, 2)], new, resolution)
        heights = [round((m.copy.functional - 0.8) * resolution.scale, 3) for m in members]
        return list(zip(heights, (m.record.failures for m in members), strict=True))

    assert after(member(0, 9)) == [(10, 3), (5, 2)]
    assert after(member(2, 9)) == [(10, 3), (9, 0), (5, 2)]
    assert after(member(1, 11)) == [(11, 0), (10, 3)]
    assert after(member(1, 5.1)) == [(10, 3), (5.1, 2)]  # only the last digits of the same copy
    assert after(member(2, 10.001)) == [(10, 3), (10.001, 0), (5, 2)]


def test_borrowing_raises_the_lower_copy_too(links):
    problem = problem_of(links)
    *others, best = sorted((descended(problem, s) for s in range(6)), key=lambda c: c.functional)
    breeder = Breeder(problem, exact=False)
    assert all(breeder.borrow(copy, best, 0) is copy for copy in others)
    gains = [breeder.borrow(copy, best, 400).functional - copy.functional for copy in others]
    assert min(gains) >= 0
    assert max(gains) > 1e-5


@pytest.mark.parametrize("gauge", ["landau", "abelian"])
def test_the_members_are_true_copies_of_distinct_families(links, gauge):
    search = ceasd.Search(links, gauge=gauge, **BREEDING)
    heights = [search.step().functional for _ in range(7)]
    assert heights == sorted(heights)
    (line,) = search._stepper.search.lines
    problem, copies = problem_of(links, gauge=gauge), [line.best, *line.rivals]
    assert len(copies) == len(line.records) > 1
    for copy in copies:
        assert problem.measure(copy.transform)[0] == pytest.approx(copy.functional, abs=1e-7)
    assert heights[-1] > max(copy.functional for copy in line.rivals) - 1e-8
    members = [families.member(problem, copy) for copy in copies]
    assert min(itertools.starmap(families.distance, itertools.combinations(members, 2))) > 0.01


@pytest.mark.parametrize("islands", [1, 4])  # a population, and single members with four donors
def test_it_has_the_same_bits_on_any_workers_and_after_a_pause(here, links, islands):
    def until(generation, **options):
        options = BREEDING | options | {"islands": islands}
        return ceasd.fix(links, callback=lambda g: g.generation == generation, **options)

    until(5, checkpoint="state", threads=5)
    assert_same(until(7, checkpoint="state", threads=3), until(7, threads=1))
