import fcntl
import os
import pty
import shutil
import struct
import subprocess
import termios

import numpy as np
import pytest
import reference as ref
from support import BIN, QUICK, spawn

import ceasd
from ceasd.kernels import dispatch
from ceasd.run import stepper


def test_run_writes_what_it_reports(cli, config, rough):
    outcome = cli(
        "run", config, *QUICK, "--seed", 5, "-o", "out", "--save-transform", "g.npy", "--json"
    )
    (report,) = outcome.reports
    fixed = ceasd.read("out")
    assert (outcome.status, outcome.err) == (0, "")
    assert (report["input"], report["output"], report["extents"]) == (config, "out", [4, 6, 4, 8])
    assert (report["gauge"], report["method"], report["seed"]) == ("landau", "multistart", 5)
    assert (report["converged"], report["stop_reason"]) == (True, "starts")
    assert report["functional"] == pytest.approx(ref.functional(fixed.links), abs=1e-13)
    assert report["theta"] == pytest.approx(ref.theta(fixed.links), rel=1e-6)
    assert report["plaquette"] == pytest.approx(ref.plaquette(rough), abs=1e-13)
    assert report["copies"][0].keys() == {"functional", "count", "density"}
    assert min(report["seconds"], report["gradient_evaluations"]) > 0
    assert report["version"] == ceasd.__version__
    assert np.array_equal(
        np.load("g.npy"), ceasd.fix(rough, method="multistart", starts=3, seed=5).transform
    )
    header = dict(fixed.metadata)
    assert (header["ENSEMBLE_ID"], header["CEASD_GAUGE"], header["CEASD_SEED"]) == (
        "rough",
        "landau",
        "5",
    )
    assert float(header["CEASD_FUNCTIONAL"]) == report["functional"]


def test_a_batch_log_is_plain_and_nothing_is_written_unasked(config):
    outcome = spawn("ceasd-run", config, *QUICK)
    assert (outcome.status, outcome.err) == (0, "")
    assert "F = 0." in outcome.out
    assert not set(outcome.out) & {"\r", "\x1b"}
    assert os.listdir() == [config]


def test_a_terminal_gets_a_progress_bar(config):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    command = [
        BIN / "ceasd-run",
        config,
        "--method",
        "ceasd",
        "--generations",
        "99999",
        "--time-limit",
        "1",
    ]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"stop reason" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert process.returncode == 0
    for words in (b"\r", b"%|", b"generation", b"best F 0.", b"theta", b"left", b"time_limit"):
        assert words in shown


def test_the_version_names_the_instruction_set(isa):
    assert f"({isa}, " in spawn("ceasd-run", "--version", env={"CEASD_ISA": isa}).out


def test_the_widest_instruction_set_is_the_default():
    assert dispatch.AVAILABLE[-1] in spawn("ceasd", "--version", env={"CEASD_ISA": ""}).out
    spawn("ceasd-run", "--version", env={"CEASD_ISA": "mmx"}).refused("CEASD_ISA=mmx", "baseline")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing"], "missing: No such file"),
        (["/dev/null"], "is not a regular file"),
        (["cut"], "cut: the file is truncated"),
        (["nan.npy"], "not finite"),
        (["fat.npy"], "not unitary"),
        (["shape.npy"], "(d, T, Z, Y, X, N, N)"),
        ([], "give a configuration"),
        (["conf", "--theta", "-1"], "theta"),
        (["conf", "--steps", "many"], "--steps"),
        (["conf", "--method", "magic"], "method"),
        (["conf", "--gener", "3"], "unrecognized"),
        (["conf", "--extents", "4,4"], "extents"),
        (["conf", "--extents", "4,4,4,4"], "states the extents 4x6x4x8"),
        (["conf", "-o", "cut"], "cut: exists already"),
        (["conf", "-o", "conf"], "conf: exists already"),
        (["conf", "--save-transform", "cut"], "cut: exists already"),
        (["conf", "-o", "nowhere/out"], "nowhere does not exist"),
        (["conf", "-o", "/proc/out"], "/proc/out"),
        (["conf", "-o", "x", "--save-transform", "x"], "same name"),
        (["conf", "--checkpoint", "conf"], "would replace an input"),
        (["conf", "-o", "x", "--format", "milc", "--output-precision", "64"], "32 bits"),
        (["conf", "--demo"], "--demo"),
    ],
)
def test_bad_input_is_one_line_before_any_work(
    cli, config, here, rough, monkeypatch, arguments, words
):
    (here / "cut").write_bytes((here / config).read_bytes()[:-9])
    np.save("nan.npy", rough * np.nan)
    np.save("fat.npy", rough * 1.1)
    np.save("shape.npy", rough[0])
    before = {path: path.read_bytes() for path in here.iterdir()}
    monkeypatch.delattr(stepper.Stepper, "step")
    cli("run", *arguments).refused(words)
    assert {path: path.read_bytes() for path in here.iterdir()} == before


def test_force_replaces(cli, config):
    shutil.copy(config, "out")
    assert cli("run", config, "--method", "local", "-o", "out", "--force").status == 0
    assert ref.theta(ceasd.read("out").links) < 1e-14


@pytest.mark.parametrize("name", ["ildg", "scidac", "milc", "openqcd", "ddalphaamg", "npy"])
def test_the_output_keeps_the_format(cli, here, rough, name):
    ceasd.write("conf", rough, name)
    outcome = cli("run", "conf", "--method", "local", "--theta", "1e-18", "-o", "out")
    assert outcome.status == 0
    assert ceasd.read("out").format == name
    assert ("single precision, which cannot hold theta < 1e-18" in outcome.err) == (name == "milc")


def test_info_and_convert(cli, config, rough):
    assert cli("convert", config, "small", "--format", "ildg", "--output-precision", 32).status == 0
    outcome = cli("info", config, "missing", "small", "--json")
    first, missing, small = outcome.reports
    assert (outcome.status, missing.keys()) == (2, {"input", "error"})
    assert (first["format"], first["extents"]) == ("nersc", [4, 6, 4, 8])
    assert (small["format"], small["precision"]) == ("ildg", 32)
    for facts, tolerance in ((first, 1e-12), (small, 1e-6)):
        assert facts["plaquette"] == pytest.approx(ref.plaquette(rough), abs=tolerance)
        assert facts["link_trace"] == pytest.approx(ref.functional(rough), abs=tolerance)
        assert facts["theta"] == pytest.approx(ref.theta(rough), abs=tolerance)
    assert "4x6x4x8" in cli("info", config).out
    cli("convert", config, "small").refused("small: exists already")


def test_apply_refuses_another_lattices_transformation(cli, config):
    np.save("g.npy", ref.random_transform((4, 4, 4, 4), 1))
    cli("apply", config, "g.npy", "-o", "out").refused("g.npy", "shape")
    cli("apply", config, config, "-o", "out").refused("conf", "transformation")


def test_generate(cli, here):
    command = (
        "generate",
        "--extents",
        "4x4x4x6",
        "--beta",
        5.7,
        "--count",
        2,
        "--seed",
        1,
        "-o",
        "ens",
    )
    assert cli(*command).status == 0
    for i, expected in enumerate(ceasd.generate_ensemble([4, 4, 4, 6], 5.7, 2, seed=1)):
        assert np.array_equal(ceasd.read(f"ens/b5.7_4x4x4x6.{i}").links, expected.links)
    cli(*command).refused("exists already")
    cli(*command, "--count", 0).refused("count")


def test_demo(cli, here):
    outcome = cli("run", "--demo", "--seed", 1, "--generations", 2)
    assert outcome.status == 0
    for words in ("one descent", "CEASD", "Gribov copy"):
        assert words in outcome.out
    assert not os.listdir()
