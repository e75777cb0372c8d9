"""When two maxima count as one copy."""

import pytest
import reference as ref

import ceasd
from ceasd.search.census import Resolution, tally

LANDAU = (1.0, 1.0, 1.0, 1.0)


@pytest.mark.parametrize("method", ["multilevel", "splice"])
@pytest.mark.parametrize("gauge", ["landau", "coulomb"])
def test_a_quick_search_sees_that_its_lines_agree(method, gauge):
    links = ceasd.generate([8, 8, 4, 4], 7.0, seed=2, thermalisation=20)
    result = ceasd.fix(links, method=method, gauge=gauge, effort="quick", seed=1)
    assert (result.stop_reason, result.evidence.agreed) == ("agreement", True)
    assert result.copies[0].count == result.evidence.agreeing_lines > 1


@pytest.mark.parametrize("extent", [8, 16, 32, 80])
def test_one_defect_makes_another_copy_at_any_volume(extent):
    resolution = Resolution(extent**4, LANDAU, 3)
    census = tally([], 0.8, resolution)
    assert len(tally(census, 0.8 + 0.05 / (12 * extent**4), resolution)) == 2
    assert len(tally(census, 0.8 + 10 * resolution.ranking_theta, resolution)) == 1


@pytest.mark.parametrize("weights", [LANDAU, (1, 1, 1, 0), (0.3, 1, 1, 0.01)])
def test_the_scale_is_that_of_the_weighted_sum(weights):
    unit = ref.weighted(ref.unit_links((4, 2, 3, 1)), weights)
    assert Resolution(24, weights, 3).scale == pytest.approx(ref.trace(unit).real.sum())


def test_the_first_of_the_restarts_may_be_the_identity(rough):
    local = ceasd.fix(rough, method="local")
    starts = ceasd.fix(rough, method="multistart", start="identity", starts=6, seed=1)
    random = ceasd.fix(rough, method="multistart", starts=6, seed=1)
    assert starts.history[0].functional == pytest.approx(local.functional, abs=1e-9)
    assert random.history[0].functional != pytest.approx(local.functional, abs=1e-9)
    assert len(starts.copies) > 1
