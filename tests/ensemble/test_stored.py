"""Runs that the release 0098ac4 began, and that were killed, go on to the copies that it found."""

import shutil
import sys

import pytest
from support import STORED, mpiexec, needs_mpi

import ceasd
from ceasd.formats import field
from ceasd.run.store import archive

RESTARTS = ("--method", "multistart", "--starts", 4)
COULOMB_F = 0.6535704347067334


@pytest.fixture(autouse=True)
def _stored(here):
    shutil.copytree(STORED / "0098ac4", here, dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("name", "words", "functional"),
    [
        ("whole", ("--method", "multilevel", "--islands", 2), 0.6109926798984351),
        ("split", ("--method", "multilevel", "--islands", 1, "--split"), 0.6109926798984351),
        ("coulomb", (*RESTARTS, "--gauge", "coulomb", "--axis", "y"), 0.6307014578450381),
        (
            "sectors",
            ("--method", "local", "--gauge", "coulomb", "--centre-flips"),
            0.680301632951218,
        ),
    ],
)
def test_a_search(cli, name, words, functional):
    history = archive.load("split.split/0b.checkpoint" if name == "split" else name)["history"]
    done = cli("run", "cfg.0", *words, "--checkpoint", name, "--json")
    (report,) = done.reports
    assert f"resuming after generation {len(history) - 1}" in done.err
    assert [list(each.values()) for each in report["history"][: len(history)]] == history
    assert (report["seed"], report["functional"]) == (1, pytest.approx(functional, abs=1e-12))


def test_a_streamed_run(cli, monkeypatch):
    monkeypatch.setattr(field, "STREAMED_FROM", 0)
    done = cli(
        "run", "cfg.0", *RESTARTS, "--gauge", "coulomb", "--checkpoint", "streamed", "--json"
    )
    assert "resuming after 1 finished slices" in done.err
    (report,) = done.reports
    assert (report["seed"], report["functional"]) == (1, pytest.approx(COULOMB_F, abs=1e-12))


COLLECTIVE = """
import ceasd
from ceasd.run import collective
from mpi4py import MPI
collective._SPLIT_FROM = 0
options = {"method": "multistart", "starts": 4, "gauge": "coulomb", "checkpoint": "collective"}
result = ceasd.fix(ceasd.read("cfg.0"), comm=MPI.COMM_WORLD, origin=[0] * 4, **options)
print(result.seed, result.functional)
"""


@needs_mpi
def test_a_collective_call():
    done = mpiexec(1, sys.executable, "-c", COLLECTIVE)
    assert "comes from ceasd 0.2.0" in done.err
    assert list(map(float, done.out.split())) == pytest.approx([1, COULOMB_F], abs=1e-12)


def test_a_half_finished_ensemble(cli):
    done = cli("run", "cfg.0", "cfg.1", "cfg.2", *RESTARTS, "--seed", 1, "-o", "fixed", "--json")
    assert [report["skipped"] for report in done.reports] == [True, False, False]
    assert done.reports[0].keys() == done.reports[2].keys()
    assert "cfg.1: resuming after generation 1" in done.err
    expected = [0.6109926798984351, 0.6018889435646592, 0.5937117979319806]
    assert [report["functional"] for report in done.reports] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "options"),
    [("coulomb_descent", {"axis": "y", "start": "random"}), ("coulomb_capped", {})],
)
def test_one_descent_over_all_slices_becomes_one_on_each(name, options):
    shutil.copy(STORED / f"6037c48/{name}.checkpoint", "state")
    links, options = ceasd.read("cfg.0"), options | {"method": "local", "gauge": "coulomb"}
    with pytest.warns(ceasd.CeasdWarning, match="comes from ceasd 0.3.0"):
        resumed = ceasd.fix(links, checkpoint="state", **options)
    fresh = ceasd.fix(links, seed=1, **options)
    assert (resumed.seed, resumed.converged, len(resumed.history)) == (1, True, 2)
    for ours, expected in zip(resumed.slices, fresh.slices, strict=True):
        assert ours.functional == pytest.approx(expected.functional, abs=1e-12)
