"""The gauge that links arrive in is a candidate, and no part of the evidence."""

import time

import pytest
from support import METHODS

import ceasd

WEAK = [{"method": "multistart", "starts": 1}, {"time_limit": 1e-9}, *METHODS[2:4]]


@pytest.fixture(scope="module", params=["landau", "coulomb"])
def best(request):
    links = ceasd.generate([6] * 4, 5.0, seed=1, thermalisation=40).links
    return ceasd.fix(links, gauge=request.param, seed=1)


@pytest.mark.parametrize("options", WEAK, ids=str)
def test_f_never_falls(best, options):
    again = ceasd.fix(best, gauge=best.gauge, seed=2, **options)
    assert again.converged
    assert again.functional >= best.functional - 1e-14
    for new, old in zip(again.slices, best.slices, strict=True):
        assert new.functional >= old.functional - 1e-14


def test_the_input_is_no_start_and_no_line(best):
    options = {"gauge": best.gauge, "method": "multistart", "starts": 1}
    runs = (ceasd.fix(best, seed=seed, **options) for seed in range(2, 9))
    again = next(run for run in runs if run.kept_input)  # a start may reach the best copy by luck
    assert again.copies[0].count == 0
    assert sum(copy.count for copy in again.copies) == (best.gauge == "landau")
    evidence = ceasd.fix(best, gauge=best.gauge, seed=2, time_limit=1e-9).evidence
    assert (evidence.agreed, evidence.agreeing_lines) == (False, 0)


def test_the_input_also_stands_against_other_sectors(best):
    again = ceasd.fix(best, gauge=best.gauge, seed=2, center_flips=True, time_limit=1e-9)
    assert again.functional >= best.functional - 1e-14


@pytest.mark.parametrize("threads", [1, 2])
def test_the_time_limit_holds_in_a_huge_first_population(monkeypatch, threads):
    links, ticks = ceasd.generate([2] * 4, 5.0, seed=1).links, iter(range(10**4))
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    options = {"initial_population": 10**5, "time_limit": 200, "threads": threads}
    result = ceasd.fix(links, method="ceasd", seed=1, **options)
    assert (result.stop_reason, result.converged, result.history) == ("time_limit", True, [])
