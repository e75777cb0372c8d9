import numpy as np
import pytest
import reference as ref
from scipy.special import iv
from support import long

import ceasd
from ceasd.lattice.means import plaquette


def mean_plaquette(extents, beta, count, thermalisation=60):
    chain = ceasd.generate_ensemble(
        extents, beta, count, seed=1, thermalisation=thermalisation, separation=3
    )
    return np.mean([plaquette(config.links) for config in chain])


@pytest.mark.parametrize(("beta", "known"), [long(5.7, 0.549), (6.0, 0.594)])
def test_known_plaquettes(isa, beta, known):
    assert mean_plaquette([8, 8, 8, 8], beta, 40) == pytest.approx(known, abs=0.002)


@pytest.mark.compiled
@pytest.mark.parametrize("extents", [(6, 6, 6, 6), (5, 5, 5, 7), (2, 8, 6, 9)], ids=str)
def test_strong_and_weak_coupling_series(isa, extents):
    assert mean_plaquette(extents, 1.0, 12, 5) == pytest.approx(1 / 18 + 1 / 216, abs=0.003)
    assert mean_plaquette(extents, 100.0, 6, 20) == pytest.approx(1 - 2 / 100, abs=0.0007)


def exact_in_two_dimensions(colours, beta):
    """d ln Z / dβ, with Z = Σ_q det I_(q + i - j)(β / N)."""
    orders = np.subtract.outer(range(colours), range(colours)) + np.arange(-60, 61)[:, None, None]
    below, above = (
        np.linalg.det(iv(orders, b / colours)).sum() for b in beta + np.array([-1e-3, 1e-3])
    )
    return np.log(above / below) / 2e-3


def assert_plaquette(extents, colours, beta, known, error, count):
    chain = ceasd.generate_ensemble(
        extents, beta, count, seed=1, thermalisation=100, separation=4, colours=colours
    )
    bins = np.reshape([plaquette(config.links) for config in chain], (20, -1)).mean(axis=1)
    mean, scatter = ceasd.jackknife(bins)
    print(f"{mean:.6f} ± {scatter:.6f}")
    assert scatter < 5e-4
    assert abs(mean - known) < 3.5 * np.hypot(scatter, error)


@pytest.mark.parametrize(
    ("colours", "beta", "stated"),
    [(2, 4, 0.658047), long(4, 32, 0.76819), long(8, 128, 0.75463), (5, 20, 0)],
)
def test_exact_plaquettes_in_two_dimensions(colours, beta, stated):
    exact = exact_in_two_dimensions(colours, beta)
    assert not stated or exact == pytest.approx(stated, abs=1e-5)
    assert_plaquette([128 // colours // 4 * 4] * 2, colours, beta, exact, 0, 200)


# From arXiv:2106.00364, from Athenodorou and Teper, and from runs of Bonati's yang-mills. The
# lattices are large enough for the first two's values at infinite volume.
PUBLISHED = [
    ([16] * 3, 2, 5, 0.78680, 7e-5),
    ([16] * 3, 2, 6, 0.82477, 9e-5),
    *(
        long(*row)
        for row in [
            ([6] * 4, 4, 11, 0.5784, 3e-4),
            ([16] * 4, 2, 2.4, 0.63001, 15e-5),
            ([12] * 4, 2, 2.2986, 0.601826, 5e-6),
            ([20] * 4, 2, 2.427, 0.636429, 2e-6),
            ([24] * 4, 2, 2.6, 0.670009, 1e-6),
            ([24] * 3, 4, 28, 0.809338, 1e-6),
            ([24] * 3, 4, 40, 0.869612, 1e-6),
        ]
    ),
]


@pytest.mark.parametrize(("extents", "colours", "beta", "known", "error"), PUBLISHED, ids=str)
def test_published_plaquettes(extents, colours, beta, known, error):
    assert_plaquette(extents, colours, beta, known, error, 100)


@pytest.mark.parametrize("colours", [1, 17, 2.5, "2"])
def test_senseless_colours(colours):
    with pytest.raises(ceasd.CeasdError, match="colours must be a whole number from 2 to 16"):
        ceasd.generate([4, 4], 1, colours=colours)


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
    [([4] * 5, 6, 1), ([4, 4, 4, 1], 6, 1), ("4", 6, 1), ([4] * 4, -1, 1), ([4] * 4, 6, 0)],
)
def test_senseless_arguments(arguments):
    with pytest.raises(ceasd.CeasdError):
        ceasd.generate_ensemble(*arguments)
