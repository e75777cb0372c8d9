"""Ranks on several nodes, over TCP."""

import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import BIN, QUICK, ROOT, contents, spawn, wait_for

import ceasd

hosts = pytest.importorskip("hosts", reason="needs root, and so runs only under make test-nodes")
RUN = ("--seed", 1, "--json")


@pytest.fixture
def nodes(here):
    ceasd.write("conf", ceasd.generate([8, 8, 8, 7], 5.6, seed=1, thermalisation=15))
    with hosts.network(3) as found:
        yield found


@pytest.fixture(params=["mpich", "openmpi"])
def launcher(request, nodes):
    return lambda *counts: ["/usr/bin/env", *nodes.launcher(request.param, *counts)]


def assert_same_links(first, second):
    assert np.array_equal(ceasd.read(first).links, ceasd.read(second).links)


@pytest.mark.parametrize(
    "words",
    [
        ("--effort", "quick", "--islands", 1),
        (*QUICK, "--gauge", "coulomb", "--axis", "x", "--smear", "stout:0.1:2"),
        ("--method", "local", "--gauge", "covariant", "--xi", 0.2),
    ],
    ids=["search", "coulomb", "covariant"],
)
def test_fixing_and_measuring(cli, nodes, launcher, words):
    cli("run", "conf", *words, *RUN, "-o", "one")
    done = spawn(*launcher(3), BIN / "ceasd-run", "conf", *words, *RUN, "--split", "-o", "many.gz")
    assert done.status == 0, done.err
    assert_same_links("one", "many.gz")
    assert nodes.bytes_sent(3) > 10**6
    words = "measure", "gluon", "many.gz", "--json"
    assert spawn(*launcher(2, 2), BIN / "ceasd", *words, "--split").out == cli(*words).out


def test_an_ensemble(cli, here, configs, launcher):
    cli("run", *configs, *QUICK, *RUN, "-o", "one")
    assert spawn(*launcher(3), BIN / "ceasd-run", *configs, *QUICK, *RUN, "-o", "many").status == 0
    assert contents(here / "many") == contents(here / "one")
    words = "measure", "ghost", "many", "--max-momentum", 1.5, "--json"
    assert spawn(*launcher(3), BIN / "ceasd", *words).out == cli(*words).out


def test_a_folder_that_only_one_node_has(nodes, launcher):
    done = spawn(*launcher(2), BIN / "ceasd-run", "conf", "--split", "-o", "/dev/shm/out")
    assert (done.status, "cannot reach its folder" in done.err, "node2" in done.err) == (2, 1, 1)


def test_the_collective_call(launcher):
    script = ROOT / "tests/search/collective_cases.py"
    done = spawn(*launcher(3), BIN / "python", "-m", "mpi4py", script, 0)
    assert done.status == 0, done.err
    assert done.out.count("case_") == 3 * script.read_text().count("def case_")


def test_a_node_dies_and_fewer_go_on(cli, nodes, launcher):
    words = "conf", "--method", "multistart", "--starts", 12, *RUN
    command = BIN / "ceasd-run", *words, "--split", "--checkpoint-interval", 0, "-o", "many"
    streams = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(list(map(str, [*launcher(3), *command])), **streams) as job:
        wait_for(".*.split/6b.checkpoint", job)
        nodes.kill(2)
        assert job.wait(120) != 0
    for _ in range(100):
        time.sleep(0.1 * bool(left := nodes.processes(1) + nodes.processes(3)))
    assert (left, Path("many").exists()) == ([], False)
    done = spawn(*launcher(2), *command)
    assert (done.status, "resuming after" in done.err) == (0, True)
    cli("run", *words, "-o", "one")
    assert_same_links("one", "many")
