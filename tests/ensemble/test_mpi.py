"""Real ranks, started by the mpiexec of the mpich wheel."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from support import BIN, QUICK, contents, spawn, wait_for

pytestmark = pytest.mark.skipif(not (BIN / "mpiexec").exists(), reason="needs the mpich wheel")


def on_ranks(count, *arguments, **settings):
    return spawn("mpiexec", "-n", count, BIN / "ceasd-run", *arguments, **settings)


@pytest.mark.parametrize("ranks", [2, 7])
def test_ranks_give_the_serial_results_and_one_report(cli, configs, here, ranks):
    os.truncate(configs[2], 5000)
    command = (*configs, *QUICK, "--seed", 1, "--json")
    serial, parallel = cli("run", *command, "-o", "one"), on_ranks(ranks, *command, "-o", "many")
    parallel.refused("cfg.2", "truncated")
    assert contents(here / "many") == contents(here / "one")
    found = sorted((report["input"], report.get("functional")) for report in parallel.reports)
    assert found == [(report["input"], report.get("functional")) for report in serial.reports]


def test_ranks_share_a_drawn_seed_and_skip_finished_files(configs):
    first = on_ranks(3, *configs, *QUICK, "-o", "fixed", "--json")
    assert first.status == 0
    assert len({report["seed"] for report in first.reports}) == 1
    assert on_ranks(3, *configs, *QUICK, "-o", "fixed").out.count("5 files: 5 skipped") == 1


def test_a_usage_error_is_said_once(configs):
    on_ranks(3, configs[0], configs[0], "-o", "fixed").refused("same name")
    on_ranks(3, configs[0], "--theta", "x").refused("theta")


def test_without_mpi4py_no_work_is_done(configs, here):
    (here / "mpi4py.py").write_text("raise ImportError('not installed')")
    outcome = on_ranks(3, *configs, "-o", "fixed", env={"PYTHONPATH": str(here)})
    outcome.refused("3 MPI ranks", "mpi4py")
    assert not os.path.exists("fixed")


@pytest.mark.parametrize("ranks", [2, 4])
def test_islands_on_ranks_give_the_serial_result(cli, config, here, ranks):
    command = (config, "--islands", 3, "--effort", "quick", "--seed", 1, "--json")
    (serial,) = cli("run", *command, "-o", "one").reports
    (parallel,) = on_ranks(ranks, *command, "-o", "many").reports
    assert (here / "many").read_bytes() == (here / "one").read_bytes()
    assert (parallel["history"], parallel["evidence"]) == (serial["history"], serial["evidence"])


def test_islands_on_ranks_end_on_a_time_limit_and_on_a_bad_file(config):
    (report,) = on_ranks(2, config, "--islands", 400, "--time-limit", 0.5, "--json").reports
    assert (report["stop_reason"], report["converged"]) == ("time_limit", True)
    on_ranks(2, "missing").refused("missing")


def test_islands_interrupted_on_ranks_resume_without_them(cli, config, here):
    options = [config, "--islands", "6", "--effort", "thorough", "--seed", "1"]
    command = [BIN / "mpiexec", "-n", "2", BIN / "ceasd-run", *options]
    command += ["--checkpoint", "state", "--checkpoint-interval", "0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        wait_for("state", process)
        process.send_signal(signal.SIGTERM)
        assert b"interrupted: SIGTERM" in process.communicate(timeout=60)[1]
    assert "resuming" in cli("run", *options, "--checkpoint", "state", "-o", "resumed").out
    cli("run", *options, "-o", "whole")
    assert (here / "resumed").read_bytes() == (here / "whole").read_bytes()


def test_sigterm_reaches_every_ranks_checkpoint(configs):
    command = [BIN / "mpiexec", "-n", "2", BIN / "ceasd-run", *configs, "-o", "fixed"]
    command += ["--method", "ceasd", "--generations", "9999999", "--checkpoint-interval", "0.2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        wait_for("fixed/.ceasd/cfg.0.*.checkpoint", process)
        wait_for("fixed/.ceasd/cfg.1.*.checkpoint", process)
        process.send_signal(signal.SIGTERM)
        assert b"interrupted: SIGTERM" in process.communicate(timeout=60)[1]
    assert len(list(Path("fixed/.ceasd").iterdir())) == 2
    assert not contents(Path("fixed"))
