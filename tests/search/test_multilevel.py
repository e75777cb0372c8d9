"""Blends, coarse starts, and the search that is built on them."""

import gc
import shutil

import numpy as np
import pytest
import reference as ref
from support import STORED, assert_same

import ceasd
from ceasd.machine.context import Context
from ceasd.run import stepper
from ceasd.search import levels
from ceasd.search.breeding.blend import blend
from ceasd.search.options import Options


@pytest.mark.compiled
@pytest.mark.parametrize("width", [1.5, 3])
def test_a_blend_against_numpy(width):
    a, b = (ref.random_transform((6, 5, 4, 8), seed, 0.4) for seed in (1, 2))
    h = a @ ref.dagger(b)
    for axis, n in enumerate(a.shape[:4]):
        size = 1 + (width >= 2 and axis > 0)
        block = np.arange(n) // size
        apart = abs(block[:, None] - block)
        bell = np.exp(-0.5 * (np.minimum(apart, block[-1] + 1 - apart) * size / width) ** 2)
        h = np.moveaxis(np.tensordot(bell, h, (1, axis)), 0, axis)
    expected = ref.reunitarise(a + ref.projected(h) @ b)
    assert abs(blend(a, b, width, (1, 1, 1, 1), Context()) - expected).max() < 1e-10
    turned = ref.random_elements(np.random.default_rng(3), ()) @ a
    assert abs(blend(a, turned, width, (1, 1, 1, 1), Context()) - a).max() < 1e-10


@pytest.fixture(scope="module")
def large():
    return ceasd.generate([12] * 4, 5.7, seed=3, thermalisation=30).links


def test_coarse_starts_end_higher_than_random_ones(large):
    coarse, random = (
        ceasd.fix(large, method="multistart", start=start, starts=6, seed=1).copies
        for start in ("coarse", "random")
    )
    means = [
        np.average([c.functional for c in each], weights=[c.count for c in each])
        for each in (coarse, random)
    ]
    assert means[0] > means[1] + 3e-5


def test_the_quickest_start_saves_work_and_ends_no_lower(large):
    def medians(start):
        ends = [ceasd.fix(large, method="local", start=start, seed=seed) for seed in range(7)]
        return np.median([(end.gradient_evaluations, end.functional) for end in ends], axis=0)

    coarse, random = medians("coarse"), medians("random")
    assert coarse[0] < random[0]
    assert coarse[1] > random[1]


@pytest.mark.parametrize(
    "gauge",
    [{}, {"gauge": "coulomb", "axis": "x"}, {"weights": "1,1,0.5,0.05"}, {"precision": "double"}],
    ids=str,
)
@pytest.mark.parametrize(
    "method",
    [
        {"method": "local", "start": "coarse"},
        {"method": "multilevel", "callback": lambda best: best.generation == 2},
    ],
    ids=["local", "multilevel"],
)
def test_every_gauge_at_any_thread_count(medium, gauge, method):
    links = medium.copy()
    links[3, -1] = 0
    one, two = (ceasd.fix(links, seed=1, threads=n, **gauge, **method) for n in (1, 3))
    assert_same(one, two)
    assert one.converged
    assert abs(one.links - ref.transformed(links, one.transform)).max() < 1e-13
    assert one.functional == pytest.approx(
        ref.weighted_functional(one.links, one.weights), abs=1e-13
    )
    assert ref.theta(ref.weighted(one.links, one.weights)) < 1.001e-14


@pytest.mark.parametrize(
    "options",
    [
        {"method": "local", "start": "coarse", "gauge": "coulomb", "smear": "spatial-stout:0.1:1"},
        {"method": "local", "gauge": "covariant", "xi": 0.1, "beta": 6},
        {"method": "multilevel", "islands": 1, "callback": lambda best: best.generation == 6},
    ],
    ids=["slices", "covariant", "population"],
)
def test_no_lattice_waits_for_the_garbage_collector(medium, options):
    def held():
        return sum(type(each).__name__ in ("Domain", "Maximum") for each in gc.get_objects())

    gc.collect()
    before = held()
    gc.disable()
    try:
        ceasd.fix(medium, seed=1, threads=1, **options)
        assert held() == before
    finally:
        gc.enable()


def test_it_recurses(monkeypatch):
    links = ceasd.generate([16, 16, 4, 4], 6.0, seed=1, thermalisation=20)
    seen, tournament = set(), levels._coarse_winner
    monkeypatch.setattr(levels, "_RECURSES_FROM", 1)
    monkeypatch.setattr(
        levels,
        "_coarse_winner",
        lambda problem, *rest: seen.add(problem.extents) or tournament(problem, *rest),
    )
    assert ceasd.fix(links, method="local", start="coarse", seed=1).converged
    assert seen == {(8, 8, 4, 4), (4, 4, 4, 4)}


def test_it_resumes_with_the_same_bits(here, large):
    options = {"seed": 1, "islands": 2, "callback": lambda best: best.generation == 4}
    ceasd.fix(
        large, checkpoint="state", **options | {"callback": lambda best: best.generation == 1}
    )
    resumed = ceasd.fix(large, checkpoint="state", **options)
    assert resumed.method == "multilevel"
    assert_same(resumed, ceasd.fix(large, **options))


def test_auto_goes_on_with_a_splice_checkpoint(here, large):
    ceasd.fix(large, method="splice", seed=1, checkpoint="state", callback=lambda best: True)
    assert ceasd.fix(large, checkpoint="state", callback=lambda best: True).method == "splice"
    shutil.copy(STORED / "v1_splice.checkpoint", "old")
    with pytest.raises(ceasd.CeasdError, match="method was splice"):
        ceasd.fix(ceasd.read(STORED / "links.nersc"), method="multilevel", checkpoint="old")


@pytest.mark.parametrize(
    ("extents", "gauge", "method"),
    [
        ((8, 8, 8, 8), "landau", "splice"),
        ((15, 15, 15, 16), "landau", "splice"),
        ((24, 24, 24, 25), "landau", "multilevel"),
        ((16, 16, 16, 64), "coulomb", "splice"),
        ((32, 32, 32, 2), "coulomb", "multilevel"),
    ],
)
def test_what_auto_chooses(extents, gauge, method):
    assert Options(gauge=gauge).resolved(extents).search == method


def test_a_time_limit_leaves_room_for_the_last_descent(large, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(stepper.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(stepper.Stepper, "_pace", 0.2)  # so the last descent takes over 10 s
    search = ceasd.Search(large, time_limit=100, seed=1, islands=1)
    assert search._stepper.expected_seconds() == 100
    search.step()
    now[0] = 90
    assert (search.step(), search.stop_reason) == (None, "time_limit")
    assert ceasd.fix(large, time_limit=1e-9, seed=1).converged


def test_a_long_run_says_how_long(cli, config, monkeypatch):
    monkeypatch.setattr(stepper.Stepper, "_pace", 0.1)
    assert "expected to take up to about 7:" in cli("run", config, "--effort", "quick").out


@pytest.mark.long
def test_quick_beats_restarts_on_24_to_the_4():
    links = ceasd.generate([24] * 4, 5.7, seed=4, thermalisation=30).links
    quick = ceasd.fix(links, effort="quick", seed=1)
    restarts = ceasd.fix(links, method="multistart", starts=5, seed=1)
    assert quick.functional > restarts.functional
    assert quick.gradient_evaluations < restarts.gradient_evaluations * 3 / 5
