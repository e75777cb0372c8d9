import numpy as np
import pytest
import reference as ref

import ceasd

pytestmark = pytest.mark.compiled


@pytest.mark.parametrize("extents", [(6, 6, 6, 6), (5, 4, 7, 9), (8, 5, 5, 6)], ids=str)
def test_the_heatbath_has_the_right_hot_and_cold_limits(isa, extents):
    fixer = ceasd.GaugeFixer(ref.unit_links(extents))

    def mean_functional(temperature):
        g, values = fixer.anneal(None, [temperature] * 10, seed=0), []
        for seed in range(1, 21):
            g = fixer.anneal(g, [temperature], seed=seed)
            values.append(fixer.functional(g))
        return np.mean(values)

    # Equipartition: eight modes a site cost T / 2 each, out of 4 F.
    assert 1 - mean_functional(0.01) == pytest.approx(0.01, rel=0.03)
    # Strong coupling: F = k / 6 + k^2 / 24 for the weight exp(k Re Tr).
    assert mean_functional(2.0) == pytest.approx(1 / 36 + 1 / 864, abs=0.003)


def test_microcanonical_sweeps_move_g_and_keep_f(isa, rough):
    fixer = ceasd.GaugeFixer(rough, precision="double")
    plain, mixed = (fixer.anneal(None, [0.5], microcanonical=n, seed=1) for n in (0, 5))
    assert fixer.functional(mixed) == pytest.approx(fixer.functional(plain), abs=1e-12)
    assert abs(mixed - plain).mean() > 0.1


def test_abandoning_saves_work_and_keeps_the_winner(rough):
    options = {"method": "multistart", "starts": 20, "seed": 1}
    full, short = ceasd.fix(rough, **options), ceasd.fix(rough, abandon=True, **options)
    assert short.functional == pytest.approx(full.functional, abs=1e-10)
    assert short.gradient_evaluations < 0.85 * full.gradient_evaluations
