import itertools
import json
import time

import numpy as np
import pytest
import reference as ref
from support import each_method, long, shared

import ceasd


@pytest.mark.parametrize(("count", "least"), [(2, 1), long(10, 9)])
def test_ceasd_reaches_the_best_known_copies(tmp_path, count, least):
    best = json.loads(shared("ensembles/best_known.json").read_text())
    reached = 0
    for name in (f"b5.7_8x8x8x8.{i}" for i in range(count)):
        links = ceasd.read(shared(f"ensembles/{name}")).links
        result = ceasd.fix(links, method="ceasd", generations=50, seed=1)
        ceasd.write(tmp_path / name, result.links)
        stored = ceasd.read(tmp_path / name).links
        assert ref.theta(stored) < 1e-14
        assert ref.functional(stored) == pytest.approx(result.functional, abs=1e-13)
        reached += result.functional > best[name]["functional"] - 1e-8
    assert reached >= least


@pytest.mark.compiled
@pytest.mark.parametrize("precision", ["mixed", "double"])
@each_method
def test_the_result_describes_its_own_arrays(rough, options, precision):
    result = ceasd.fix(rough, seed=1, precision=precision, **options)
    assert result.converged
    assert abs(result.links - ref.transformed(rough, result.transform)).max() < 1e-13
    assert result.functional == pytest.approx(ref.functional(result.links), abs=1e-13)
    assert result.theta == pytest.approx(ref.theta(result.links), rel=1e-6)
    assert result.plaquette == pytest.approx(ref.plaquette(rough), abs=1e-12)
    assert result.copies[0].functional == result.functional
    assert result.gradient_evaluations >= result.history[-1].gradient_evaluations > 0


@each_method
def test_a_drawn_seed_repeats_the_result(rough, options):
    first = ceasd.fix(rough, **options)
    assert np.array_equal(first.transform, ceasd.fix(rough, seed=first.seed, **options).transform)
    assert not np.allclose(first.transform, ceasd.fix(rough, **options).transform)


@each_method
def test_stepping_and_looking_change_nothing(rough, options):
    whole = ceasd.fix(rough, seed=2, **options)
    search = ceasd.Search(rough, seed=2, **options)
    while not search.stop_reason:
        assert search.result().converged
        search.step()
    assert search.step() is None
    assert search.history == whole.history
    assert np.array_equal(search.result().transform, whole.transform)


def test_the_elite_keeps_its_cost(rough):
    result = ceasd.fix(rough, method="ceasd", generations=15, steps=20, seed=1)
    costs = [record.functional for record in result.history]
    assert [record.generation for record in result.history] == list(range(16))
    assert costs == sorted(costs)
    assert costs[-1] > costs[0]
    assert result.stop_reason == "generations"
    # 10 founders, then all of the 4 but the elite; each cost measures 20 + 2 times.
    assert result.history[-1].gradient_evaluations == (10 + 15 * 3) * 22


def test_steps_default_to_100_up_to_8_4_and_200_above(rough, medium):
    for links, steps in ((rough, 100), (medium, 200)):
        search = ceasd.Search(links, method="ceasd", initial_population=2, seed=1)
        assert search.step().gradient_evaluations == 2 * (steps + 2)


@pytest.mark.parametrize(
    "sizes",
    [
        {"initial_population": 2},
        {"initial_population": 13},
        {"population": 7, "survivors": 2, "elite": 0},
        {"population": 3, "survivors": 3, "elite": 3},
    ],
)
def test_odd_populations(rough, sizes):
    assert ceasd.fix(rough, method="ceasd", generations=2, steps=3, seed=1, **sizes).converged


def test_multistart_counts_distinct_copies(rough):
    result = ceasd.fix(rough, method="multistart", starts=40, seed=1)
    values = [copy.functional for copy in result.copies]
    assert sum(copy.count for copy in result.copies) == 40
    assert len(values) > 3
    assert np.diff(values).max() < -1e-8
    assert result.stop_reason == "starts"
    easy = ceasd.fix(ref.random_links((4, 4, 4, 4), 1, 0.1), method="multistart", starts=9, seed=1)
    assert easy.copies[0].count > 1


def test_a_callback_sees_each_generation_and_can_stop(rough):
    seen = []

    def callback(record):
        seen.append(record)
        return record.generation == 3

    result = ceasd.fix(rough, method="ceasd", steps=10, seed=1, callback=callback)
    assert seen == result.history
    assert (len(seen), result.stop_reason, result.converged) == (4, "callback", True)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("limit", [1e-3, 60])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "multistart", "starts": 10**9},
        {"method": "ceasd", "generations": 10**9},
        {"method": "anneal", "starts": 10**9, "temperatures": 2},
        {"method": "splice", "effort": "thorough", "islands": 2},
    ],
)
def test_a_time_limit_still_converges(rough, monkeypatch, options, limit, threads):
    clock = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    result = ceasd.fix(rough, seed=1, time_limit=limit, threads=threads, **options)
    assert (result.stop_reason, result.converged) == ("time_limit", True)
    assert ref.theta(result.links) < 1.001e-14
    assert bool(result.history) == (limit > 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "best"}, "method must be one of"),
        ({"theta": 0}, "theta"),
        ({"theta": float("nan")}, "theta"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"starts": 2.5}, "starts"),
        ({"generations": True}, "generations"),
        ({"time_limit": -1}, "time_limit"),
        ({"blending_probability": 1.5}, "from 0 to 1"),
        ({"min_fraction": 0.9}, "must not exceed max_fraction"),
        ({"population": 11}, "must not exceed initial_population"),
        ({"cold": 2}, "must not exceed hot"),
        ({"effort": "heroic"}, "effort"),
        ({"elite": 3}, "must not exceed survivors"),
        ({"generation": 3}, "did you mean generations"),
        ({"callback": 3}, "callable"),
    ],
)
def test_senseless_options(rough, options, words):
    with pytest.raises(ceasd.CeasdError, match=words) as caught:
        ceasd.fix(rough, **options)
    assert isinstance(caught.value, ValueError)


def test_an_option_of_another_method_draws_a_warning(rough):
    with pytest.warns(ceasd.CeasdWarning, match="generations has no effect on the method local"):
        ceasd.fix(rough, method="local", generations=3)


@pytest.mark.parametrize("method", ["local", "splice"])
def test_sparing_memory_changes_no_result(rough, monkeypatch, method):
    usual = ceasd.fix(rough, method=method, seed=1)
    monkeypatch.setattr("ceasd.machine.memory._LARGE", 1)
    search = ceasd.Search(rough, method=method, seed=1)
    assert np.array_equal(search.run().links, usual.links)
    assert np.array_equal(search.result().links, usual.links)
