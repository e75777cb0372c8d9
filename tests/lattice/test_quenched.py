import numpy as np
import pytest
import reference as ref

import ceasd
from ceasd.lattice.means import plaquette


def mean_plaquette(extents, beta, count, thermalisation=60):
    chain = ceasd.generate_ensemble(
        extents, beta, count, seed=1, thermalisation=thermalisation, separation=3
    )
    return np.mean([plaquette(config.links) for config in chain])


@pytest.mark.parametrize(("beta", "known"), [(5.7, 0.549), (6.0, 0.594)])
def test_known_plaquettes(isa, beta, known):
    assert mean_plaquette([8, 8, 8, 8], beta, 40) == pytest.approx(known, abs=0.002)


@pytest.mark.compiled
@pytest.mark.parametrize("extents", [(6, 6, 6, 6), (5, 5, 5, 7), (2, 8, 6, 9)], ids=str)
def test_strong_and_weak_coupling_series(isa, extents):
    assert mean_plaquette(extents, 1.0, 12, 5) == pytest.approx(1 / 18 + 1 / 216, abs=0.003)
    assert mean_plaquette(extents, 100.0, 6, 20) == pytest.approx(1 - 2 / 100, abs=0.0007)


def test_beta_zero_is_random():
    assert mean_plaquette([6, 6, 6, 6], 0, 10, 5) == pytest.approx(0, abs=0.003)


@pytest.mark.parametrize("extents", [(8, 8, 8, 12), (8, 8, 10, 14), (10, 10, 9, 7)], ids=str)
def test_the_seed_alone_decides(isa, extents):
    one, three, other = (
        ceasd.generate(extents, 5.7, seed=seed, thermalisation=2, threads=threads).links
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    assert np.array_equal(one, three)
    assert not np.allclose(one, other)
    assert abs(one @ ref.dagger(one) - np.eye(3)).max() < 1e-14


@pytest.mark.parametrize(
    "arguments",
    [([4, 4, 4], 6, 1), ([4, 4, 4, 1], 6, 1), ("4x4", 6, 1), ([4] * 4, -1, 1), ([4] * 4, 6, 0)],
)
def test_senseless_arguments(arguments):
    with pytest.raises(ceasd.CeasdError):
        ceasd.generate_ensemble(*arguments)
