"""ceasd measure: streamed, split over ranks, and resumed."""

import json
import os
import tracemalloc

import numpy as np
import pytest
import reference as ref
from support import BIN, mpiexec, needs_mpi, on_ranks

import ceasd
from ceasd.ensemble import journal, measuring
from ceasd.formats import field

FEW = ("--max-momentum", 1.3)


@needs_mpi
@pytest.mark.parametrize(
    ("gauge", "words"),
    [
        ({}, ["ghost", *FEW]),
        ({}, ["faddeev-popov", "--count", 1]),
        ({}, ["gluon", "--no-cut"]),
        ({}, ["three-gluon"]),
        ({}, ["ghost-gluon", "--max-momentum", 0.8]),
        ({"gauge": "coulomb"}, ["wilson-lines"]),
        ({"gauge": "coulomb"}, ["ghost", *FEW]),
        ({"gauge": "coulomb", "axis": "y"}, ["gluon"]),
        ({}, ["wilson-loops"]),
        ({"gauge": "centre"}, ["vortices", "--time-slice", 3]),
        ({"gauge": "abelian"}, ["monopoles"]),
    ],
    ids=str,
)
def test_a_split_measurement_has_the_bits_of_the_whole(cli, here, gauge, words):
    config = ceasd.generate([8, 8, 8, 5], 5.9, seed=1, thermalisation=10)
    ceasd.write("conf", ceasd.fix(config, method="local", seed=1, **gauge))
    command = ("measure", *words, "conf", "missing", "--json")
    done = mpiexec(2, BIN / "ceasd", *command, "--split", "--threads", 1)
    whole = cli(*command)
    assert (done.status, done.out) == (2, whole.out)
    assert done.err.count("missing") == 1


@needs_mpi
def test_a_split_lattice_is_led_off_a_saddle(cli, here):
    links = ref.unit_links((8, 8, 8, 5))
    links[0] = np.diag(np.exp(0.25j * np.pi * np.array([1, -1, 0])))
    ceasd.write("conf", links)
    words = ("conf", "--method", "local", "--certify", "--json", "--threads", 1)
    (split,), (whole,) = on_ranks(2, *words, "--split").reports, cli("run", *words).reports
    assert split["functional"] == pytest.approx(1, abs=1e-12)
    assert split["lowest_eigenvalue"] == whole["lowest_eigenvalue"]
    assert split["lowest_eigenvalue"] == pytest.approx(4 * np.sin(np.pi / 8) ** 2, abs=1e-6)


@needs_mpi
def test_ranks_that_get_no_slice_wait(cli, here):
    ceasd.write("conf", ceasd.fix(ref.random_links((4, 4, 4, 2), 1), method="local"))
    done = mpiexec(3, BIN / "ceasd", "measure", "gluon", "conf", "--split", "--json")
    assert done.reports == cli("measure", "gluon", "conf", "--json").reports
    assert done.err.count("only 2 of the 3 ranks") == 1


@pytest.mark.parametrize("kind", ["gluon", "wilson-lines", "ghost"])
def test_coulomb_gauge_holds_only_a_few_slices(cli, here, monkeypatch, kind):
    fixed = ceasd.fix(ref.random_links((6, 6, 6, 96), 1), gauge="coulomb", method="local")
    ceasd.write("conf", fixed)
    words = ["measure", kind, "conf", "--json", *[*FEW, "--sources", 1] * (kind == "ghost")]
    held = cli(*words).reports
    monkeypatch.setattr(field, "STREAMED_FROM", 0)
    tracemalloc.start()
    streamed, peak = cli(*words).reports, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert streamed == held
    assert peak < fixed.links.nbytes / 3


@pytest.fixture
def measured(here, monkeypatch):
    """Four files, and a list of those that get measured. A name in `fatal` ends the command."""
    for i in range(4):
        ceasd.write(f"conf.{i}", ceasd.fix(ref.random_links((4, 4, 4, 4), i), method="local"))
    seen, fatal, real = [], [], measuring.Measurer._measured

    def watched(self, path, *others):
        if path in fatal:
            raise KeyboardInterrupt(fatal.pop())
        seen.append(path[-1])
        return real(self, path, *others)

    monkeypatch.setattr(measuring.Measurer, "_measured", watched)
    return seen, fatal


@pytest.mark.parametrize("kind", ["gluon", "three-gluon", "faddeev-popov", "wilson-loops"])
def test_a_killed_measurement_goes_on(cli, capfd, here, monkeypatch, measured, kind):
    (seen, fatal), command = measured, ("measure", kind, ".", "--json", "--threads", 1)
    monkeypatch.setattr(journal, "PATIENCE", 0)
    expected = cli(*command).out
    fatal.append("./conf.3")
    with pytest.raises(KeyboardInterrupt):
        cli(*command)
    capfd.readouterr()
    (hidden,) = here.glob(".ceasd-measure-*")
    os.truncate(hidden, hidden.stat().st_size - 9)  # as if the kill had come a little sooner
    os.utime("conf.0", (0, 0))
    seen.clear()
    done = cli(*command)
    assert (done.out, seen) == (expected, ["0", "2", "3"])
    assert "after 1 of 4 files" in done.err
    assert not hidden.exists()


def test_a_named_checkpoint_stays_and_takes_more_files(cli, here, measured):
    command = ("measure", "ghost", "--checkpoint", "done.checkpoint", "--json", "--threads", 1)
    cli(*command, "conf.0", "conf.1")
    done = cli(*command, ".")
    assert measured[0] == ["0", "1", "2", "3"]
    assert done.out == cli("measure", "ghost", ".", "--json").out
    cli(*command, ".", "--seed", 2).refused("another measurement", "seed was 0 and is now 2")
    before = (here / "conf.1").read_bytes()
    cli("measure", "ghost", "conf.0", "--checkpoint", "conf.1").refused("not the checkpoint")
    assert (here / "conf.1").read_bytes() == before
    (here / "new").write_text(json.dumps({"format": journal.FORMAT, "format_version": 3}))
    cli("measure", "ghost", "conf.0", "--checkpoint", "new").refused("upgrade")
