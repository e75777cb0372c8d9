import json

import numpy as np
import pytest
import reference as ref
from support import long, shared

import ceasd
from ceasd.kernels.breeding.defects import UNIT, Comparison, quotient
from ceasd.lattice import algebra
from ceasd.machine.context import Context
from ceasd.search.breeding import defects, operators
from ceasd.search.breeding.crossover import Breeder, Maximum
from ceasd.search.options import Options
from ceasd.search.problem import Problem, Setting
from ceasd.search.strategies import splice


@pytest.mark.compiled
def test_decompose(isa, rough):
    g = ref.random_transform((4, 6, 4, 8), 1)
    links, parts = ref.transformed(rough, g), ceasd.GaugeFixer(rough).decompose(g)
    gell_mann = np.zeros((8, 3, 3), complex)
    for a, (i, j) in zip((0, 3, 5), ((0, 1), (0, 2), (1, 2)), strict=True):
        gell_mann[a, i, j] = gell_mann[a, j, i] = 1
        gell_mann[a + 1, i, j], gell_mann[a + 1, j, i] = -1j, 1j
    gell_mann[2], gell_mann[7] = np.diag([1, -1, 0]), np.diag([1, 1, -2]) / np.sqrt(3)
    potential = 1j * np.tensordot(parts[..., :8], gell_mann, 1)
    assert abs(potential - ref.traceless(links - ref.dagger(links))).max() < 1e-5
    assert abs(parts[..., 8] - ref.trace(links).real).max() < 1e-5


@pytest.fixture(scope="module")
def copies():
    fixer = ceasd.GaugeFixer(ceasd.generate([8, 8, 12, 12], 5.5, seed=1, thermalisation=40).links)
    ends = [fixer.refine(ref.random_transform(fixer.extents, seed)) for seed in range(6)]
    ends.sort(key=lambda end: end.functional)
    genomes = [defects.Genome(e.transform.astype("c8"), fixer.decompose(e.transform)) for e in ends]
    return fixer, ends, genomes


def distances(extents):
    """From the first site, in steps."""
    places = zip(np.indices(extents[::-1]), extents[::-1], strict=True)
    return sum(np.minimum(x, n - x) for x, n in places)


@pytest.mark.compiled
def test_strain_and_the_gain_of_almost_everything(copies):
    fixer, ends, (a, *_, b) = copies
    volume = np.prod(fixer.extents)
    fields = [g.transform.reshape(-1, 3, 3).view("f4") for g in (a, b)]
    parts = [g.links.reshape(4, -1, 9) for g in (a, b)]
    comparison = Comparison(defects._neighbours(fixer.extents), quotient(*fields, 1), *parts, 2)

    h = ends[-1].transform @ ref.dagger(ends[0].transform)
    steps = [ref.ahead(h, mu, sense) for mu in range(4) for sense in (1, -1)]
    strain = sum(1 - ref.trace(h @ ref.dagger(step)).real / 3 for step in steps) / 8
    assert abs(comparison.strain - strain.ravel()).max() < 1e-4

    # With every site but one in the region, the flux into that site is its Delta, which is 0.
    far = np.flatnonzero(distances(fixer.extents) > 2).astype(np.int32)
    assert sorted(comparison.region(far)) == list(range(1, volume))
    alignment = ref.random_elements(np.random.default_rng(1), (1,))
    whole = 12 * volume * (ends[-1].functional - ends[0].functional)
    (gain,) = comparison.gains(far, np.array([0, len(far)]), alignment.view(float)) / UNIT
    assert gain == pytest.approx(whole, abs=0.01)


@pytest.mark.compiled
def test_a_global_rotation_is_no_defect_and_changes_none(copies):
    fixer, _, (a, *_, b) = copies
    turn = ref.random_elements(np.random.default_rng(1), ())
    turned_a, turned_b = (
        defects.Genome((turn @ g.transform).astype("c8"), fixer.decompose(turn @ g.transform))
        for g in (a, b)
    )
    assert defects.find(a, turned_a, Context()) == []
    found, again = defects.find(a, b, Context()), defects.find(a, turned_b, Context())
    assert len(found) > 0
    assert [d.gain for d in again] == pytest.approx([d.gain for d in found], abs=0.01)
    grafts = [
        defects.graft(a.transform, [g.transform], d[:2]) for g, d in ((b, found), (turned_b, again))
    ]
    assert abs(grafts[0] - grafts[1]).max() < 1e-4


def test_the_estimate_predicts_an_isolated_defect(copies):
    fixer, ends, genomes = copies
    parent, units = genomes[0], 12 * np.prod(fixer.extents)
    errors = []
    for donor in genomes[1:]:
        for defect in defects.find(parent, donor, Context())[:4]:
            child = fixer.refine(defects.graft(parent.transform, [donor.transform], [defect]))
            gain = units * (child.functional - ends[0].functional)
            near = defects.Genome(child.transform.astype("c8"), fixer.decompose(child.transform))
            if gain > 2 and (found := defects.find(parent, near, Context())):
                errors.append(abs(found[0].gain / gain - 1))
    assert len(errors) >= 2
    assert np.median(errors) < 0.25


def test_defects_of_several_donors_are_chosen_apart_and_come_from_their_own(copies):
    fixer, _, (parent, *donors) = copies
    found = [
        defect._replace(donor=place)
        for place, donor in enumerate(donors)
        for defect in defects.find(parent, donor, Context())
        if defect.size < 50  # a large one would leave no room
    ]
    found.sort(key=lambda defect: -defect.promise)
    expected, taken = [], set()
    for defect in found:
        if taken.isdisjoint(defect.core):
            expected.append(defect)
            taken.update(defect.region)
    chosen = defects.apart(found, np.prod(fixer.extents))
    assert list(map(id, chosen)) == list(map(id, expected))
    assert len({defect.donor for defect in chosen}) > 1

    child = parent.transform.reshape(-1, 3, 3).copy()
    for defect in reversed(chosen):
        given = donors[defect.donor].transform.reshape(-1, 3, 3)[defect.region]
        child[defect.region] = ref.dagger(defect.alignment) @ given
    grafted = defects.graft(parent.transform, [donor.transform for donor in donors], chosen)
    assert abs(grafted.reshape(-1, 3, 3) - child).max() < 1e-5


def test_several_copies_together_give_more_than_the_best_of_them(copies):
    fixer, ends, _ = copies
    problem = Problem(Setting(Options(), 1, fixer.extents), fixer._stack.domains[0], Context())
    maxima = [Maximum(end.transform, end.functional, end.theta) for end in ends]
    child = Breeder(problem, grafts=2).cross(*maxima)
    assert fixer.functional(child.transform) > ends[-1].functional + 1e-6


def test_nearest_element_picks_the_right_centre_element():
    rng = np.random.default_rng(1)
    for matrix in ref.random_elements(rng, (30,)):
        assert (
            abs(
                algebra.nearest_element(0.7 * matrix + 0.01 * rng.normal(size=(3, 3))) - matrix
            ).max()
            < 0.1
        )


def test_melting_replaces_most_sites():
    g, noise = (ref.random_transform((16, 16, 12, 12), seed) for seed in (1, 2))
    shares = []
    for seed in range(20):
        mutant = operators.melt(g, noise, np.random.default_rng(seed), len(g), 0)
        melted = (mutant == noise).all(axis=(-2, -1))
        assert np.array_equal(mutant[~melted], g[~melted])
        shares.append(melted.mean())
    assert np.mean(shares) == pytest.approx(0.78, abs=0.08)


def test_warming_shakes_a_copy_and_keeps_its_order():
    fixer = ceasd.GaugeFixer(ceasd.generate([8, 8, 8, 8], 5.9, seed=1, thermalisation=30).links)
    parent = fixer.refine(theta=1e-8)
    breeder = Breeder(
        Problem(Setting(Options(), 1, fixer.extents), fixer._stack.domains[0], Context())
    )
    overlaps = []
    for seed in range(11):
        warmed = breeder.warm(parent.transform, np.random.default_rng(seed))
        assert fixer.functional(warmed) < 0.9 * parent.functional
        h = warmed @ ref.dagger(parent.transform)
        overlaps.append(np.linalg.norm(h.mean(axis=(0, 1, 2, 3)), 2))
    # Unrelated fields give about V^-1/2 = 0.016. Single draws scatter widely, hence the median.
    assert np.median(overlaps) > 0.2
    assert 11 * 16 <= breeder.evaluations <= 11 * 40


@pytest.mark.parametrize("count", [4, long(10)])
def test_the_default_reaches_the_best_known_copies(count):
    best = json.loads(shared("ensembles/best_known.json").read_text())
    for name in (f"b5.7_8x8x8x8.{i}" for i in range(count)):
        result = ceasd.fix(ceasd.read(shared(f"ensembles/{name}")).links, seed=1)
        assert result.functional > best[name]["functional"] - 1e-8
        assert (result.method, result.stop_reason) == ("splice", "agreement")


def test_evidence_of_agreement(rough):
    result = ceasd.fix(rough, seed=1, time_limit=600)  # a budget may run out first
    census = ceasd.fix(rough, method="multistart", starts=100, seed=1).copies
    evidence = result.evidence
    assert result.functional > census[0].functional - 1e-8
    assert evidence.agreed
    assert evidence.lines >= evidence.agreeing_lines == result.copies[0].count >= 3
    mean = sum(copy.functional * copy.count for copy in census) / 100
    assert evidence.gain == pytest.approx(result.functional - mean, rel=0.6)
    assert 1e-8 < evidence.gap < evidence.gain


def test_it_says_when_the_budget_runs_out(cli, config, monkeypatch):
    monkeypatch.setitem(splice.EFFORTS, "normal", splice.Effort(3, 7, 500))
    outcome = cli("run", config)
    assert outcome.status == 0
    assert "the budget ran out with no agreement" in outcome.out
    (report,) = cli("run", config, "--json").reports
    assert (report["stop_reason"], report["evidence"]["agreed"]) == ("budget", False)
    # A time limit takes the place of the budget.
    assert "agreed: " in cli("run", config, "--time-limit", 1000).out


def test_unit_links_agree_at_once():
    result = ceasd.fix(ref.unit_links((2, 2, 2, 2)), seed=1)
    assert result.evidence.agreed
    assert result.functional == pytest.approx(1, abs=1e-12)
