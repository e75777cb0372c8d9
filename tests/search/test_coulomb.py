"""Coulomb gauge: each time slice is a problem of its own."""

import numpy as np
import pytest
import reference as ref
from support import shared

import ceasd

SEARCHES = {
    "splice": {"effort": "quick"},
    "ceasd": {"generations": 3, "steps": 20},
    "multistart": {"starts": 4},
    "anneal": {"starts": 2, "temperatures": 4},
    "local": {},
}


def slice_functionals(links):
    return ref.trace(links[:3]).real.mean(axis=(0, 2, 3, 4)) / 3


def slice_thetas(links):
    return np.sum(abs(ref.delta(ref.spatial(links))) ** 2, axis=(-2, -1)).mean(axis=(1, 2, 3)) / 3


@pytest.mark.compiled
@pytest.mark.parametrize("extents", [(4, 6, 8, 3), (5, 3, 4, 2), (2, 2, 2, 2), (3, 35, 3, 2)])
def test_formulas_agree_with_numpy(isa, extents):
    links, g = ref.random_links(extents, 1), ref.random_transform(extents, 2)
    fixer = ceasd.GaugeFixer(links, gauge="coulomb", precision="double")
    moved = ref.transformed(links, g)
    assert fixer.functional(g) == pytest.approx(slice_functionals(moved).mean(), abs=1e-13)
    assert fixer.theta(g) == pytest.approx(slice_thetas(moved).max(), abs=1e-12)
    assert abs(fixer.apply(g) - moved).max() < 1e-13
    assert abs(fixer.decompose(g)[..., 8] - ref.trace(moved).real).max() < 1e-6

    ours = fixer.refine(g, 0, local="sd", max_iterations=5).transform
    for t in range(extents[3]):
        piece, theirs = ref.spatial(links)[:, t : t + 1], g[t : t + 1]
        for _ in range(5):
            theirs = ref.sd_step(piece, theirs)
        assert abs(ours[t] - theirs[0]).max() < 1e-12


@pytest.mark.compiled
def test_microcanonical_sweeps_keep_the_spatial_functional(rough):
    fixer = ceasd.GaugeFixer(rough, gauge="coulomb", precision="double")
    once, more = (fixer.anneal(None, [0.3], microcanonical=n, seed=1)[0] for n in (0, 3))
    assert abs(once - more).max() > 0.1
    first = [ref.transformed(rough[:, :1], g[None]) for g in (once, more)]
    assert slice_functionals(first[0]) == pytest.approx(slice_functionals(first[1]), abs=1e-12)


@pytest.mark.parametrize("method", SEARCHES)
def test_every_slice_meets_theta_at_any_thread_count(rough, method):
    options = {"gauge": "coulomb", "method": method, "seed": 1, **SEARCHES[method]}
    result = ceasd.fix(rough, threads=1, **options)
    assert result.converged
    assert slice_thetas(result.links).max() == pytest.approx(result.theta, rel=1e-4)
    assert result.theta < 1e-14
    assert slice_functionals(result.links).mean() == pytest.approx(result.functional, abs=1e-13)
    assert abs(ref.transformed(rough, result.transform) - result.links).max() < 1e-13
    assert result.copies[0].functional == result.functional
    assert np.array_equal(ceasd.fix(rough, threads=3, **options).transform, result.transform)


def test_one_slow_slice_is_not_hidden_by_the_mean(rough):
    links = ref.unit_links((4, 6, 4, 8))
    links[:, 5] = rough[:, 5]
    result = ceasd.fix(links, gauge="coulomb", method="local", theta=1e-6)
    assert 0 < slice_thetas(result.links)[5] < 1e-6
    capped = ceasd.fix(links, gauge="coulomb", method="local", max_iterations=3)
    assert (capped.converged, capped.stop_reason) == (False, "max_iterations")


def test_the_best_copy_is_chosen_slice_by_slice():
    links = ceasd.generate([6, 6, 6, 16], 3.0, seed=1, thermalisation=20).links
    fixer = ceasd.GaugeFixer(links, gauge="coulomb")
    starts = [fixer.refine(ref.random_transform(fixer.extents, i), 1e-10) for i in range(6)]
    heights = np.array([slice_functionals(fixer.apply(end.transform)) for end in starts])
    assert heights.max(axis=0).mean() > heights.mean(axis=1).max() + 1e-5
    result = ceasd.fix(links, gauge="coulomb", seed=1)
    assert np.all(slice_functionals(result.links) > heights.max(axis=0) - 1e-8)


@pytest.mark.parametrize(
    ("name", "milc"), [("milc_4x4x4x4", 0.894051297), ("milc_4x4x4x8", 0.862916112)]
)
def test_values_from_milc(name, milc):
    links = ceasd.read(shared(f"files/{name}")).links
    local = ceasd.fix(links, gauge="coulomb", method="local").functional
    assert local > milc - 1e-6  # MILC works in single precision
    assert ceasd.fix(links, gauge="coulomb", seed=1).functional > local - 1e-12


@pytest.mark.parametrize("method", ["splice", "ceasd", "multistart"])
def test_a_resumed_search_is_the_uninterrupted_one(rough, tmp_path, method):
    options = {"gauge": "coulomb", "method": method, "seed": 2, **SEARCHES[method]}
    whole = ceasd.fix(rough, **options)
    options["checkpoint"] = tmp_path / "checkpoint"
    ceasd.fix(rough, callback=lambda best: best.generation == 1, **options)
    resumed = ceasd.fix(rough, **options)
    assert np.array_equal(resumed.transform, whole.transform)
    assert resumed.history == whole.history


def test_a_time_limit_still_converges_every_slice(rough):
    result = ceasd.fix(rough, gauge="coulomb", time_limit=1e-6, seed=1)
    assert (result.stop_reason, result.evidence.agreed) == ("time_limit", False)
    assert slice_thetas(result.links).max() < 1e-14


def test_centre_flips_leave_time_alone():
    links = ref.unit_links((4, 4, 4, 2))
    links[0, :, :, :, -1] *= np.exp(2j * np.pi / 3)
    result = ceasd.fix(
        links, gauge="coulomb", method="multistart", starts=3, centre_flips=True, seed=1
    )
    assert result.centre_flips == (2, 0, 0, 0)
    assert result.functional == pytest.approx(1, abs=1e-12)


def test_command_line(cli, config):
    (report,) = cli("run", config, "--gauge", "coulomb", "-o", "out", "--json").reports
    fixed = ceasd.read("out")
    assert report["gauge"] == dict(fixed.metadata)["CEASD_GAUGE"] == "coulomb"
    assert slice_thetas(fixed.links).max() < 1e-14
    assert report["plaquette"] == pytest.approx(ref.plaquette(ceasd.read(config).links), abs=1e-12)
