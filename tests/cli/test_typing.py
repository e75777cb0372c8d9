"""What people type, and what they expect to see."""

import csv
import gzip
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import reference as ref
from support import QUICK, ROOT, contents

import ceasd
from ceasd import checks
from ceasd.cli import run
from ceasd.cli.parser import Parser

LOCAL = ("--method", "local")


@pytest.mark.parametrize("name", ["ildg", "MILC", "scidac", "openqcd", "hirep", "nersc.gz"])
def test_a_suffix_chooses_the_format(cli, config, name):
    cli("run", config, *LOCAL, "-o", f"out.{name}")
    assert ceasd.read(f"out.{name}").format == name.lower().removesuffix(".gz")
    cli("convert", config, f"other.{name}", "--format", "ILDG")
    assert ceasd.read(f"other.{name}").format == "ildg"


def test_a_directory_with_compressed_files_and_notes(cli, configs, here):
    os.makedirs("ens/old")
    for name, number in zip(configs, (9, 10, 100), strict=False):
        Path(f"ens/cfg.{number}.gz").write_bytes(gzip.compress(Path(name).read_bytes()))
    Path("ens/run.log").write_text("trajectory 9: accepted\n")
    Path("ens/.hidden").touch()
    done = cli("run", "ens", *LOCAL, "-o", "fixed")
    assert (done.status, "run.log" in done.err) == (0, True)
    assert re.findall(r"File (\d) of 3: ens/cfg.(\d+).gz(, about)?", done.out) == [
        ("1", "9", ""),
        ("2", "10", ", about"),
        ("3", "100", ", about"),
    ]
    assert sorted(contents(here / "fixed")) == ["cfg.10", "cfg.100", "cfg.9"]
    assert len(cli("info", "fixed", "--json").reports) == 3
    assert len(cli("measure", "gluon", "fixed", "--json").reports[0]["samples"]) == 3
    cli("run", "ens/old").refused("no configuration")


def test_dashes_cases_and_spellings(cli, config):
    shutil.copy(config, "-a")
    words = ["--method", "MultiStart", config, "--starts", "2e0", "--time_limit=1:30:00", "--json"]
    done = cli("RUN", *words, "--gauge", "Coulomb", "--theta", "1d-10", "--", "-a")
    assert [(r["input"], len(r["history"])) for r in done.reports] == [(config, 2), ("-a", 2)]
    assert cli("convert", "--", "-a", "-b").status == 0
    assert cli("info", "--json", "--", "-b").reports[0]["input"] == "-b"
    cli("run", config, "--starts", "2.5").refused("--starts")
    cli("run", config, "--gauge", "axial", "--center-flips").refused("centre_flips")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("10m", 600),
        ("1:30:00", 5400),
        ("2:30", 150),
        ("1h30m", 5400),
        ("1-02", 93600),
        ("1e3", 1000),
    ],
)
def test_durations(text, seconds):
    assert checks.duration("limit", text) == seconds


@pytest.mark.parametrize("text", ["", "soon", "-5", "0m", "1:99", "nan", "5 lightyears"])
def test_senseless_durations(text):
    with pytest.raises(ceasd.CeasdError, match="such as"):
        checks.duration("limit", text)


def test_a_larger_count_extends_an_ensemble(cli, here):
    command = (
        "generate",
        "--extents",
        "4^3x2",
        "--beta",
        5.7,
        "--thermalization",
        5,
        "--separation",
        2,
    )
    seed = cli(*command, "--count", 2, "-o", "grown", "--json").reports[0]["seed"]
    before = os.stat("grown/b5.7_4x4x4x2.0")
    assert len(cli(*command, "--count", "4e0", "-o", "grown", "--json").reports) == 2
    cli(*command, "--count", 4, "-o", "whole", "--seed", seed)
    assert contents(here / "grown") == contents(here / "whole")
    assert os.stat("grown/b5.7_4x4x4x2.0").st_ino == before.st_ino
    cli(*command, "--count", 5, "-o", "grown", "--seed", seed + 1).refused("not from this chain")
    assert len(contents(here / "grown")) == 4


def test_apply_knows_a_foreign_transformation(cli, configs):
    for name in ("g.npy", "g.lime"):
        cli("run", configs[0], *LOCAL, "--save-transform", name)
        assert cli("apply", configs[0], name, "-o", "own", "--force").err == ""
        cli("apply", configs[1], name, "-o", "out").refused(name, "another configuration")
    assert "another" in cli("apply", configs[1], "g.npy", "-o", "out", "--no-verify").err
    np.save("bare.npy", np.load("g.npy"))
    assert cli("apply", configs[0], "bare.npy", "-o", "out", "--force").err == ""
    assert "another" in cli("apply", configs[1], "bare.npy", "-o", "out", "--force").err


@pytest.mark.parametrize(
    ("flags", "gauge", "axis"),
    [
        ((), "landau", None),
        (("--gauge", "coulomb"), "coulomb", "t"),
        (("--gauge", "coulomb", "--axis", "y"), "coulomb", "y"),
        (("--weights", "1,1,1,0.1"), "weighted", None),
        (("--gauge", "axial", "--axis", "z"), "axial", "z"),
    ],
)
def test_info_and_measure_find_the_gauge(cli, config, flags, gauge, axis):
    (report,) = cli("run", config, *LOCAL, *flags, "-o", "out", "--json").reports
    before, after = cli("info", config, "out", "--json").reports
    assert (before["gauge"], after["gauge"], after["axis"]) == (None, gauge, axis)
    assert (report["gauge"], report["axis"]) == (gauge, axis)
    assert after["theta"] == pytest.approx(ref.theta(ceasd.read("out").links), rel=1e-6)
    if gauge != "axial":
        (gluon,) = cli("measure", "gluon", "out", "--json", "--spacing", 0.1).reports
        assert (gluon["gauge"], "temporal" in gluon) == (gauge, "--residual" in flags)
        assert gluon["momenta_gev"] == pytest.approx(1.973269804 * np.array(gluon["momenta"]))


def test_a_coulomb_report_has_each_slice(cli, config):
    (report,) = cli("run", config, *QUICK, "--gauge", "coulomb", "-o", "out", "--json").reports
    links = ref.spatial(ceasd.read("out").links)
    for t, found in enumerate(report["slices"]):
        assert found["functional"] == pytest.approx(ref.functional(links[:3, t]), abs=1e-13)
        assert found["theta"] == pytest.approx(ref.theta(links[:, t : t + 1]), rel=1e-5)
    assert t == 7
    assert "t = 7" in cli("run", config, *LOCAL, "--gauge", "coulomb").out
    (lines,) = cli("measure", "wilson-lines", "out", "--json", "--max-length", 2).reports
    assert lines["correlators"][-1]["value"] == ceasd.wilson_lines(ceasd.read("out")).values[1, -1]


def test_a_file_given_twice_counts_once_and_no_name_is_a_formula(cli, config):
    cli("run", config, *LOCAL, "-o", "=1+1")
    cli("convert", "=1+1", "copy.ildg")
    done = cli("measure", "gluon", "=1+1", "copy.ildg", "=1+1", "--json")
    assert done.err.count("counted once") == 2
    assert set(done.reports[0]["propagator_error"]) == {None}
    table = cli("measure", "faddeev-popov", "=1+1", "--count", 1, "--csv").out
    assert list(csv.reader(table.splitlines()))[1][0] == "./=1+1"


def test_a_rerun_names_what_has_changed(cli, config):
    for output in ("out", "fixed/"):
        cli("run", config, *QUICK, "-o", output)
        cli("run", config, *QUICK, "--theta", 1e-9, "-o", output).refused(
            "theta was 1e-14 and is now 1e-09"
        )
        cli("run", config, *QUICK[:3], 4, "-o", output).refused("starts was 3 and is now 4")
    cli("run", config, *QUICK, "--format", "ildg", "-o", "fixed/").refused("format was not given")


def test_a_single_precision_output_states_its_own_theta(cli, config):
    cli("run", config, *LOCAL, "-o", "out", "--output-precision", 32, "--theta", 1e-20)
    stored = ceasd.read("out")
    assert float(dict(stored.metadata)["CEASD_THETA"]) == pytest.approx(
        ref.theta(stored.links), rel=1e-3
    )


def test_python_takes_what_it_gave(here, config, capsys):
    read = ceasd.read(config)
    result = ceasd.fix(read, method="Multistart", starts=2e0, time_limit="10m", progress=True)
    assert "100%" in capsys.readouterr().err
    ceasd.write("out.ildg", result)
    ceasd.write_transform("g.npy", result)
    again = ceasd.read("out.ildg")
    assert np.array_equal(again.links, result.links)
    assert {("ENSEMBLE_ID", "rough"), ("CEASD_GAUGE", "landau")} <= set(again.metadata)
    fixer = ceasd.GaugeFixer(read)
    assert fixer.functional(result) == pytest.approx(result.functional)
    assert all(
        len(repr(each)) < 200 for each in (read, result, fixer, fixer.refine(), ceasd.Search(read))
    )


def test_the_manual_has_every_option_and_no_other():
    parser = Parser()
    run.configure(parser)
    parser.parse([])
    offered = {action.option_strings[-1] for action in parser._actions if action.option_strings}
    pages = [ROOT / f"docs/{name}.md" for name in ("command-line", "methods", "search")]
    cells = [re.findall(r"^\| (`-.*?) \| ", page.read_text(), re.M) for page in pages]
    listed = set(re.findall(r"--[a-z-]+", str(cells)))
    assert listed - {"--centre-flips"} == offered - {"--help"}
