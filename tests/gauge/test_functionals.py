"""The maximal centre and Abelian gauges."""

import numpy as np
import projected
import pytest
import reference as ref
from support import long, shared

import ceasd

each_gauge = pytest.mark.parametrize("gauge", ["centre", "abelian"])
each_theory = pytest.mark.parametrize(
    ("extents", "colours"),
    [((4, 6, 4, 4), 2), ((4, 4, 4, 3), 3), ((8, 5, 4), 4), ((8, 6), 5)],
    ids=str,
)


def free_transform(extents, colours, gauge, rng):
    shape = extents[::-1]
    if gauge == "centre":
        phases = np.exp(2j * np.pi * rng.integers(colours, size=(*shape, 1, 1)) / colours)
        return phases * ref.random_elements(rng, (), None, colours)
    angles = rng.uniform(-9, 9, (*shape, 1, colours))
    order = np.eye(colours)[rng.permutation(colours)]
    order[0] *= np.linalg.det(order)
    return order * np.exp(1j * (angles - angles.mean(axis=-1, keepdims=True)))


@pytest.mark.compiled
@each_gauge
@each_theory
def test_the_gradient_against_finite_differences(isa, gauge, extents, colours):
    links, rng = ref.random_links(extents, 1, 0.8 / colours, colours), np.random.default_rng(2)
    fixer = ceasd.GaugeFixer(links, gauge=gauge, precision="double")
    assert fixer.functional() == pytest.approx(projected.functional(links, gauge), abs=1e-14)
    assert fixer.theta() == pytest.approx(projected.theta(links, gauge), rel=1e-12)
    c = rng.normal(size=(*extents[::-1], colours**2 - 1))
    slope = np.subtract(*(fixer.functional(ref.exponential(h * c)) for h in (1e-5, -1e-5))) / 2e-5
    x = 1j * np.einsum("...a,aij->...ij", c, ref.gell_mann(colours))
    expected = np.vdot(x, projected.delta(links, gauge)).real / links[..., 0, 0].size
    assert slope == pytest.approx(expected / (colours - (gauge == "abelian")), rel=1e-6)


@each_gauge
@each_theory
def test_the_free_group_changes_nothing(gauge, extents, colours):
    links = ceasd.generate(extents, 0.6 * colours**2, seed=1, thermalisation=9, colours=colours)
    copy = ceasd.fix(links, gauge=gauge, method="local", start="random", seed=1)
    free = free_transform(extents, colours, gauge, np.random.default_rng(1))
    again = ceasd.fix(ref.transformed(copy.links, free), gauge=gauge, method="local")
    assert again.gradient_evaluations < 4
    assert again.functional == pytest.approx(copy.functional, abs=1e-13)
    assert again.density == copy.density


@pytest.mark.compiled
@each_gauge
@pytest.mark.parametrize("colours", [2, 3, long(4)])
def test_the_heatbath_against_reweighted_random_matrices(gauge, colours):
    """Four sites are few enough for plain Haar sampling."""
    temperature, rng, count = 0.9 - 0.1 * colours, np.random.default_rng(1), 4000
    links = ref.random_links((2, 2), 1, 0.2, colours)
    g = ref.random_elements(rng, (200_000, 2, 2), None, colours)
    k = projected.diagonal(ref.transformed(links, g), gauge)
    squares = np.sum(abs(k) ** 2, axis=(-2, -1)).mean(axis=(0, 2, 3))
    heights = squares / colours if gauge == "centre" else (squares - 1) / (colours - 1)
    expected = np.average(heights, weights=np.exp(8 * heights / temperature))
    fixer, g, found = ceasd.GaugeFixer(links, gauge=gauge), None, []
    for seed in range(count):
        g = fixer.anneal(g, [temperature] * 3, microcanonical=1, seed=seed)
        found.append(fixer.functional(g))
    error = np.std(found) / count**0.5
    assert abs(np.mean(found) - expected) < 5 * error < (expected - heights.mean()) / 2


@pytest.mark.parametrize(
    ("gauge", "options", "best", "count"),
    [
        ("abelian", {}, 0.69896685, 78 / 4),
        ("abelian", {"method": "anneal", "starts": 8}, 0.69896685, 78 / 4),
        ("centre", {"method": "multistart", "starts": 60}, 0.74297934, 150 / 6),
    ],
)
def test_the_best_known_copies(gauge, options, best, count):
    config = ceasd.read(shared("files/groups/vogt_su2_4x4x4x4"))
    with pytest.warns(ceasd.CeasdWarning) if gauge == "centre" else np.errstate():
        result = ceasd.fix(config, gauge=gauge, seed=1, **options)
    assert result.functional == pytest.approx(best, abs=1e-8)
    assert result.density == result.copies[0].density == pytest.approx(count / 4**4)
    assert all(copy.density > 0 for copy in result.copies)


@pytest.fixture(scope="module")
def su2_ensemble():
    chain = {"colours": 2, "thermalisation": 60, "separation": 10, "seed": 1}
    return list(ceasd.generate_ensemble([16] * 4, 2.4, 8, **chain))


@pytest.mark.long
@pytest.mark.parametrize(
    ("gauge", "height", "density"), [("abelian", 0.7308, 0.0276), ("centre", 0.773, 0.055)]
)
def test_ordinary_copies_of_su2(su2_ensemble, gauge, height, density):
    options = {"gauge": gauge, "method": "local", "start": "random", "theta": 1e-9, "seed": 1}
    ends = [ceasd.fix(config, **options) for config in su2_ensemble]
    assert np.mean([end.functional for end in ends]) == pytest.approx(height, abs=0.0012)
    assert np.mean([end.density for end in ends]) == pytest.approx(density, rel=0.05)


@each_gauge
@pytest.mark.parametrize("colours", [2, 3])
def test_rounding_does_not_stop_steepest_descent(gauge, colours):
    """On few sites the F of float32 is at its noisiest, and a fall in F halves the step."""
    for seed in range(20):
        links = ceasd.generate((4, 2), 4 * colours**2, seed=seed, colours=colours).links
        options = {"method": "local", "start": "random", "local": "sd", "seed": seed}
        mixed, double = (
            ceasd.fix(links, gauge=gauge, precision=each, **options) for each in ("mixed", "double")
        )
        assert mixed.gradient_evaluations < 2 * double.gradient_evaluations


@pytest.mark.parametrize("colours", [2, 3])
def test_rounding_does_not_stop_steepest_descent_on_two_sites(colours):
    links = ceasd.generate((2, 400), 40 * colours**2, seed=1, colours=colours).links
    options = {"method": "local", "start": "random", "local": "sd", "seed": 1}
    mixed, double = (
        ceasd.fix(links, gauge="coulomb", precision=each, **options) for each in ("mixed", "double")
    )
    assert mixed.converged
    assert mixed.gradient_evaluations < 1.2 * double.gradient_evaluations


def test_the_ladder_ends_above_ordinary_copies():
    config = ceasd.read(shared("ensembles/su2_b2.4_16x16x16x16.0"))
    ordinary = ceasd.fix(config, gauge="abelian", method="multistart", starts=4, seed=1)
    best = ceasd.fix(config, gauge="abelian", effort="quick", seed=1)
    assert best.method == "multilevel"
    assert best.functional > ordinary.functional + 5e-4


def test_the_centre_gauge_searches_only_when_asked(rough):
    plain = ceasd.fix(rough, gauge="center", seed=1)
    random = ceasd.fix(rough, gauge="mcg", method="local", start="random", seed=1)
    assert (plain.gauge, plain.method, plain.functional) == ("centre", "local", random.functional)
    assert ceasd.fix(plain, gauge="centre", start="identity").gradient_evaluations < 4
    for options in ({"start": "coarse"}, {"method": "multistart", "starts": 2}):
        with pytest.warns(ceasd.CeasdWarning, match="lose their vortices"):
            ceasd.fix(rough, gauge="centre", **options)


@each_gauge
@pytest.mark.parametrize(
    "options",
    [{"weights": [1, 1, 1, 2]}, {"axis": "x"}, {"centre_flips": True}],
)
def test_options_of_the_linear_gauges_are_refused(rough, gauge, options):
    with pytest.raises(ceasd.CeasdError, match=next(iter(options))):
        ceasd.fix(rough, gauge=gauge, **options)
    with pytest.raises(ceasd.CeasdError, match="residual"):
        ceasd.fix(rough, gauge="centre", residual=True)
