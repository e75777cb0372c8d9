"""From samples to physical results, fresh or from a saved report."""

import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import STORED

import ceasd
from ceasd.analysis import reports
from ceasd.ensemble.measuring import Measurer
from ceasd.observables import momenta

CUT = ("--max-momentum", 2.1, "--sources", 1)
PHYSICAL = ("--spacing", 0.1, "--renormalise", 3.5)


@pytest.fixture(scope="module")
def ensemble(tmp_path_factory):
    """Twelve configurations, a sweep apart, on two copies."""
    folder = tmp_path_factory.mktemp("ensemble")
    chain = ceasd.generate_ensemble([4] * 4, 4.5, 12, seed=1, thermalisation=20, separation=1)
    for index, config in enumerate(chain):
        for seed, name in enumerate(("first", "second")):
            (folder / name).mkdir(exist_ok=True)
            result = ceasd.fix(config, method="local", start="random", seed=seed)
            ceasd.write(folder / name / f"cfg.{index}", result)
    return folder


@pytest.fixture(autouse=True)
def files(here, ensemble):
    shutil.copytree(ensemble, ".", dirs_exist_ok=True)


def saved(cli, name, *words):
    done = cli(*words, "--json")
    assert done.status == 0, done.err
    Path(name).write_text(done.out)
    return done.reports[0]


def test_the_order_of_the_shell_does_not_matter(cli):
    names = sorted(f"first/{name}" for name in os.listdir("first"))
    report, other = (saved(cli, "a", "measure", "gluon", *each) for each in (names, names[::-1]))
    assert report == other
    assert report["inputs"] == [f"first/cfg.{index}" for index in range(12)]
    assert (report["chains"], report["too_few_files"]) == ([12], True)
    assert "too few files" in cli("measure", "gluon", "first").out


def test_the_coupling_and_the_renormalisation_come_from_the_samples(cli):
    gluon = saved(cli, "gluon.json", "measure", "gluon", "first", *CUT[:2], *PHYSICAL)
    ghost = saved(cli, "ghost.json", "measure", "ghost", "first", *CUT)
    report = saved(cli, "both.json", "measure", "coupling", "first", *CUT)
    p, d, g = map(np.array, (ghost["momenta"], gluon["samples"], ghost["samples"]))
    value, error = ceasd.jackknife(
        np.stack([d[:, 1:], g], axis=1), lambda mean: p**6 * mean[0] * mean[1] ** 2 / (4 * np.pi)
    )
    assert report["coupling"] == pytest.approx(value)
    assert report["coupling_error"] == pytest.approx(
        error * np.sqrt(2 * np.array(report["tau_int"]))
    )
    again = saved(cli, "a", "measure", "coupling", "gluon.json", "ghost.json")
    assert again["coupling"] == pytest.approx(value)

    assert gluon["momenta_gev"] == pytest.approx(np.array(gluon["momenta"]) * 1.973269804)
    assert np.interp(3.5, gluon["momenta_gev"], gluon["renormalised"]) == pytest.approx(1)
    at = gluon["momenta_gev"][1]
    pinned = saved(cli, "a", "measure", "gluon", "gluon.json", "--renormalise", at)
    assert pinned["renormalised_error"][1] < 1e-8 < pinned["renormalised_error"][2]
    cli("measure", "gluon", "gluon.json", "--renormalise", 50).refused("among the momenta")
    cli("measure", "gluon", "first", "--renormalise", 3).refused("spacing")


@pytest.mark.parametrize(
    "words",
    [
        ("gluon", "--no-cut"),
        ("ghost", *CUT),
        ("coupling", *CUT),
        ("three-gluon",),
        ("wilson-loops",),
        ("flow", "--time", 0.1),
    ],
    ids=lambda words: words[0],
)
def test_a_saved_report_is_analysed_as_the_links_would_be(cli, monkeypatch, words):
    name, *more = words
    choices = PHYSICAL if name in ("gluon", "ghost", "coupling") else PHYSICAL[:2]
    saved(cli, "bare.json", "measure", name, "first", *more)
    expected = saved(cli, "a", "measure", name, "first", *more, *choices)
    monkeypatch.delattr(Measurer, "measured")
    assert saved(cli, "again.json", "measure", name, "bare.json", *choices) == expected
    assert "gev" in cli("measure", name, "again.json", "--csv").out
    assert cli("plot", "again.json", "-o", "figure.svg").status == 0
    found = ceasd.measure(name, "again.json")
    assert pickle.loads(pickle.dumps(found)).report == expected


def test_python_gives_what_the_command_does(cli):
    found = ceasd.measure("ghost", "first", max_momentum=2.1, sources=1, spacing=0.1)
    assert found.report == saved(cli, "a", "measure", "ghost", "first", *CUT, *PHYSICAL[:2])
    assert found.samples.shape == (12, len(found.momenta))
    assert ceasd.measure("ghost", found, renormalise=3.5).renormalised.shape == found.momenta.shape
    with pytest.raises(ceasd.CeasdError, match="no option source"):
        ceasd.measure("ghost", "first", source=1)
    with pytest.raises(ceasd.CeasdError, match="needs the links"):
        ceasd.measure("ghost", found, sources=2)


def test_compare_pairs_by_configuration(cli):
    for index in range(12):  # the names say nothing
        os.rename(f"second/cfg.{index}", f"second/other.{5 * index % 12}")
    first, second = (saved(cli, f"{n}.json", "measure", "gluon", n) for n in ("first", "second"))
    report = saved(cli, "ratio.json", "compare", "first.json", "second.json")
    assert report["paired_with"] == [f"second/other.{5 * index % 12}" for index in range(12)]
    others = [second["samples"][second["inputs"].index(name)] for name in report["paired_with"]]
    pairs = np.stack([first["samples"], others], axis=1)
    value, error = ceasd.jackknife(pairs, lambda mean: mean[1] / mean[0])
    assert report["ratio"] == pytest.approx(value)
    assert report["ratio_error"] == pytest.approx(error * np.sqrt(2 * np.array(report["tau_int"])))
    assert cli("plot", "ratio.json", "-o", "ratio.png").status == 0


def test_reports_that_do_not_pair(cli):
    saved(cli, "all.json", "measure", "gluon", "first")
    os.remove("second/cfg.3")
    saved(cli, "fewer.json", "measure", "gluon", "second")
    saved(cli, "cut.json", "measure", "gluon", "first", *CUT[:2])
    saved(cli, "ghost.json", "measure", "ghost", "first", *CUT)
    for name, cause in (("fewer", "first/cfg.3"), ("cut", "momenta"), ("ghost", "on the ghost")):
        cli("compare", "all.json", f"{name}.json").refused(cause)
    report = json.loads(Path("all.json").read_text())
    Path("cut.json").write_text(json.dumps(report | {"samples": report["samples"][1:]}))
    cli("compare", "all.json", "cut.json").refused("damaged")
    cli("measure", "gluon", "cut.json").refused("damaged")


def test_h4_takes_out_a_known_term():
    extents = (16,) * 4
    classes = momenta.classes(extents, (1,) * 4, None, 3, False)
    p = 2 * np.pi * classes.wave_numbers / 16
    squares, quartics = (np.sum(p**power, axis=1) for power in (2, 4))
    dressing = 1 + 1 / (1 + squares) + 0.05 * quartics / squares + 0.01 * quartics
    report = {"observable": "ghost", "extents": extents, "weights": [1] * 4, "chains": [1]}
    report |= {"wave_numbers": classes.wave_numbers, "momenta": classes.momenta}
    report |= {"multiplicities": classes.sizes, "samples": [dressing / classes.momenta**2]}
    found = reports.analysed(report, reports.Choices(h4=True))
    assert found["dressing"] == pytest.approx(1 + 1 / (1 + np.square(found["momenta"])), abs=1e-9)


@pytest.mark.parametrize("name", ["gluon", "ghost", "wilson-lines", "wilson-loops", "three-gluon"])
def test_a_report_of_the_last_release_is_analysed(cli, name):
    path = STORED / f"6037c48/{name}.json"
    old, new = json.loads(path.read_text()), saved(cli, "a", "measure", name, path, *PHYSICAL[:2])
    for key in old.keys() & {"propagator", "propagator_error", "vertex", "vertex_error"}:
        assert new[key] == pytest.approx(old[key])
    assert (new["inputs"], "gev_powers" in new) == (old["inputs"], True)
