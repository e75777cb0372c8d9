"""Weights for which w (1 / w) is not 1, and those that float32 cannot resolve."""

import numpy as np
import pytest
import reference as ref

import ceasd


@pytest.mark.parametrize("weight", [0.09, 0.41, 1e-5, *np.random.default_rng(1).random(12)])
def test_the_lowest_eigenvalue_of_unit_links(weight):
    found = ceasd.faddeev_popov_eigenvalues(
        ref.unit_links((4, 4, 4, 8)), 1, weights=[1, 1, 1, weight]
    )
    assert found == pytest.approx(4 * weight * np.sin(np.pi / 8) ** 2, rel=1e-6)


@pytest.mark.compiled
@pytest.mark.parametrize("precision", ["mixed", "double"])
@pytest.mark.parametrize("weights", [(1, 1, 1, 0.09), (1, 1, 1, 1e-10), (1e-7, 1, 1, 0)], ids=str)
def test_a_descent_converges(isa, rough, weights, precision):
    end = ceasd.GaugeFixer(rough, weights=weights, precision=precision).refine(max_iterations=1000)
    assert (end.converged, end.functional > 0.7) == (True, True)


@pytest.mark.parametrize("local", ["cg", "sd"])
def test_no_descent_ends_below_its_start(local):
    rng = np.random.default_rng(1)
    for seed in range(12):
        links = ref.random_links((4, 2, 3, 16), seed, 10 ** rng.uniform(-2, -0.5))
        weights = 10 ** rng.uniform(-11, 0, 4) if seed % 2 else [1] * 4
        fixer = ceasd.GaugeFixer(links, weights=weights, precision="double")
        ends = [fixer.refine(local=local, max_iterations=n, alpha=3).functional for n in range(6)]
        assert min(ends) >= ends[0] - 1e-13


def test_copies_are_counted_once():
    links = ref.random_links((4, 4, 4, 6), 1, 0.05)
    result = ceasd.fix(links, method="multistart", starts=6, weights=[1, 1, 1, 1e-5], seed=1)
    assert result.copies[0].count > 1
