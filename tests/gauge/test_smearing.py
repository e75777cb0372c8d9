"""Smearing and the flow as users meet them. tests/properties has the random draws."""

import json
from pathlib import Path

import numpy as np
import pytest
import reference as ref
import smeared
from support import BIN, contents, mpiexec, needs_mpi, on_ranks

import ceasd

LOCAL = ("--method", "local", "--seed", 1)


def header(path):
    return dict(ceasd.read(path).metadata)


def test_the_flow_is_of_third_order(rough):
    exact = ceasd.smear(rough, "flow:0.32:0.0005")
    errors = [abs(ceasd.smear(rough, f"flow:0.32:{s}") - exact).max() for s in (0.02, 0.01, 0.005)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize(
    ("recipe", "shown"),
    [
        ("wuppertal:1", "stout:0.1:4"),
        ("stout", "stout:0.1:4"),
        ("stout:4:0.1", "stout:0.1:4"),
        ("ape:0.5", "ape:0.5:10"),
        ("ape:0,5:10", "ape:0.5:10"),
        ("hyp:0.75,0.6:1", "hyp:1"),
        ("flow:-1", "flow:1.5"),
        ("flow:1:nan", "flow:1.5"),
    ],
)
def test_a_bad_recipe_is_shown_a_good_one_before_any_work(cli, here, recipe, shown):
    cli("smear", recipe, "missing", "-o", "out").refused(shown)
    cli("run", "missing", "--smear", recipe).refused(shown)


def test_what_a_recipe_is_not_defined_on():
    with pytest.raises(ceasd.CeasdError, match="needs 3 spatial directions"):
        ceasd.smear(ref.unit_links((4, 4, 4)), "spatial-hyp:1")
    links = ref.random_links((4, 4, 4, 4), 1)
    links[-1, -1] = 0
    with pytest.raises(ceasd.CeasdError, match="open bound"):
        ceasd.smear(links, "flow:0.1")


def test_headers_tell_what_was_done_and_in_which_order(cli, config):
    cli("run", config, *LOCAL, "--smear", "stout:0.1:2", "--smear", "hyp:1", "-o", "a")
    cli("run", config, *LOCAL, "-o", "fixed")
    cli("smear", "ape:0.5:1", "fixed", "-o", "b")
    cli("run", config, *LOCAL, "--smear", "ape:0.5:1", "--output-links", "thin", "-o", "c")
    assert header("a")["CEASD_STEPS"] == "smear stout:0.1:2 hyp:0.75,0.6,0.3:1; fix landau"
    assert header("b")["CEASD_STEPS"] == "fix landau; smear ape:0.5:1"
    assert "CEASD_GAUGE" not in header("b")
    assert (header("c")["CEASD_FIXED_ON"], header("c").get("CEASD_SMEARING")) == ("ape:0.5:1", None)
    assert "not in Landau gauge" in cli("measure", "gluon", "c").err


def test_other_smearing_is_not_averaged(cli, configs):
    cli("smear", "stout:0.1:1", configs[0], "-o", "a")
    cli("smear", "stout:0.1:2", configs[1], "-o", "b")
    cli("smear", "stout:0.1:3", configs[2], "-o", "c.npy")
    for other, cause in (("b", "stout:0.1:2"), (configs[3], "thin"), ("c.npy", "smeared")):
        done = cli("measure", "wilson-loops", "a", other, "--json")
        assert (done.status, done.reports[-1]["inputs"], cause in done.err) == (2, ["a"], True)


def test_the_flow_is_measured_as_numpy_does(cli, configs):
    words = "measure", "flow", *configs[:2], "--step", 0.1, "--json"
    (report,) = cli(*words, "--time", 0.2).reports
    links = [smeared.by_recipe(ceasd.read(name).links, "flow:0.2:0.1") for name in configs[:2]]
    assert report["times"] == pytest.approx([0, 0.1, 0.2])
    assert report["energy"][-1] == pytest.approx(np.mean(list(map(smeared.clover_energy, links))))
    assert report["plaquette"][-1] == pytest.approx(np.mean(list(map(ref.plaquette, links))))
    assert (report["t0"], report["w0"]) == (None, None)
    Path("flow.json").write_text(cli(*words, "--time", 1).out)
    report = json.loads(Path("flow.json").read_text())
    curve = np.square(report["times"]) * report["energy"]
    assert np.interp(report["t0"], report["times"], curve) == pytest.approx(0.3)
    assert cli("plot", "flow.json", "-o", "flow.png").status == 0


def test_ensembles_are_rewritten_and_resumed(cli, here, configs):
    cli("run", *configs, *LOCAL, "--gauge", "centre", "-o", "fixed", "--save-transform", "g")
    commands = {
        "smeared": ("smear", "stout:0.1:1", *configs),
        "applied": ("apply", *configs, "g"),
        "projected": ("project", "fixed"),
        "converted": ("convert", *configs, "--format", "ildg"),
    }
    for folder, words in commands.items():
        assert cli(*words, "-o", folder).status == 0
        before = contents(here / folder)
        (here / folder / configs[2]).unlink()
        skipped = [each["skipped"] for each in cli(*words, "-o", folder, "--json").reports]
        assert (skipped, contents(here / folder)) == ([True, True, False, True, True], before)
    for name in configs:
        applied, fixed = (ceasd.read(f"{folder}/{name}").links for folder in ("applied", "fixed"))
        assert abs(applied - fixed).max() < 1e-13
    assert cli("smear", "stout:0.1:2", *configs, "-o", "smeared").status == 2


def test_fat_links_are_rotated(cli, config, rough):
    fat = 0.6 * rough + 0.5 * ceasd.smear(rough, "ape:0.5:2")
    np.save("fat.npy", fat)
    cli("run", config, *LOCAL, "--save-transform", "g.npy")
    assert cli("apply", "fat.npy", "g.npy", "-o", "out.npy").status == 0
    assert abs(np.load("out.npy") - ref.transformed(fat, np.load("g.npy"))).max() < 1e-13


@needs_mpi
def test_ranks_give_the_same_files(cli, here, configs):
    words = "smear", "hyp:1", "flow:0.04", *configs[:3]
    cli(*words, "-o", "one")
    for folder, more in (("shared", ()), ("split", ("--split",))):
        assert mpiexec(2, BIN / "ceasd", *words, "-o", folder, *more).status == 0
        assert contents(here / folder) == contents(here / "one")
    words = configs[0], *LOCAL, "--smear", "stout:0.1:2", "--gauge", "coulomb"
    cli("run", *words, "-o", "whole")
    on_ranks(2, *words, "--split", "-o", "parts")
    assert np.array_equal(ceasd.read("parts").links, ceasd.read("whole").links)
