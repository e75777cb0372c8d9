"""The linear covariant gauges, and the residual of the Abelian one. See tests/properties too."""

import itertools
import json
import re
from pathlib import Path

import c_caller
import numpy as np
import pytest
import reference as ref
from support import BIN, mpiexec, needs_mpi, on_ranks

import ceasd
from ceasd.gauge import covariant_solver, patch

ONE = {"method": "local", "seed": 1}
WORDS = ("--method", "local", "--seed", 1, "--gauge", "covariant", "--xi", 0.5)


@pytest.fixture(scope="module")
def links():
    return ceasd.generate([8, 8, 8, 5], 6.0, seed=1, thermalisation=20)


@pytest.fixture(scope="module")
def fixed(links):
    return ceasd.fix(links, gauge="covariant", xi=0.5, **ONE)


@pytest.mark.compiled
@pytest.mark.parametrize(("colours", "extents"), [(2, (6, 6, 6)), (3, (4, 4, 4, 4)), (5, (4, 4))])
def test_numpy_confirms_the_gauge(isa, colours, extents):
    config = ceasd.generate(extents, 2 * colours**2, seed=1, thermalisation=10, colours=colours)
    result = ceasd.fix(config, gauge="covariant", xi=0.5, **ONE)
    assert ref.covariant_theta(result.links, result.source) < 1.001e-14
    assert abs(result.links - ref.transformed(config.links, result.transform)).max() < 1e-13


def test_the_source_depends_on_the_seed_and_the_links_alone(links, fixed):
    def source(config=links, **options):
        options = {"xi": 0.5, "max_iterations": 1} | ONE | options
        return ceasd.fix(config, gauge="covariant", **options).source

    assert fixed.source.var() == pytest.approx(0.5, rel=0.05)
    assert np.array_equal(source(method="multistart", starts=2, threads=2), fixed.source)
    assert np.allclose(source(xi=1, beta=3), 2 * fixed.source)
    other = ceasd.generate(links.extents, 6.0, seed=2, thermalisation=5)
    for each in (source(seed=2), source(other)):
        assert abs(np.mean(each * fixed.source)) < 0.02


def test_xi_0_gives_the_bits_of_landau_gauge(rough):
    landau, same = (
        ceasd.fix(rough, seed=1, effort="quick", **more)
        for more in ({}, {"gauge": "covariant", "xi": 0})
    )
    assert np.array_equal(same.links, landau.links)
    assert (same.gauge, same.source.any()) == ("covariant", False)


def test_a_given_source_is_solved_for(links, fixed):
    same = ceasd.fix(links, gauge="covariant", source=fixed.source, **ONE)
    assert np.array_equal(same.links, fixed.links)
    assert ceasd.gluon_propagator(same).longitudinal is not None


@pytest.fixture(scope="module")
def stalling():
    """Links and options on which the flow circles for ever, unless it is cured."""
    config = ceasd.generate([8, 8, 8, 7], 5.8, seed=3, thermalisation=20)
    options = {"gauge": "covariant", "xi": 0.7, "max_iterations": 1000, "method": "local"}
    with pytest.MonkeyPatch.context() as changes:
        changes.setattr(covariant_solver, "_TURN", 0)
        seed = next(n for n in range(99) if not ceasd.fix(config, seed=n, **options).converged)
    return config, options | {"seed": seed, "max_iterations": 5000}


def test_a_turn_ends_a_stall(stalling):
    config, options = stalling
    result = ceasd.fix(config, **options)
    assert ref.covariant_theta(result.links, result.source) < 1.001e-14


@needs_mpi
def test_so_do_patches_on_any_ranks(here, stalling, monkeypatch):
    monkeypatch.setattr(covariant_solver, "_TURN", 0)
    monkeypatch.setattr(patch, "_LEAST_ROOM", 1)
    config, options = stalling
    result = ceasd.fix(config, **options, threads=1)
    assert ref.covariant_theta(result.links, result.source) < 1.001e-14
    program = (
        "import sys; from ceasd.cli import main; from ceasd.gauge import patch; "
        "patch._LEAST_ROOM = 1; sys.exit(main.run_main())"
    )
    ceasd.write("conf", config)
    words = "conf", *c_caller.words(options), "--split", "-o", "out"
    assert mpiexec(2, BIN / "python", "-c", program, *words).status == 0
    assert np.array_equal(ceasd.read("out").links, result.links)


@pytest.mark.parametrize(
    ("extents", "colours"), [((8, 8, 8, 4), 3), ((2, 30, 30), 2), ((30, 30), 5)]
)
def test_a_patch_has_the_equation_of_the_lattice(extents, colours):
    links, g = (
        ref.random_links(extents, 1, 0.1, colours),
        ref.random_transform(extents, 2, 0.1, colours),
    )
    own = patch.Patch(1, extents, colours)
    own.links = links.reshape(len(extents), -1, colours, colours)[own.directions, own.starts]
    own.source = np.random.default_rng(3).normal(0, 0.3, (len(own.inner), colours**2 - 1))
    sites = g.reshape(-1, colours, colours)
    sites[own.sites] = own.followed(sites[own.sites])
    found = ref.divergence(ref.transformed(links, g)).reshape(len(sites), -1)[own.inner]
    assert abs(found - own.source).max() < 1e-4


def test_bad_input(cli, config, links, fixed):
    cli("run", config, *WORDS[:-1], -1).refused("xi")
    cli("run", config, *WORDS).refused("no header states beta")
    cli("run", config, *WORDS[:-2]).refused("needs xi")
    cli("run", config, "--xi", 1).refused("gauge covariant")
    cli("run", config, *WORDS, "--certify").refused("certify", "covariant")
    for source, words in (
        (fixed.source[1:], "shape"),
        (fixed.source + 1e-5, "mean"),
        (fixed.source * np.nan, "finite"),
        (fixed.source * 1j, "real"),
    ):
        with pytest.raises(ceasd.CeasdError, match=words):
            ceasd.fix(links, gauge="covariant", source=source)
    with pytest.raises(ceasd.CeasdError, match="not both"):
        ceasd.fix(links, gauge="covariant", source=fixed.source, xi=1)


def test_a_failure_is_told_and_not_measured(cli, here, links):
    ceasd.write("conf", links)
    done = cli("run", "conf", *WORDS[:-1], 30, "--max-iterations", 300, "-o", "out")
    assert (done.status, "not converged" in done.err) == (1, True)
    cli("measure", "gluon", "out").refused("not in the linear covariant gauge of xi = 30")


def test_an_interrupted_solver_goes_on(here, links, fixed, monkeypatch):
    seen, advanced = [], covariant_solver.Solver.advanced

    def watched(self, state):
        seen.append(state.gradients)
        if len(seen) == 2:
            raise KeyboardInterrupt
        return advanced(self, state)

    monkeypatch.setattr(covariant_solver.Solver, "advanced", watched)
    options = {"gauge": "covariant", "xi": 0.5, "checkpoint": "state"} | ONE
    with pytest.raises(KeyboardInterrupt):
        ceasd.fix(links, **options)
    assert np.array_equal(ceasd.fix(links, **options).links, fixed.links)
    assert seen[2] == seen[1] > 0


@needs_mpi
def test_ranks_give_the_same_bits(cli, here, links, fixed):
    ceasd.write("conf", links)
    assert on_ranks(3, "conf", *WORDS, "--split", "-o", "out").status == 0
    assert np.array_equal(ceasd.read("out").links, fixed.links)
    words = "measure", "gluon", "out", "--json"
    assert mpiexec(2, BIN / "ceasd", *words, "--split").out == cli(*words).out


def direct_sums(links, found):
    """The transverse and the longitudinal power in each class and colour."""
    extents, fields = ref.extents_of(links), ref.gluon_field(links)
    sites = np.indices(extents[::-1]).reshape(len(extents), -1)[::-1].T
    fields, means = fields.reshape(len(extents), len(sites), -1), {}
    for n in itertools.product(*map(range, extents)):
        k = 2 * np.pi * np.divide(n, extents)
        modes = np.exp(-0.5j * k)[:, None] * (np.exp(-1j * sites @ k) @ fields)
        p, total = 2 * np.sin(k / 2), np.sum(abs(modes) ** 2, axis=0)
        along = abs(p @ modes) ** 2 / (p @ p) if any(n) else total / len(n)
        powers = np.array([(total - along) / (len(n) - 1), along]) / len(sites)
        kind = sorted(zip(extents, np.minimum(n, np.subtract(extents, n)), strict=True))
        means.setdefault(tuple(kind), []).append(powers)
    kinds = (tuple(sorted(zip(extents, n, strict=True))) for n in found.wave_numbers)
    return np.array([np.mean(means[kind], axis=0) for kind in kinds]).swapaxes(0, 1)


def test_the_gluon_has_both_parts(fixed):
    found = ceasd.gluon_propagator(fixed, cylinder=None)
    transverse, longitudinal = direct_sums(fixed.links, found).mean(axis=-1)
    assert found.values == pytest.approx(transverse)
    assert found.longitudinal == pytest.approx(longitudinal)
    total = found.multiplicities @ (found.momenta**2 * found.longitudinal)
    assert total == pytest.approx(np.square(fixed.source).sum() / 8)


def test_the_header_is_checked_against_the_links(cli, here, links, fixed):
    ceasd.write("out", fixed)
    for _ in range(2):
        done = cli("measure", "gluon", "out", "--json", "--checkpoint", "done")
        assert [done.reports[0][key] for key in ("gauge", "xi", "beta")] == ["covariant", 0.5, 6]
    Path("gluon.json").write_text(done.out)
    assert cli("plot", "gluon.json", "-o", "gluon.png").status == 0
    assert cli("info", "out", "--json").reports[0]["gauge"] == "covariant"
    for name in ("ghost", "faddeev-popov", "coupling", "three-gluon", "ghost-gluon"):
        cli("measure", name, "out").refused("is not defined in the linear covariant gauge")
    cli("measure", "gluon", "out", "--gauge", "landau").refused("not in Landau gauge")
    with pytest.warns(ceasd.CeasdWarning, match="single precision"):
        ceasd.write("single", fixed, precision=32)
    assert cli("measure", "gluon", "single").status == 0

    Path("edited").write_bytes(re.sub(b"XI = 0.5", b"XI = 0.7", Path("out").read_bytes()))
    cli("measure", "gluon", "edited").refused("not in the linear covariant gauge")
    landau = ceasd.Configuration(ceasd.fix(links, **ONE).links, metadata=fixed.metadata)
    with pytest.raises(ceasd.CeasdError, match="not in the linear covariant gauge"):
        ceasd.gluon_propagator(landau)
    other = ceasd.generate(links.extents, 6.0, seed=2, thermalisation=20)
    ceasd.write("other", ceasd.fix(other, gauge="covariant", xi=0.1, **ONE))
    assert "xi = 0.1, and the files before" in cli("measure", "gluon", "out", "other").err


@pytest.mark.compiled
@pytest.mark.parametrize(("colours", "beta"), [(2, 2.4), (3, 6.0), (4, 11.0)])
def test_the_rest_of_the_abelian_gauge(cli, here, colours, beta):
    config = ceasd.generate([4, 4, 4, 6], beta, seed=1, thermalisation=10, colours=colours)
    loose, tight = (ceasd.fix(config, gauge="mag", residual=each, **ONE) for each in (False, True))
    assert abs(abs(tight.links) - abs(loose.links)).max() < 1e-14
    assert ref.diagonal_theta(tight.links) < 1e-14 < ref.diagonal_theta(loose.links)

    found = ceasd.gluon_propagator(tight, cylinder=None)
    transverse, longitudinal = direct_sums(tight.links, found)
    is_diagonal = np.einsum("aii->ai", ref.gell_mann(colours)).any(axis=1)
    assert found.diagonal == pytest.approx(transverse[:, is_diagonal].mean(axis=1))
    assert found.off_diagonal == pytest.approx(transverse[:, ~is_diagonal].mean(axis=1))
    expected = longitudinal[:, ~is_diagonal].mean(axis=1)
    assert found.off_diagonal_longitudinal == pytest.approx(expected)

    ceasd.write("tight", tight)
    ceasd.write("loose", loose)
    report = json.loads(cli("measure", "gluon", "tight", "--no-cut", "--json").out)
    assert (report["gauge"], report["diagonal"]) == ("abelian", found.diagonal.tolist())
    cli("measure", "gluon", "loose").refused("--gauge abelian --residual")
    cli("measure", "ghost", "tight").refused("Abelian")
