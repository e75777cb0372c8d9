"""Commands that are started in awkward ways: from scripts, from MPI programs, in odd places."""

import os
import shlex
import sys
from pathlib import Path

import pytest
import reference as ref
from support import BIN, IS_OPEN_MPI, QUICK, mpiexec, needs_mpi, on_ranks, spawn

import ceasd
from ceasd.kernels import dispatch
from ceasd.machine import cpus

pytestmark = [needs_mpi, pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")]
RUN = BIN / "ceasd-run"
LOCAL = ("--method", "local", "--json")


@pytest.mark.parametrize(
    "stale",
    [
        {"PMI_RANK": "0"},
        {"PMI_RANK": "0", "PMI_SIZE": "2"},
        {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "1"},
    ],
    ids=str,
)
def test_variables_of_an_earlier_launch(config, stale):
    assert len(mpiexec(2, BIN / "ceasd", "info", config, "--json", env=stale).reports) == 1


def test_a_ranks_second_command_works_alone(config):
    command = shlex.join(map(str, (RUN, config, *LOCAL)))
    done = mpiexec(2, "sh", "-c", f"{command} && {command}")
    assert (done.status, len(done.reports)) == (0, 3), done.err
    assert done.err.count("--no-mpi") == 2


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.parametrize("call", ["subprocess.call(sys.argv[1:])", "os.system(join(sys.argv[1:]))"])
def test_a_command_that_an_mpi_program_starts_works_alone(config, ranks, call):
    host = f"import os, subprocess, sys; from shlex import join; from mpi4py import MPI; {call}"
    command = (sys.executable, "-c", host, RUN, config, *LOCAL)
    done = mpiexec(ranks, *command) if ranks else spawn(*command)
    assert [report["converged"] for report in done.reports] == [True] * (ranks or 1), done.err


def test_a_command_after_another_mpi_program_names_the_way_out(config):
    commands = [(sys.executable, "-c", "from mpi4py import MPI"), (RUN, config, *LOCAL)]
    script = " && ".join(shlex.join(map(str, each)) for each in commands)
    assert "--no-mpi" in mpiexec(2, "sh", "-c", f"{script} && true").err


def in_two_folders(*words):
    os.makedirs("other", exist_ok=True)
    return mpiexec(1, RUN, *words, ":", "-n", 1, "-wdir", Path("other").resolve(), RUN, *words)


def test_ranks_in_different_folders(here, config):
    done = in_two_folders(here / config, *LOCAL, "--split", "-o", here / "out")
    assert (done.status, len(done.reports)) == (0, 1)
    in_two_folders(here / config, *LOCAL, "--split", "-o", "again").refused("other/again on rank 1")
    assert (sorted(os.listdir()), os.listdir("other")) == ([config, "other", "out"], [])


def test_a_folder_that_a_rank_cannot_see_is_found_before_the_search(config):
    program = (
        "import os, sys; from ceasd.cli import main; reach = os.open\n"
        "def blind(path, *rest): return reach(str(path).replace('local', 'elsewhere'), *rest)\n"
        "os.open = blind if main.launchers.launch().rank else reach\n"
        "sys.exit(main.run_main())"
    )
    os.mkdir("local")
    words = (config, "--split", "--method", "multistart", "--starts", 10**9, "-o", "local/out")
    mpiexec(2, sys.executable, "-c", program, *words).refused("local/out", "on rank 1")
    assert not os.listdir("local")


def test_ranks_with_different_instruction_sets(config):
    words = (config, *QUICK, "--split", "--seed", 1)
    wide, narrow = (("env", f"CEASD_ISA={dispatch.AVAILABLE[i]}", RUN, *words) for i in (-1, 0))
    mpiexec(1, *wide, "-o", "mixed", ":", "-n", 1, *narrow, "-o", "mixed")
    spawn("ceasd-run", *words, "-o", "narrow", env={"CEASD_ISA": "baseline"})
    assert Path("mixed").read_bytes() == Path("narrow").read_bytes()
    assert ref.theta(ceasd.read("mixed").links) < 1e-14


@pytest.mark.skipif(not IS_OPEN_MPI or len(cpus.usable()) < 2, reason="needs Open MPI and two CPUs")
def test_idle_cpus_are_pointed_out(config):
    bound = {"OMPI_MCA_hwloc_base_binding_policy": "hwthread"}
    assert "--bind-to none" in on_ranks(1, config, *LOCAL, env=bound).err
    assert on_ranks(1, config, *LOCAL, "--threads", 1, env=bound).err == ""
    assert on_ranks(1, config, *LOCAL).err == ""
