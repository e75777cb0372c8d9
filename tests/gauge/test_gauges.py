"""Weights, axes, and the residual and axial gauges, against plain numpy."""

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same, each_method, spawn

import ceasd
from ceasd.gauge import residual
from ceasd.kernels.acceleration import fourier

WEIGHTS = [(1, 1, 1, 0.01), (2, 0.5, 3, 9), (0.3, 0, 1, 1), (0, 1, 1, 1), (1, 2, 1, 0)]
each_weights = pytest.mark.parametrize("weights", WEIGHTS, ids=str)


def worst_theta(links, weights):
    density = np.sum(abs(ref.delta(ref.weighted(links, weights))) ** 2, axis=(-2, -1)) / 3
    if 0 not in weights:
        return density.mean()
    return np.moveaxis(density, 3 - weights.index(0), 0).mean(axis=(1, 2, 3)).max()


@pytest.mark.compiled
@each_weights
def test_f_theta_and_the_gradient(isa, rough, weights):
    fixer, g = ceasd.GaugeFixer(rough, weights=weights), ref.random_transform((4, 6, 4, 8), 1)
    links = ref.transformed(rough, g)
    assert abs(fixer.apply(g) - links).max() < 1e-14
    assert fixer.functional(g) == pytest.approx(ref.weighted_functional(links, weights), abs=1e-14)
    assert fixer.theta(g) == pytest.approx(worst_theta(links, weights), rel=1e-12)

    c = np.random.default_rng(2).normal(size=(*g.shape[:4], 8))
    up, down = (fixer.functional(ref.exponential(e * c) @ g) for e in (1e-5, -1e-5))
    x = 1j * np.einsum("...a,aij->...ij", c, ref.gell_mann())
    slope = -ref.trace(x @ ref.delta(ref.weighted(links, weights))).real.mean() / 6
    assert (up - down) / 2e-5 == pytest.approx(slope * max(weights) / sum(weights), rel=1e-6)


@pytest.mark.compiled
@pytest.mark.parametrize("dense", [True, False])
def test_the_preconditioner_has_the_weights(rough, monkeypatch, dense):
    monkeypatch.setattr(fourier, "lanes_are_faster", lambda *_: dense)
    weights = (0.5, 1, 0.25, 0.1)
    k = np.meshgrid(*(np.arange(n) / n for n in rough.shape[1:5]), indexing="ij")
    p2 = sum(4 * w * np.sin(np.pi * each) ** 2 for w, each in zip(weights[::-1], k, strict=True))
    modes = np.fft.fftn(ref.delta(ref.weighted(rough, weights)), axes=range(4))
    factor = (p2.max() / np.where(p2 > 0, p2, np.inf))[..., None, None]
    expected = ref.reunitarise(np.eye(3) + 0.04 * np.fft.ifftn(factor * modes, axes=range(4)))
    fixer = ceasd.GaugeFixer(rough, weights=weights, precision="double")
    assert abs(fixer.refine(local="sd", max_iterations=1).transform - expected).max() < 1e-12


@each_method
@pytest.mark.parametrize("weights", WEIGHTS[1:3], ids=str)
def test_every_search_reaches_the_gauge_and_resumes(here, rough, options, weights):
    options = options | {"weights": weights, "seed": 1}
    result = ceasd.fix(rough, **options)
    assert (result.gauge, result.weights, result.converged) == ("weighted", weights, True)
    assert abs(result.links - ref.transformed(rough, result.transform)).max() < 1e-13
    assert worst_theta(result.links, weights) < 1.001e-14
    assert result.functional == pytest.approx(ref.weighted_functional(result.links, weights))
    ceasd.Search(rough, checkpoint="state", checkpoint_interval=0, **options).step()
    assert_same(ceasd.fix(rough, checkpoint="state", **options), result)
    with pytest.raises(ceasd.CeasdError, match="weights was"):
        ceasd.fix(rough, checkpoint="state", **options | {"weights": "1,2,3,4"})


@each_method
def test_named_gauges_are_only_weights(rough, options):
    for name, weights in (("landau", "1,1,1,1"), ("coulomb", [3, 3, 3, 0])):
        result = ceasd.fix(rough, seed=1, weights=weights, **options)
        assert result.gauge == name
        assert_same(result, ceasd.fix(rough, seed=1, gauge=name, **options))


@pytest.mark.parametrize("mu", range(3))
def test_an_axis_is_coulomb_gauge_on_the_transposed_lattice(rough, mu):
    options = {"gauge": "coulomb", "seed": 1, "effort": "quick", "residual": True}
    result, upright = (
        ceasd.fix(rough, axis="XYZ"[mu], **options),
        ceasd.fix(ref.exchanged(rough, mu), **options),
    )
    assert np.array_equal(ref.exchanged(result.links, mu), upright.links)
    assert np.array_equal(result.transform.swapaxes(0, 3 - mu), upright.transform)
    assert (result.axis, result.slices) == ("xyz"[mu], upright.slices)


def test_the_heatbath_has_the_weights(rough):
    weights, g = (1, 0.2, 0.6, 0.1), ref.random_transform((4, 6, 4, 8), 1)
    fixer = ceasd.GaugeFixer(rough, weights=weights, precision="double")
    cold = fixer.anneal(fixer.refine(g).transform, [1e-3] * 30, seed=1)
    # Equipartition: each of the 8 V modes holds T / 2.
    loss = (fixer.refine(cold).functional - fixer.functional(cold)) * sum(weights)
    assert loss == pytest.approx(4e-3, rel=0.1)


@pytest.mark.parametrize("weights", WEIGHTS[1:3], ids=str)
def test_the_hessian_and_the_certificate_have_the_weights(rough, weights):
    result = ceasd.fix(rough, weights=weights, method="local", certify=True, theta=1e-22)
    c = np.random.default_rng(1).normal(size=(*rough.shape[1:5], 8))
    up, down = (
        ref.weighted_functional(ref.transformed(result.links, ref.exponential(e * c)), weights)
        for e in (1e-4, -1e-4)
    )
    fall = (result.functional - (up + down) / 2) * 3 * c.size / 8 * sum(weights) / max(weights)
    form = c.ravel() @ (ceasd.faddeev_popov(result, weights=weights) @ c.ravel())
    assert fall == pytest.approx(1e-8 * form, rel=1e-5)
    (lowest,) = ceasd.faddeev_popov_eigenvalues(result, 1, weights=weights)
    assert result.lowest_eigenvalue == pytest.approx(lowest, abs=1e-8)
    assert lowest > 0


@pytest.mark.parametrize("is_open", [False, True])
def test_the_residual_gauge_is_stationary_and_keeps_f(rough, is_open):
    links = rough.copy()
    links[3, -1] *= not is_open
    plain, fixed = (
        ceasd.fix(links, gauge="coulomb", method="local", residual=r) for r in (False, True)
    )
    assert abs(fixed.links - ref.transformed(links, fixed.transform)).max() < 1e-13
    assert ref.functional(fixed.links[:3]) == pytest.approx(plain.functional, abs=1e-14)
    assert worst_theta(fixed.links, (1, 1, 1, 0)) < 1.001e-14
    sums = fixed.links[3].sum(axis=(1, 2, 3))
    difference = sums - np.roll(sums, 1, 0)
    assert abs(ref.traceless(difference - ref.dagger(difference))).max() < 1e-12
    assert fixed.residual_functional == pytest.approx(ref.functional(fixed.links[3]), abs=1e-14)
    assert fixed.residual_functional > ref.functional(plain.links[3]) + 0.1


FIRST_AND_SECOND_CALL = """
import numpy as np, ceasd
links = ceasd.generate([4, 8], 30, seed=1, colours=6, thermalisation=5).links
options = {"gauge": "coulomb", "residual": True, "method": "local", "seed": 1}
print(np.array_equal(*(ceasd.fix(links, **options).transform for _ in range(2))))
"""


def test_the_first_residual_gauge_of_a_process_has_the_same_bits():
    done = spawn("python", "-c", FIRST_AND_SECOND_CALL)
    assert done.out.split() == ["True"], done.err


@given(seed=st.integers(0, 10**6), count=st.integers(2, 12))
def test_the_residual_maximum_does_not_depend_on_the_start(seed, count):
    rng = np.random.default_rng(seed)
    means = ref.random_elements(rng, (count, 1)) @ ref.random_elements(rng, (count, 20), 0.4)
    means, turns = means.mean(axis=1), ref.random_elements(rng, (count,))
    moved = turns @ means @ ref.dagger(np.roll(turns, -1, 0))
    assert residual.best_turns(moved)[1] == pytest.approx(residual.best_turns(means)[1], abs=1e-10)


@pytest.mark.parametrize("mu", range(4))
def test_axial_gauge(rough, mu):
    result = ceasd.fix(rough, gauge="axial", axis="xyzt"[mu])
    assert abs(result.links - ref.transformed(rough, result.transform)).max() < 1e-13
    before, after = (np.moveaxis(links[mu], 3 - mu, 0) for links in (rough, result.links))
    assert abs(after[:-1] - np.eye(3)).max() < 1e-14
    loop = np.eye(3)
    for link in before:
        loop = loop @ link
    assert abs(after[-1] - loop).max() < 1e-13
    assert result.functional == pytest.approx(ref.functional(after), abs=1e-14)
    assert (result.converged, result.weights) == (True, tuple(np.eye(4)[mu]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": "1,1,0,0"}, "at most one"),
        ({"weights": [0, 0, 0, 0]}, "at most one"),
        ({"weights": "1,1,1"}, "needs 4 weights"),
        ({"weights": [1, 1, 1, -1]}, "of at least 0"),
        ({"weights": "1,1,1,nan"}, "finite numbers"),
        ({"weights": "1,1,1,1e-40"}, "at least 1e-12"),
        ({"weights": "1,1,1,1", "gauge": "coulomb"}, "none of the weights is 0"),
        ({"weights": "1,1,1,0", "axis": "x"}, "axis x"),
        ({"axis": "t"}, "needs the gauge coulomb"),
        ({"residual": True}, "residual needs"),
        ({"gauge": "axial", "certify": True}, "does not go with"),
    ],
)
def test_senseless_gauges_are_refused(rough, options, words):
    with pytest.raises(ceasd.CeasdError, match=words):
        ceasd.fix(rough, **options)


@pytest.mark.long
def test_an_interpolating_gauge_costs_at_most_three_landau_descents():
    links = ceasd.generate([16] * 4, 6.0, seed=11).links
    landau, between = (
        np.median(
            [
                ceasd.fix(
                    links, method="local", start="random", seed=seed, weights=w
                ).gradient_evaluations
                for seed in range(7)
            ]
        )
        for w in ("1,1,1,1", "1,1,1,0.01")
    )
    assert between <= 3 * landau
