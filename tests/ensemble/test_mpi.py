"""Real ranks, started by the mpiexec of the mpich wheel, or by the one that MPIEXEC names."""

import os
import subprocess
from pathlib import Path

import pytest
from support import (
    BIN,
    INTERRUPT,
    IS_OPEN_MPI,
    MPIEXEC,
    QUICK,
    contents,
    mpiexec,
    needs_mpi,
    on_ranks,
    spawn,
    wait_for,
)

pytestmark = needs_mpi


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
    command = [MPIEXEC, "-n", "2", BIN / "ceasd-run", *options]
    command += ["--checkpoint", "state", "--checkpoint-interval", "0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        wait_for("state", process)
        process.send_signal(INTERRUPT)
        assert f"interrupted: {INTERRUPT.name}" in process.communicate(timeout=60)[1].decode()
    assert "resuming" in cli("run", *options, "--checkpoint", "state", "-o", "resumed").out
    cli("run", *options, "-o", "whole")
    assert (here / "resumed").read_bytes() == (here / "whole").read_bytes()


def test_sigterm_reaches_every_ranks_checkpoint(configs):
    command = [MPIEXEC, "-n", "2", BIN / "ceasd-run", *configs, "-o", "fixed"]
    command += ["--method", "ceasd", "--generations", "9999999", "--checkpoint-interval", "0.2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        wait_for("fixed/.ceasd/cfg.0.*.checkpoint", process)
        wait_for("fixed/.ceasd/cfg.1.*.checkpoint", process)
        process.send_signal(INTERRUPT)
        assert f"interrupted: {INTERRUPT.name}" in process.communicate(timeout=60)[1].decode()
    assert len(list(Path("fixed/.ceasd").iterdir())) == 2
    assert not contents(Path("fixed"))


@pytest.mark.parametrize(
    "options",
    [
        QUICK,
        ("--method", "ceasd", "--generations", 2, "--steps", 10),
        ("--gauge", "coulomb", "--axis", "y", "--effort", "quick"),
        (*QUICK, "--centre-flips", "--gauge", "coulomb", "--max-iterations", 20),
    ],
    ids=["multistart", "ceasd", "slices", "sectors"],
)
def test_every_search_of_one_file_runs_on_ranks(cli, configs, here, options):
    cli("run", configs[0], *options, "--seed", 1, "-o", "one")
    on_ranks(2, configs[0], *options, "--seed", 1, "-o", "many")
    assert (here / "many").read_bytes() == (here / "one").read_bytes()


@pytest.mark.skipif(IS_OPEN_MPI, reason="an option of MPICH")
def test_ranks_are_found_under_pmi_port(configs):
    done = spawn(MPIEXEC, "-pmi-port", "-n", 2, BIN / "ceasd-run", *configs, *QUICK, "--json")
    assert sorted(report["input"] for report in done.reports) == configs


@pytest.mark.parametrize("name", ["PMIX_RANK", "PALS_RANKID", "PMI_ID"])
def test_a_rank_that_cannot_reach_the_others_does_not_repeat_their_work(configs, here, name):
    (here / "mpi4py.py").write_text("raise ImportError('not installed')")
    for rank, count in (("1", 0), ("0", 5)):
        env = {name: rank, "PYTHONPATH": str(here)}
        assert len(spawn("ceasd-run", *configs, *QUICK, "--json", env=env).reports) == count


def test_measure_shares_its_files_and_speaks_once(cli, configs):
    cli("run", *configs, "--method", "local", "-o", "fixed")
    for words in (("gluon", "fixed", configs[0], "--json"), ("faddeev-popov", "fixed", "--csv")):
        assert mpiexec(3, BIN / "ceasd", "measure", *words) == cli("measure", *words)


def test_no_other_command_races_with_itself(config):
    def ceasd(*words):
        return mpiexec(3, BIN / "ceasd", *words)

    assert len(ceasd("info", config, "--json").reports) == 1
    assert ceasd("convert", config, "out.ildg") == (0, "", "")
    made = ceasd("generate", "--extents", "2^4", "--beta", 5, "-o", "ens", "--json")
    assert (made.status, len(made.reports)) == (0, 1)
    assert (
        ceasd("convert", config, "a", ":", "-n", 1, BIN / "ceasd", "convert", config, "b").status
        == 0
    )
    assert Path("a").read_bytes() == Path("b").read_bytes()


LARGE_MESSAGE = """
import numpy as np
from ceasd.machine import launchers, mpi
world = mpi.world(launchers.launch())
if world.rank:
    world.send({"line": np.arange(2**28 + 9)}, 0)
else:
    while not (message := world.poll()):
        pass
    print(message[1]["line"][-1])
"""


@pytest.mark.long
def test_a_message_may_pass_2_gib():
    assert int(mpiexec(2, BIN / "python", "-c", LARGE_MESSAGE).out) == 2**28 + 8
