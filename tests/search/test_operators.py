"""The genetic operators do what the paper's table says."""

import numpy as np
import pytest
import reference as ref

from ceasd.machine.context import Context
from ceasd.search.breeding import operators
from ceasd.search.options import Options

pytestmark = pytest.mark.compiled

EXTENTS = (8, 8, 8, 8)
MOTHER, FATHER = ref.random_transform(EXTENTS, 1), ref.random_transform(EXTENTS, 2)


def mated(seed, options):
    volume = np.prod(EXTENTS)
    rng = np.random.default_rng(seed)
    return operators.mate(MOTHER, FATHER, rng, options, volume, range(volume))


def differs(a, b):
    return abs(a - b).max(axis=(-2, -1)) > 1e-12


def assert_su3(field):
    assert abs(field @ ref.dagger(field) - np.eye(3)).max() < 1e-12
    assert abs(np.linalg.det(field) - 1).max() < 1e-12


def test_the_defaults_are_the_papers():
    options = Options()
    assert (options.initial_population, options.population_size) == (10, 4)
    assert (options.survivor_count, options.elite, options.generations) == (2, 1, 200)
    assert (options.crossover_probability, options.blending_probability) == (0.4, 0.7)
    assert (options.min_fraction, options.max_fraction, options.max_blend) == (0.4, 0.7, 2)
    assert (options.addition_probability, options.substitution_probability) == (0.04, 0.04)
    assert (options.expansion_probability, options.epsilon, options.alpha) == (0.02, 0.025, 0.08)


def test_random_matrices_have_the_moments_of_the_haar_measure():
    field = operators.random_transform(
        (16, 16, 16, 16), 3, np.random.default_rng(1), True, Context(2)
    )
    assert_su3(field)
    trace = ref.trace(field)
    assert abs(trace.mean()) < 0.02
    assert np.mean(abs(trace) ** 2) == pytest.approx(1, abs=0.02)
    assert np.mean(trace**3) == pytest.approx(1, abs=0.05)  # 0 in U(3)
    assert np.mean(abs(field) ** 4, axis=(0, 1, 2, 3)) == pytest.approx(1 / 6, abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_crossover_swaps_sites(seed):
    options = Options(crossover_probability=1, blending_probability=0)
    first, second = mated(seed, options)
    swapped = differs(first, MOTHER)
    assert 0.4 <= swapped.mean() <= 0.7
    assert np.array_equal(first, np.where(swapped[..., None, None], FATHER, MOTHER))
    assert np.array_equal(second, np.where(swapped[..., None, None], MOTHER, FATHER))


def test_blending_has_one_beta_for_one_child_and_many_for_the_other():
    options = Options(crossover_probability=0, blending_probability=1)
    children = mated(1, options)
    sites = differs(children[0], MOTHER)
    assert 0.4 <= sites.mean() <= 0.7
    assert np.array_equal(sites, differs(children[1], FATHER))
    parents = np.stack([MOTHER[sites][:, 0], FATHER[sites][:, 0]], axis=-1)
    betas = []
    for child in children:
        # Reunitarising only rescales the first row, so it still shows beta.
        weights = (np.linalg.pinv(parents) @ child[sites][:, 0, :, None]).real[..., 0]
        beta = (weights[:, 0] / weights.sum(axis=1))[:, None, None]
        expected = ref.reunitarise(beta * MOTHER[sites] + (1 - beta) * FATHER[sites])
        assert abs(child[sites] - expected).max() < 1e-9
        betas.append(beta)
    assert np.ptp(betas[0]) < 1e-9
    assert np.quantile(betas[1], [0, 0.5, 1]) == pytest.approx([0, 1, 2], abs=0.06)


@pytest.mark.parametrize(
    ("kind", "largest"), [("addition", 0.06), ("substitution", 2), ("expansion", 0.06)]
)
def test_mutations(kind, largest):
    rates = {f"{name}_probability": 0 for name in ("addition", "substitution", "expansion")}
    options = Options(**rates | {f"{kind}_probability": 0.3})
    mutant = operators.mutate(MOTHER, np.random.default_rng(1), options)
    assert_su3(mutant)
    assert differs(mutant, MOTHER).mean() == pytest.approx(0.3, abs=0.03)
    assert largest / 4 < abs(mutant - MOTHER).max() <= largest


def test_roulette_weights_go_by_rank():
    rng = np.random.default_rng(1)
    firsts = np.bincount([operators.roulette(rng, 4, 2)[0] for _ in range(4000)]) / 4000
    assert firsts == pytest.approx([0.4, 0.3, 0.2, 0.1], abs=0.03)
    assert sorted(operators.roulette(rng, 5, 5)) == [0, 1, 2, 3, 4]
