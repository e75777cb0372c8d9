"""What ceasd measure averages, what it leaves out, and the units and errors that it gives."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import reference as ref
from support import STORED

import ceasd
from ceasd.cli import measurement_pictures
from ceasd.ensemble.measuring import Measurer

pytestmark = pytest.mark.usefixtures("here")
FEW = ("--max-momentum", 1.5)
HBAR_C = 0.1973269804


def write(name, seed=1, beta=5.0, extents=(4, 4, 4, 4), **options):
    config = ceasd.generate(extents, beta, seed=seed, thermalisation=10)
    result = ceasd.fix(config, **{"method": "local", "start": "random", "seed": 1} | options)
    ceasd.write(name, result, force=True)
    return result


def measure(cli, *words):
    done = cli("measure", *words, "--json")
    return done, done.reports[-1]


@pytest.mark.parametrize("sources", [1, 2, None])
def test_the_ghost_is_the_same_under_a_constant_g(sources):
    links = write("conf").links
    g = ref.random_transform((2, 2), 1)[0, 0]
    for function in (ceasd.ghost_propagator, ceasd.ghost_gluon_vertex):
        plain, turned = (
            function(each, max_momentum=2.1, sources=sources).values
            for each in (links, g @ links @ ref.dagger(g))
        )
        assert turned == pytest.approx(plain, rel=1e-5)


def test_the_noise_of_the_ghost_is_its_scatter_over_seeds():
    links = write("conf").links
    exact = ceasd.ghost_propagator(links, max_momentum=1.5, sources=8)
    found = [ceasd.ghost_propagator(links, max_momentum=1.5, seed=seed) for seed in range(40)]
    deviation = np.mean([(each.values - exact.values) ** 2 for each in found])
    assert 0.5 < deviation / np.mean([each.noise**2 for each in found]) < 2
    assert not exact.noise.any()


def test_one_file_gives_the_ghost_an_error_and_a_record(cli):
    expected = ceasd.ghost_propagator(write("conf"), max_momentum=1.5, seed=5, cylinder=2)
    _, report = measure(cli, "ghost", "conf", *FEW, "--seed", 5, "--cylinder", 2)
    assert report["propagator_error"] == report["noise"] == expected.noise.tolist()
    keys = "sources", "seed", "cylinder", "max_momentum", "beta"
    assert [report[key] for key in keys] == [4, 5, 2, 1.5, 5]


def test_temporal_needs_the_residual_gauge(cli):
    assert ceasd.gluon_propagator(write("loose", gauge="coulomb")).temporal is None
    first, second = (
        ceasd.gluon_propagator(ceasd.fix(write("tight", 2), gauge="coulomb", residual=True, seed=n))
        for n in (1, 2)
    )
    assert first.temporal == pytest.approx(second.temporal, rel=1e-5)
    write("tight", 2, gauge="coulomb", residual=True)
    for names in (["loose"], ["tight", "loose"], ["tight"]):
        done, report = measure(cli, "gluon", *names)
        assert ("temporal" in report) == ("--residual" not in done.err) == (names == ["tight"])


@pytest.mark.parametrize("options", [{}, {"gauge": "coulomb", "axis": "x"}])
def test_wilson_lines_leave_out_another_gauge(cli, options):
    write("good", gauge="coulomb")
    write("bad", 2, **options)
    done, report = measure(cli, "wilson-lines", "good", "bad")
    assert (done.status, report["inputs"], "not in Coulomb gauge" in done.err) == (
        2,
        ["good"],
        True,
    )


def test_another_beta_is_left_out(cli):
    ceasd.write("unstated", write("a", 4).links)
    write("a")
    write("b", 2)
    write("c", 3, 5.2)
    done, report = measure(cli, "gluon", "unstated", "a", "b", "c")
    assert (done.status, report["inputs"], report["beta"]) == (2, ["a", "b", "unstated"], 5)
    assert "states beta = 5.2, and that of a 5" in done.err


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.filterwarnings("ignore:.*single precision")
def test_a_gauge_copy_is_left_out(cli, bits):
    first = write("first")
    ceasd.write("best", ceasd.fix(first.links, seed=2, centre_flips=True), precision=bits)
    ceasd.write("raw", ref.transformed(first.links, ref.random_transform((4, 4, 4, 4), 1)))
    write("other", 2)
    for kind, copy in (("gluon", "best"), ("wilson-loops", "raw")):
        done, report = measure(cli, kind, "first", "other", copy)
        assert (done.status, report["inputs"]) == (2, ["first", "other"])
        assert f"{copy}: is a gauge copy of first" in done.err


@pytest.mark.parametrize(
    ("kind", "extents", "gauge", "power"),
    [
        ("gluon", (4, 4, 4, 4), "landau", -2),
        ("gluon", (4, 4, 4, 4), "coulomb", -1),
        ("gluon", (6, 6, 6), "landau", -1),
        ("ghost", (6, 6, 6), "landau", -2),
    ],
)
def test_a_spacing_gives_labelled_units(cli, kind, extents, gauge, power):
    write("conf", extents=extents, gauge=gauge)
    words = kind, "conf", *FEW, "--spacing", 0.1
    _, report = measure(cli, *words)
    physical = np.array(report["propagator"]) * (0.1 / HBAR_C) ** -power
    assert (report["gev_power"], report["propagator_gev"]) == (power, pytest.approx(physical))
    assert f" propagator_gev^{power} " in cli("measure", *words).out
    axes = measurement_pictures.propagator([("", report)]).axes[0]
    assert f"GeV$^{{{power}}}$" in axes.get_ylabel()
    assert list(axes.lines[0].get_ydata()) == pytest.approx(physical)


def test_what_is_undefined_is_neither_zero_nor_infinite():
    loops = [ceasd.WilsonLoops(np.array([[0.5, 0.2], [0.2, w]])) for w in (0.1, -0.1)]
    assert np.isnan([each[1, 1] for each in ceasd.WilsonLoops.creutz_ratios(loops)]).all()
    ratios = [{"r": r, "t": r, "value": 0.3, "error": e} for r, e in ((1, 0.1), (2, None))]
    (axes,) = measurement_pictures.creutz([("a", {"creutz_ratios": ratios})]).axes
    assert [bar[0, 0] for bar in axes.collections[0].get_segments()] == [1]
    assert [list(line.get_xdata()) for line in axes.lines if line.get_linestyle() == ":"] == [
        [2, 2]
    ]


@pytest.fixture
def computed(monkeypatch):
    """The files whose numbers were not taken from a checkpoint."""
    seen, real = [], Measurer._value
    monkeypatch.setattr(
        Measurer,
        "_value",
        lambda self, path, fixed: seen.append(path) or real(self, path, fixed),
    )
    return seen


def test_a_checkpoint_knows_a_file_by_its_content(cli, computed):
    words = "gluon", "conf", "--checkpoint", "done"
    for seed in (1, 2, 2):
        result = write("new", seed)
        ceasd.write("conf.npy", result, force=True)
        shutil.copyfile("conf.npy", "conf")  # in place, and with the size that it had
        os.utime("conf", (1, 1))
        assert (
            measure(cli, *words)[1]["propagator"] == ceasd.gluon_propagator(result).values.tolist()
        )
    assert len(computed) == 2


@pytest.mark.parametrize(("kind", "again"), [("gluon", []), ("ghost", ["conf"])])
def test_a_checkpoint_of_version_1_goes_on(cli, computed, kind, again):
    shutil.copytree(STORED / "6037c48", ".", dirs_exist_ok=True)
    for _ in range(2):
        done, report = measure(cli, kind, "conf", "--checkpoint", f"{kind}.checkpoint")
        assert (done.status, computed) == (0, again)
    assert report["propagator"] == pytest.approx(measure(cli, kind, "conf")[1]["propagator"])
    assert json.loads(Path(f"{kind}.checkpoint").read_text().splitlines()[0])["format_version"] == 2
