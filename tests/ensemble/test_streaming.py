"""Coulomb gauge on files, a few slices at a time."""

import os
import random
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import reference as ref
from support import METHODS, QUICK, STORED, contents, flags, long, mpiexec, needs_mpi

import ceasd
from ceasd.formats import field
from ceasd.run.store import archive
from ceasd.run.store.slice_folder import SliceFolder

COULOMB = ("--gauge", "coulomb", "--seed", 1, "--json")
# The command line, with even the smallest file streamed.
STREAMING = (
    "import sys; from ceasd.cli import main; from ceasd.formats import field; "
    "field.STREAMED_FROM = 0; sys.exit(main.run_main())"
)


@pytest.fixture(autouse=True)
def _always(monkeypatch):
    monkeypatch.setattr(field, "STREAMED_FROM", 0)


@pytest.mark.parametrize(
    "options",
    [
        *METHODS,
        {"method": "local", "start": "coarse", "certify": True},
        {"effort": "quick", "residual": True, "weights": "1,2,1,0"},
    ],
    ids=str,
)
def test_a_streamed_run_gives_what_fix_does(cli, here, options):
    links = ceasd.generate([8, 4, 4, 6], 5.0, seed=1, thermalisation=20).links
    ceasd.write("conf", links)
    done = cli("run", "conf", *COULOMB, *flags(options), "-o", "out", "--save-transform", "g")
    (report,), whole = done.reports, ceasd.fix(links, gauge="coulomb", seed=1, **options)
    assert np.array_equal(ceasd.read("out").links, whole.links)
    assert np.array_equal(ceasd.read_transform("g"), whole.transform)
    for name in (
        "functional",
        "plaquette",
        "lowest_eigenvalue",
        "residual_functional",
        "stop_reason",
    ):
        assert report[name] == pytest.approx(getattr(whole, name), abs=1e-13)
    assert report["gradient_evaluations"] == pytest.approx(whole.gradient_evaluations, abs=3)
    assert (len(report["history"]), report["copies"][0]["count"]) == (
        len(whole.history),
        whole.copies[0].count,
    )
    assert sorted(os.listdir()) == ["conf", "g", "out"]
    assert cli("apply", "conf", "g", "-o", "again").err == ""


@pytest.mark.filterwarnings("ignore::ceasd.CeasdWarning")
@pytest.mark.parametrize("name", ["ildg", "milc", "openqcd", "hirep", "npy", "nersc.gz"])
def test_every_format_with_signs_gives_the_bytes_of_a_whole_run(
    cli, here, rough, monkeypatch, name
):
    links = rough.copy()
    links[3, -1] *= -1
    ceasd.write(f"conf.{name}", links)
    command = ("run", f"conf.{name}", *COULOMB, "--method", "local", "--residual")
    assert "antiperiodic" in cli(*command, "-o", f"streamed.{name}").err
    monkeypatch.setattr(field, "STREAMED_FROM", 10**9)
    cli(*command, "-o", f"whole.{name}")
    assert Path(f"streamed.{name}").read_bytes() == Path(f"whole.{name}").read_bytes()


def test_memory_does_not_depend_on_t(cli, here, medium):
    command = ("run", "conf", *COULOMB, "--method", "local", "--residual", "--threads", 1)
    command += ("-o", "out", "--save-transform", "g")
    peaks = []
    for tiles in (1, 1, 4):  # the first run also imports
        ceasd.write("conf", np.tile(medium, (1, tiles, 1, 1, 1, 1, 1)), force=True)
        tracemalloc.start()
        for words in (command, ("apply", "conf", "g", "-o", "b"), ("convert", "b", "c.ildg")):
            assert cli(*words, "--force").status == 0
        assert cli("info", "c.ildg", "--json").reports[0]["gauge"] == "coulomb"
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + medium.nbytes


@pytest.mark.parametrize(
    "output", [("-o", "out"), ("-o", "out/"), ("-o", "out", "--checkpoint", "c")]
)
def test_a_stopped_run_resumes_at_the_unfinished_slices(cli, config, monkeypatch, output):
    command, put = ("run", config, *QUICK, "--gauge", "coulomb", *output), SliceFolder.put

    def die_at_the_fourth(self, t, *rest):
        return sys.exit() if t >= 3 else put(self, t, *rest)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):  # noqa: PT012
        patch.setattr(SliceFolder, "put", die_at_the_fourth)
        cli(*command)
    if "--checkpoint" in output:
        cli(*command, "--theta", 1e-9).refused("theta was")
    done = cli(*command, "--json")
    assert "resuming after 3 finished slices" in done.err
    cli(
        "run",
        config,
        *QUICK,
        "--gauge",
        "coulomb",
        "--seed",
        done.reports[0]["seed"],
        "-o",
        "whole",
    )
    assert Path(done.reports[0]["output"]).read_bytes() == Path("whole").read_bytes()
    assert bool(list(Path().rglob("*.slices"))) == ("--checkpoint" in output)


def test_a_search_that_ran_out_of_time_goes_on_from_its_checkpoint(cli, config):
    command = ("run", config, *COULOMB, *QUICK)
    (cut,) = cli(*command, "--checkpoint", "c", "--time-limit", 1e-6).reports
    (rest,), (whole,) = cli(*command, "--checkpoint", "c").reports, cli(*command).reports
    assert (cut["stop_reason"], cut["converged"]) == ("time_limit", True)
    assert rest["slices"] == whole["slices"]


@pytest.mark.parametrize("method", ["local", "multistart"])
def test_a_larger_cap_goes_on_with_the_unconverged_slices(cli, config, method):
    command = ("run", config, *COULOMB, "--method", method, "--starts", 2, "--checkpoint", "c")
    assert [cli(*command, "--max-iterations", cap).status for cap in (3, 5000)] == [1, 0]


def test_a_damaged_file_is_refused_before_any_slice(cli, config):
    with open(config, "r+b") as stream:
        stream.seek(-20, os.SEEK_END)
        stream.write(b"\x7f\xf8" * 8)
    cli("run", config, *COULOMB, "-o", "out").refused("checksum")
    assert cli("run", config, *COULOMB, "-o", "out", "--no-verify").status == 2
    assert os.listdir() == [config]


@needs_mpi
def test_slices_are_dealt_over_ranks(cli, config):
    command = (config, *COULOMB, "--method", "local", "--start", "random")
    cli("run", *command, "-o", "one")
    done = mpiexec(3, sys.executable, "-c", STREAMING, *command, "-o", "many")
    assert (done.status, len(done.reports), done.err) == (0, 1, "splitting over 3 ranks\n")
    assert Path("many").read_bytes() == Path("one").read_bytes()


@pytest.mark.parametrize("count", [2, long(20)])
def test_kills_at_random_moments(here, config, count):
    def start(folder):
        os.makedirs(folder, exist_ok=True)
        words = [config, *COULOMB, "--method", "multistart", "--starts", 60, "--threads", 1]
        words += ["-o", folder, "--save-transform", folder]
        return subprocess.Popen(
            [sys.executable, "-c", STREAMING, *map(str, words)], stdout=subprocess.DEVNULL
        )

    began = time.monotonic()
    assert start("whole").wait() == 0
    duration, rng = time.monotonic() - began, random.Random(1)
    landed = 0
    for run in range(5 * count + 5):
        with start(f"cut{run}") as process:
            time.sleep(rng.uniform(0.3, 1) * duration)
            process.kill()
        assert contents(here / f"cut{run}").items() <= contents(here / "whole").items()
        under_way = list(Path(f"cut{run}").glob(".ceasd/*.slices/*.slice"))
        landed += process.returncode == -signal.SIGKILL and bool(under_way)
        assert start(f"cut{run}").wait() == 0
        assert contents(here / f"cut{run}") == contents(here / "whole")
        if landed == count:
            break
    assert landed == count
    assert ref.theta(ref.spatial(ceasd.read(f"whole/{config}").links)) < 1e-14


def test_the_slices_of_earlier_releases_resume(cli, here):
    shutil.copytree(STORED / "v1_streamed.slices", "c.slices")
    stored = archive.load("c.slices/0.slice")["slice"]
    done = cli("run", STORED / "links.nersc", *COULOMB, *QUICK[:3], 2, "--checkpoint", "c")
    assert "resuming after 1 finished slices" in done.err
    assert done.reports[0]["slices"][0]["functional"] == stored["functional"]
