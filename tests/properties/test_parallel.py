"""Passes in pieces, and files side by side, give the bytes of one thread."""

import multiprocessing
import threading
from pathlib import Path

import draws
import numpy as np
import pytest
from support import QUICK, contents, numbered

import ceasd
from ceasd.ensemble import job
from ceasd.formats import field
from ceasd.machine import memory, parallel

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def tiny_pieces(monkeypatch):
    monkeypatch.setattr(parallel, "_SITES_FOR_A_THREAD", 1)


def test_pieces_share_the_threads_and_the_memory(tiny_pieces, monkeypatch):
    together = threading.Barrier(3, timeout=60)
    with parallel.using(7):
        assert (
            parallel.each(lambda i: (together.wait(), parallel.threads())[1], range(3), 1)
            == [2] * 3
        )
        monkeypatch.setattr(memory, "available", lambda: 500)
        assert [parallel.width(10, 1, room) for room in (0, 100, 1000)] == [7, 2, 1]
    assert parallel.threads() == 1


def test_the_first_fault_is_named_on_any_threads(tiny_pieces, rough):
    links = rough.copy()
    links[1, [2, 6], 0, 0, 0] = np.nan
    with pytest.raises(ceasd.CeasdError, match=r"\(0, 0, 0, 2\)"):
        ceasd.GaugeFixer(links, threads=8)


@pytest.mark.parametrize("number", numbered(12, 300))
@pytest.mark.filterwarnings("ignore::ceasd.CeasdWarning")
def test_a_draw_has_the_same_bytes(cli, tiny_pieces, monkeypatch, number):
    dice = draws.Dice(25, number)
    links = draws.links(dice, 400)
    name, layout = dice.one_of("nersc", "scidac", "npy"), draws.layout(dice, links.extents)
    gauge = "coulomb" if links.is_open else dice.one_of("landau", "coulomb")
    monkeypatch.setattr(field, "STREAMED_FROM", dice.one_of(0, 10**9))
    given = {"links": draws.in_layout(links.stored, layout), "layout": layout}
    found = []
    for threads in (1, dice.whole(2, 9)):
        ceasd.write(
            "conf", **given, extents=links.extents, format=name, threads=threads, force=True
        )
        assert np.array_equal(ceasd.read("conf", threads=threads).links, links.stored)
        words = "--gauge", gauge, "--threads", threads
        done = cli("run", "conf", "-o", "out", "--force", "--method", "local", "--seed", 1, *words)
        assert done.status == 0
        gluon = cli("measure", "gluon", "out", "--json", *words).out
        found.append((Path("conf").read_bytes(), Path("out").read_bytes(), gluon))
    assert found[0] == found[1]


def test_small_files_are_fixed_side_by_side(cli, configs, monkeypatch):
    words = "run", *configs[:3], *QUICK, "--seed", 1, "--json"
    alone = cli(*words, "-o", "alone", "--threads", 1).reports
    together, process = multiprocessing.get_context("fork").Barrier(3, timeout=60), job.process
    monkeypatch.setattr(job, "process", lambda *given: (together.wait(), process(*given))[1])
    shared = cli(*words, "-o", "shared", "--threads", 3).reports
    assert [each["input"] for each in shared] == [each["input"] for each in alone]
    assert contents(Path("shared")) == contents(Path("alone"))


def test_small_files_are_measured_side_by_side(cli, configs):
    first, second = (cli("measure", "wilson-loops", ".", "--json", "--threads", n) for n in (1, 4))
    assert first == second
    assert len(first.reports[0]["inputs"]) == 5
