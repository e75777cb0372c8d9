"""GaugeFixer against the plain formulas, on every instruction set that the CPU has."""

import itertools

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st

import ceasd
from ceasd.gauge import domain, newton
from ceasd.kernels import dispatch
from ceasd.kernels.acceleration import fourier
from ceasd.machine.context import Context

pytestmark = pytest.mark.compiled

LATTICES = [
    (2, 2, 2, 2),
    (4, 4, 4, 4),
    (5, 6, 7, 9),
    (3, 3, 5, 3),
    (6, 10, 4, 6),
    (4, 3, 8, 12),
    (32, 4, 2, 24),
    (2, 130, 2, 3),
    (3, 2, 2, 131),
    (12, 3, 2, 3),  # these three have a direction cut in four, on 4, 8 and 16 lanes
    (3, 8, 3, 4),
    (4, 6, 20, 3),
]


@pytest.fixture(params=["dense", "fftw"])
def transform_kind(request, monkeypatch):
    dense = request.param == "dense"
    monkeypatch.setattr(
        fourier,
        "lanes_are_faster",
        lambda size, lanes: dense,
    )


@pytest.mark.parametrize("extents", LATTICES, ids=str)
def test_formulas_and_ten_sd_steps(isa, transform_kind, extents):
    links, g = ref.random_links(extents, 1), ref.random_transform(extents, 2, spread=0.5)
    fixer = ceasd.GaugeFixer(links, precision="double")
    moved = ref.transformed(links, g)
    assert fixer.functional(g) == pytest.approx(ref.functional(moved), abs=1e-12)
    assert fixer.theta(g) == pytest.approx(ref.theta(moved), abs=1e-12)
    assert abs(fixer.apply(g) - moved).max() < 1e-12
    assert ref.plaquette(fixer.apply(g)) == pytest.approx(ref.plaquette(links), abs=1e-12)

    expected = g
    for _ in range(10):
        expected = ref.sd_step(links, expected)
    functional = ref.functional(ref.transformed(links, expected))
    stepped = fixer.refine(g, 0, local="sd", max_iterations=10)
    assert abs(stepped.transform - expected).max() < 1e-12
    assert fixer.cost(g, steps=10) == pytest.approx(functional, abs=1e-12)
    assert ceasd.GaugeFixer(links).cost(g, steps=10) == pytest.approx(functional, abs=1e-6)


def test_gradient_agrees_with_finite_differences(isa):
    extents = (4, 2, 3, 2)
    links, g = ref.random_links(extents, 3), ref.random_transform(extents, 4)
    fixer = ceasd.GaugeFixer(links, precision="double")
    noise = ref.random_elements(np.random.default_rng(0), (8,))
    generators = ref.traceless(noise - ref.dagger(noise))
    epsilon, slopes = 1e-5, np.empty((*g.shape[:4], 8))
    for site, a in itertools.product(np.ndindex(g.shape[:4]), range(8)):
        values = []
        for sign in (1, -1):
            nudged = g.copy()
            nudged[site] = ref.reunitarise(np.eye(3) + sign * epsilon * generators[a]) @ g[site]
            values.append(fixer.functional(nudged))
        slopes[site][a] = (values[0] - values[1]) / (2 * epsilon)

    # dF = sum_x Tr X Delta^+ / (24 V), which gives Delta from the slopes alone.
    gram = ref.trace(generators[:, None] @ ref.dagger(generators)).real
    delta = np.tensordot(24 * np.prod(extents) * slopes @ np.linalg.inv(gram), generators, 1)
    assert np.sum(abs(delta) ** 2) / (3 * np.prod(extents)) == pytest.approx(fixer.theta(g), 1e-6)
    alpha = 1e-7
    step = fixer.refine(g, 0, local="sd", max_iterations=1, alpha=alpha).transform @ ref.dagger(g)
    assert abs((step - np.eye(3)) / (alpha / 2) - ref.accelerated(delta)).max() < 1e-4


@pytest.mark.parametrize("extents", [(4, 4, 4, 4), (5, 6, 4, 3)], ids=str)
def test_transformed_unit_field_comes_back(isa, extents):
    links = ref.transformed(ref.unit_links(extents), ref.random_transform(extents, 5))
    result = ceasd.fix(links, method="multistart", starts=10, seed=1)
    assert result.functional == pytest.approx(1, abs=1e-12)
    assert abs(result.links - np.eye(3)).max() < 1e-6


@pytest.mark.parametrize("local", ["cg", "sd"])
@pytest.mark.parametrize("precision", ["mixed", "double"])
def test_theta_1e_24(isa, transform_kind, rough, local, precision):
    end = ceasd.GaugeFixer(rough, precision=precision).refine(theta=1e-24, local=local)
    assert (end.converged, end.stop_reason) == (True, "converged")
    fixed = ref.transformed(rough, end.transform)
    assert ref.theta(fixed) < 1.01e-24
    assert end.functional == pytest.approx(ref.functional(fixed), abs=1e-13)


def test_newton_steps_alone_give_the_last_digits(isa, transform_kind):
    links = ref.random_links((4, 6, 4, 8), 1)
    near = ceasd.GaugeFixer(links).refine(theta=1e-11).transform
    whole = domain.Domain(links, (1, 1, 1, 1), "mixed", Context())
    with (
        whole.holding(near, Context()) as workspace,
        whole.holding(near, Context(), False) as single,
    ):
        exact = whole.precise.engine.Descent(workspace, True, 0.07)
        list(newton.steps(*whole.cores, single, exact, 1e-24, 5000))
        assert exact.iterations == 0
        assert ref.theta(ref.transformed(links, workspace.export())) < 1e-22


@pytest.mark.parametrize("factor", [1, np.nan])
def test_bad_correction_is_dropped(rough, factor):
    near = ceasd.GaugeFixer(rough).refine(theta=1e-11).transform
    wrong = factor * np.random.default_rng(1).random(8 * 768, np.float32)
    whole = domain.Domain(rough, (1, 1, 1, 1), "mixed", Context())
    with whole.holding(near, Context()) as workspace:
        exact = whole.precise.engine.Descent(workspace, True, 0.07)
        whole.precise.engine.correct(exact, wrong)
        assert exact.theta < 1e-11
        assert abs(workspace.export() - near).max() < 1e-14


@pytest.mark.parametrize("conjugate", [True, False])
def test_a_move_is_taken_back(isa, rough, conjugate):
    move = {"reach": 0.8, "beta": 0.6, "step": 0.2, "correction": -0.05}
    with domain.Domain(rough, (1, 1, 1, 1), "double", Context()).holding(
        ref.random_transform((4, 6, 4, 8), 1), Context()
    ) as work:
        for _ in range(3):
            before = work.export()
            work.measure(conjugate)
            work.accelerate()
            work.move(move, conjugate)
        work.measure(conjugate)
        assert abs(work.export() - before).max() > 0.1
        work.take_back(conjugate)
        assert abs(work.export() - before).max() < 1e-13


def test_a_refused_trial_step_leaves_f_as_it_was(isa, rough):
    whole, refusals = domain.Domain(rough, (1, 1, 1, 1), "double", Context()), 0
    with whole.holding(
        ceasd.GaugeFixer(rough).refine(theta=1e-2).transform, Context()
    ) as workspace:
        descent = whole.precise.engine.Descent(workspace, True, 3)  # far too long
        while descent.theta > 1e-14 and descent.iterations < 5000:
            functional, evaluations = descent.functional, descent.gradient_evaluations
            descent.advance(1, 0)
            if descent.gradient_evaluations == evaluations + 2:
                refusals += 1
                assert descent.functional == pytest.approx(functional, abs=1e-14)
        assert ref.theta(ref.transformed(rough, workspace.export())) < 1.1e-14
    assert refusals


def test_unreachable_theta_stops_at_rounding(rough):
    end = ceasd.GaugeFixer(rough).refine(theta=1e-60)
    assert (end.converged, end.stop_reason) == (False, "precision")
    assert end.theta < 1e-27
    assert end.iterations < 5000


def test_conjugate_gradient_needs_far_fewer_gradients(medium):
    fixer = ceasd.GaugeFixer(medium)
    cg, sd = (fixer.refine(local=local) for local in ("auto", "sd"))
    assert cg.converged
    assert sd.converged
    assert cg.gradient_evaluations < sd.gradient_evaluations / 1.5


def test_refining_again_never_loses_digits(rough):
    fixer = ceasd.GaugeFixer(rough)
    again = fixer.refine(fixer.refine(theta=1e-22).transform, theta=1e-20)
    assert again.iterations == 0
    assert again.theta < 1.1e-22


@given(
    extents=st.tuples(*[st.integers(2, 7)] * 4),
    seed=st.integers(0, 2**32),
    spread=st.sampled_from([0.05, 0.3, None]),
)
def test_any_lattice_climbs_to_landau_gauge(extents, seed, spread):
    links, g = ref.random_links(extents, seed, spread), ref.random_transform(extents, seed + 1)
    fixer = ceasd.GaugeFixer(links, as_is=spread is None)
    end = fixer.refine(g)
    fixed = ref.transformed(links, end.transform)
    assert end.functional > fixer.functional(g)
    assert ref.theta(fixed) < 1.001e-14
    assert ref.plaquette(fixed) == pytest.approx(ref.plaquette(links), abs=1e-12)


@pytest.mark.parametrize(
    "extents", [(8, 8, 8, 8), (12, 12, 12, 24), (32, 32, 32, 8), (6, 6, 6, 18), (48, 48, 48, 1)]
)
def test_usual_lattices_fill_the_widest_vector(isa, extents):
    for bits in (32, 64):
        assert dispatch.engine_for(extents, bits).lanes == dispatch.WIDTHS[isa] // bits


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fixer, g: fixer.functional(g[1:]), "shape"),
        (lambda fixer, g: fixer.theta(2 * g), r"not unitary"),
        (lambda fixer, g: fixer.refine(g * np.nan), "not finite"),
        (lambda fixer, g: fixer.apply("g"), "complex numbers"),
        (lambda fixer, g: fixer.cost(g, steps=-1), "steps"),
        (lambda fixer, g: fixer.refine(g, theta=-1), "theta"),
        (lambda fixer, g: fixer.refine(g, local="newton"), "local"),
    ],
)
def test_bad_arguments(rough, call, words):
    fixer = ceasd.GaugeFixer(rough)
    with pytest.raises(ceasd.CeasdError, match=words) as caught:
        call(fixer, ref.random_transform(fixer.extents, 1))
    assert isinstance(caught.value, ValueError)
