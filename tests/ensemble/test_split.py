"""ceasd-run --split"""

import contextlib
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import reference as ref
from support import (
    BIN,
    MPIEXEC,
    QUICK,
    STORED,
    contents,
    flags,
    long,
    mpiexec,
    needs_mpi,
    on_ranks,
    wait_for,
)

import ceasd

pytestmark = needs_mpi
SPLIT = ("--split", "--seed", 1, "--json")


def assert_fixed(links, output, transform, report, weights=(1, 1, 1, 1)):
    fixed = ceasd.read(output).links
    assert abs(fixed - ref.transformed(links, ceasd.read_transform(transform))).max() < 1e-12
    assert ref.theta(ref.weighted(fixed, weights)) < 1e-14
    assert ref.weighted_functional(fixed, weights) == pytest.approx(report["functional"], abs=1e-13)


@pytest.mark.parametrize(
    ("extents", "ranks", "options"),
    [
        ((8, 8, 4, 10), 3, {"effort": "quick", "time-limit": 600}),
        long((8, 4, 4, 8), 5, {"method": "local", "start": "coarse", "weights": "1,1,1,0.5"}),
        ((4, 5, 3, 7), 2, {"method": "multistart", "starts": 2, "local": "sd", "abandon": True}),
        ((2, 2, 4, 6), 4, {"method": "local", "precision": "double"}),
    ],
    ids=["default", "coarse", "odd", "few columns"],
)
def test_the_same_bits_on_any_number_of_ranks(cli, here, extents, ranks, options):
    links = ceasd.generate(extents, 5.9, seed=1, thermalisation=10).links
    ceasd.write("conf", links)
    command = ("conf", *SPLIT, *flags(options))
    (one,) = cli("run", *command, "-o", "one").reports
    done = on_ranks(ranks, *command, "-o", "many", "--save-transform", "g", "--threads", 2)
    (many,) = done.reports
    assert Path("many").read_bytes() == Path("one").read_bytes()
    assert (many["history"], many["copies"]) == (one["history"], one["copies"])
    weights = (1, 1, 1, 0.5 if "weights" in options else 1)
    assert_fixed(links, "many", "g", many, weights)
    assert sorted(os.listdir()) == ["conf", "g", "many", "one"]


@pytest.mark.compiled
def test_a_slab_descends_as_the_whole_lattice_does(cli, here, isa):
    links = ceasd.generate([8, 8, 8, 5], 5.9, seed=1, thermalisation=10).links
    ceasd.write("conf", links)
    cli("run", "conf", *SPLIT, "--method", "local", "--start", "coarse", "-o", "out")
    whole = ceasd.fix(links, method="local", start="coarse", seed=1)
    assert np.array_equal(ceasd.read("out").links, whole.links)


@pytest.mark.filterwarnings("ignore::ceasd.CeasdWarning")
@pytest.mark.parametrize("gauge", [(), long(("--gauge", "coulomb", "--residual"))], ids=str)
def test_every_format_is_read_and_written_in_parts(cli, here, rough, gauge):
    links, names = rough.copy(), ["ildg", "milc", "openqcd", "hirep", "npy", "nersc.gz"]
    links[3, -1] *= -1
    os.mkdir("in")
    for name in names:
        ceasd.write(f"in/conf.{name}", links)
    command = ("in", *SPLIT, "--method", "local", *gauge, "--transform-format", "scidac", "--quiet")
    one = cli("run", *command, "-o", "one", "--save-transform", "one")
    many = on_ranks(3, *command, "-o", "many", "--save-transform", "many")
    assert (many.status, many.err) == (0, one.err)
    assert contents(here / "many") == contents(here / "one")
    assert all(
        report["skipped"]
        for report in on_ranks(2, *command, "-o", "many", "--save-transform", "many").reports
    )
    assert np.linalg.det(ceasd.read("many/conf.openqcd").links[3, -1]) == pytest.approx(-1)


def test_the_input_gauge_is_still_a_candidate(cli, here, rough):
    best = ceasd.fix(rough, seed=1)
    ceasd.write("conf", best)
    (report,) = on_ranks(2, "conf", *SPLIT, "--method", "multistart", "--starts", 1).reports
    assert report["functional"] > best.functional - 1e-12


def test_more_ranks_than_slices(cli, here):
    ceasd.write("conf", ceasd.generate([4, 4, 4, 2], 5.9, seed=1, thermalisation=10))
    done = on_ranks(3, "conf", *SPLIT, *QUICK, "-o", "out")
    assert (done.status, len(done.reports), done.err.count("only 2 of the 3 ranks")) == (0, 1, 1)
    assert ref.theta(ceasd.read("out").links) < 1e-14


@pytest.mark.parametrize(
    "words",
    [
        ("--method", "ceasd", "--generations", 3, "--steps", 5),
        ("--method", "anneal", "--starts", 2, "--temperatures", 4),
        long(("--method", "local", "--centre-flips", "--max-iterations", 3)),
        (*QUICK, "--gauge", "coulomb", "--axis", "y", "--residual"),
        (*QUICK, "--gauge", "coulomb", "--axis", "z", "--centre-flips", "--max-iterations", 12),
        ("--gauge", "axial"),
        ("--gauge", "axial", "--axis", "x"),
    ],
    ids=lambda words: " ".join(map(str, words)),
)
def test_what_works_whole_gives_the_same_file_split(cli, here, words):
    ceasd.write("conf", ceasd.generate([4, 4, 3, 5], 5.7, seed=1, thermalisation=10))
    cli("run", "conf", *words, "--seed", 1, "-o", "whole")
    (report,) = on_ranks(2, "conf", *words, *SPLIT, "-o", "split").reports
    assert report["split_changes"] == []
    assert np.array_equal(ceasd.read("split").links, ceasd.read("whole").links)


@pytest.mark.parametrize(
    ("method", "effort"),
    [("splice", "quick"), ("multilevel", "quick"), long("multilevel", "normal")],
)
def test_defects_are_grafted_across_ranks(cli, here, method, effort):
    ceasd.write("conf", ceasd.generate([8, 8, 8, 7], 5.4, seed=1, thermalisation=15))
    words = "conf", "--method", method, "--effort", effort, "--islands", 1, "--seed", 1, "--json"
    (whole,) = cli("run", *words, "-o", "whole").reports
    (split,) = on_ranks(2, *words, "--split", "-o", "split").reports
    assert (split["split_changes"], split["history"]) == ([], whole["history"])
    assert len({each["functional"] for each in whole["history"]}) > 1
    assert np.array_equal(ceasd.read("split").links, ceasd.read("whole").links)


def test_what_splitting_changes_is_reported(cli, here):
    ceasd.write("conf", ceasd.generate([3, 3, 3, 8], 5.7, seed=1, thermalisation=10))
    (report,) = cli("run", "conf", *SPLIT, "--method", "local").reports
    assert ["round differently" in each for each in report["split_changes"]] == [True]


def test_a_lattice_that_fits_no_rank_is_split_unasked(cli, config):
    program = (
        "import sys; from ceasd.cli import main; from ceasd.machine import memory; "
        "memory.available = lambda: 10**5; sys.exit(main.run_main())"
    )
    command = (config, "--effort", "quick", "--seed", 1)
    done = mpiexec(2, sys.executable, "-c", program, *command, "-o", "many")
    assert "splitting over 2 ranks" in done.out
    cli("run", *command, "--split", "-o", "one")
    assert Path("many").read_bytes() == Path("one").read_bytes()


def test_bad_files_cost_only_themselves(configs, here):
    os.truncate(configs[1], 5000)
    links = ceasd.read(configs[2]).links
    links[0, -1, 0, 0, 0] = np.nan
    with open(configs[2], "wb") as stream:
        np.save(stream, links)
    done = on_ranks(3, *configs, *SPLIT, "--method", "local", "--quiet", "-o", "fixed")
    errors = [report.get("error", "") for report in done.reports]
    assert (done.status, len(done.err.splitlines())) == (2, 2)
    assert "truncated" in errors[1]
    assert "(0, 0, 0, 5) in direction x is not finite" in errors[2]
    assert sorted(contents(here / "fixed")) == ["cfg.0", "cfg.3", "cfg.4"]


def test_a_full_disk_under_one_rank(cli, config):
    program = (
        "import os, resource, sys; from ceasd.cli import main\n"
        "from ceasd.formats.frame import Frame\n"
        "fill = Frame.write_slices\n"
        "def full(*given):\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
        "    return fill(*given)\n"
        "Frame.write_slices = full if main.launchers.launch().rank else fill\n"
        "sys.exit(main.run_main())"
    )
    command = (config, *QUICK, "--split", "-o", "out")
    mpiexec(2, sys.executable, "-c", program, *command).refused("out: ", "too large")
    assert sorted(os.listdir()) == [".out.ceasd.split", config]
    assert "resuming after generation 2" in cli("run", config, *QUICK, "-o", "out").out
    assert sorted(os.listdir()) == [config, "out"]


def test_checkpoints_of_other_searches(cli, config):
    command = ("run", config, *SPLIT, *QUICK)
    cli(*command, "--checkpoint", "c")
    cli(*command, "--checkpoint", "c", "--theta", 1e-9).refused("theta was")
    shutil.copytree("c.split", ".out.ceasd.split")
    assert "not resuming" in cli(*command, "-o", "out", "--theta", 1e-9).err
    cli("run", config, *QUICK, "--checkpoint", "whole")
    cli(*command, "--checkpoint", "whole").refused("without --split")


def test_a_checkpoint_that_was_cut_short_says_what_to_do(cli, config):
    command = ("run", config, *SPLIT, *QUICK, "--checkpoint", "c")
    (whole,) = cli(*command).reports
    os.remove("c.split/5a.checkpoint")
    done = cli(*command)
    assert ("SIGUSR1" in done.err, done.reports[0]["history"]) == (True, whole["history"])


def test_the_checkpoints_of_earlier_releases_resume(cli, here):
    shutil.copytree(STORED / "v1_multistart.split", "c.split")
    command = ("run", STORED / "links.nersc", *SPLIT, *QUICK)
    done = cli(*command, "--checkpoint", "c")
    assert "resuming after generation 0" in done.err
    assert done.reports[0]["functional"] == pytest.approx(cli(*command).reports[0]["functional"])


def launch(ranks, *words):
    command = [MPIEXEC, "-n", ranks, BIN / "ceasd-run", *words]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    return subprocess.Popen(list(map(str, command)), text=True, **pipes)


def ranks_of(process):
    """The children of mpiexec, or of its proxies."""

    def children(pid):
        return [int(each) for each in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]

    try:
        return [rank for child in children(process.pid) for rank in children(child) or [child]]
    except OSError:
        return []


@pytest.mark.skipif(sys.platform != "linux", reason="finds the ranks in /proc")
def test_a_signal_to_one_rank_ends_all_with_a_checkpoint(cli, config):
    command = (config, *SPLIT, "--method", "multistart", "--starts", 40, "--checkpoint", "c")
    with launch(2, *command, "--checkpoint-interval", 0) as process:
        wait_for("c.split/7b.checkpoint", process)
        os.kill(max(ranks_of(process)), signal.SIGTERM)
        assert "interrupted: SIGTERM" in process.communicate(timeout=60)[1]
    resumed, whole = cli("run", *command), cli("run", *command[:-2])
    assert "resuming" in resumed.err
    assert resumed.reports[0]["history"] == whole.reports[0]["history"]


@pytest.mark.skipif(sys.platform != "linux", reason="finds the ranks in /proc")
@pytest.mark.parametrize("gauge", ["landau", "coulomb"])
@pytest.mark.parametrize("count", [1, long(20)])
def test_a_rank_killed_at_a_random_moment(here, config, gauge, count):
    def start(folder, ranks):
        os.makedirs(folder, exist_ok=True)
        words = (config, *SPLIT, "--method", "multistart", "--starts", 12, "--gauge", gauge)
        return launch(
            ranks, *words, "-o", folder, "--save-transform", folder, "--checkpoint-interval", 0
        )

    def finish(process):
        process.communicate(timeout=120)
        return process.returncode

    with start("whole", 2) as process:
        wait_for("whole/.ceasd", process)
        began = time.monotonic()
        assert finish(process) == 0
    duration, rng, whole = time.monotonic() - began, random.Random(1), contents(here / "whole")
    landed = 0
    for folder in (f"cut{run}" for run in range(5 * count + 5)):
        with start(folder, 2) as process:
            wait_for(f"{folder}/.ceasd", process)
            time.sleep(rng.uniform(0, 0.9) * duration)
            for rank in rng.sample(ranks := ranks_of(process), min(1, len(ranks))):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(rank, signal.SIGKILL)
            status = finish(process)
        named = {k: v for k, v in contents(here / folder).items() if not k.endswith(".part")}
        assert named.items() <= whole.items()
        landed += status != 0 and named != whole
        resumed_on = rng.choice([1, 3]) if count > 1 else 1  # three ranks on two cores are slow
        assert finish(start(folder, resumed_on)) == 0
        assert contents(here / folder) == whole
        if landed == count:
            break
    assert landed == count
