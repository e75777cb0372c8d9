import os
import random
import resource
import shutil
import signal
import subprocess
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st
from support import STORED, assert_same, each_method, long, spawn, start, wait_for

import ceasd
from ceasd.run.store import archive

SHORT = {"method": "ceasd", "generations": 4, "steps": 5}


@each_method
def test_resuming_at_every_generation_gives_the_same_bits(here, rough, options):
    whole = ceasd.fix(rough, seed=1, **options)
    ceasd.Search(rough, seed=1, checkpoint="state", **options).save()
    while True:  # without a seed, the checkpoint's is taken
        search = ceasd.Search(rough, checkpoint="state", checkpoint_interval=0, **options)
        if search.step() is None:
            break
    assert_same(search.result(), whole)


@each_method
def test_an_interrupted_step_is_taken_back(here, rough, options):
    calls = []

    def interrupt(functional, theta):
        calls.append(theta)
        if len(calls) % 41 == 2:
            raise KeyboardInterrupt

    search = ceasd.Search(rough, seed=1, threads=1, checkpoint="state", **options)
    context = search._stepper.context
    search._stepper.context = context.watched_by(interrupt)
    with pytest.raises(KeyboardInterrupt):
        search.run()
    search._stepper.context = context
    whole = ceasd.fix(rough, seed=1, **options)
    assert_same(ceasd.fix(rough, seed=1, checkpoint="state", **options), whole)
    assert_same(search.run(), whole)


@each_method
@pytest.mark.parametrize("gauge", ["landau", "coulomb"])
def test_a_larger_cap_goes_on_from_the_checkpoint(here, rough, options, gauge):
    options = options | {"gauge": gauge, "checkpoint": "state"}
    stopped = ceasd.fix(rough, max_iterations=4, seed=1, **options)
    rest = ceasd.fix(rough, max_iterations=9000, **options)
    assert (stopped.stop_reason, rest.converged, rest.seed) == ("max_iterations", True, 1)
    assert rest.stop_reason != "max_iterations"
    assert rest.history[: len(stopped.history)] == stopped.history
    with pytest.raises(ceasd.CeasdError, match="max_iterations was"):
        ceasd.fix(rough, max_iterations=3, **options)


def test_a_foreign_checkpoint_is_refused_and_left_alone(here, rough):
    ceasd.fix(rough, seed=1, checkpoint="state", **SHORT)
    before = (here / "state").read_bytes()
    other = rough.copy()
    other[3, -1, -1, -1, -1] = np.eye(3)
    for links, options, words in (
        (other, SHORT, "of another configuration"),
        (rough, SHORT | {"steps": 6}, "steps was 5 and is now 6"),
        (rough, SHORT | {"seed": 2}, "seed was 1 and is now 2"),
        (rough, {"method": "multistart"}, "method was ceasd"),
    ):
        with pytest.raises(ceasd.CeasdError, match=f"state: .*{words}"):
            ceasd.fix(links, checkpoint="state", **options)
    assert (here / "state").read_bytes() == before


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path, links = tmp_path_factory.mktemp("saved") / "state", ref.random_links((2, 2, 2, 2), 1)
    result = ceasd.fix(links, seed=1, checkpoint=path, **SHORT)
    return path, path.read_bytes(), links, result


@settings(max_examples=200)
@given(place=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 8))
def test_a_damaged_checkpoint_is_refused_and_left_alone(saved, place, bit):
    path, content, links, whole = saved
    at = int(place * len(content))
    damaged = content[:at]
    if bit < 8:
        damaged += bytes([content[at] ^ 1 << bit]) + content[at + 1 :]
    path.write_bytes(damaged)
    try:
        result = ceasd.fix(links, checkpoint=path, **SHORT)
    except ceasd.CeasdError:
        assert path.read_bytes() == damaged
    else:  # the zip format has bytes that mean nothing
        assert_same(result, whole)


def test_a_checkpoint_holds_no_pickle_and_states_its_version(here, rough, monkeypatch):
    ceasd.fix(rough, checkpoint="state", **SHORT)
    with np.load("state", allow_pickle=False) as arrays:
        assert arrays["array_0"].shape == rough.shape[1:]
    with zipfile.ZipFile("state") as zipped:
        assert b'"format_version": 2' in zipped.read("checkpoint.json")
    monkeypatch.setattr(archive, "FORMAT_VERSION", 0)
    with pytest.raises(ceasd.CeasdError, match=r"format version 2.*upgrade"):
        ceasd.fix(rough, checkpoint="state", **SHORT)


@pytest.mark.filterwarnings("ignore:.*other rounding")
@pytest.mark.parametrize("path", sorted(STORED.glob("*.checkpoint")), ids=lambda p: p.stem)
def test_checkpoints_of_earlier_releases_resume(here, path):
    shutil.copy(path, "state")
    stored = archive.load("state")
    links = ceasd.read(path.with_name("links.nersc")).links
    result = ceasd.fix(links, checkpoint="state", **stored["options"])
    assert result.converged
    assert result.history[0] == ceasd.Generation(*stored["history"][0])
    assert result.functional >= stored["history"][-1][1] - 1e-9


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, long(signal.SIGUSR1)])
def test_a_signal_saves_and_sets_the_exit_status(here, config, number):
    command = (config, "--method", "ceasd", "--generations", 60, "--seed", 1, "--threads", 1)
    with start(
        *command, "-o", "out", "--checkpoint", "state", "--checkpoint-interval", 0.05
    ) as process:
        wait_for("state", process)
        process.send_signal(number)
        assert process.stderr.read() == f"ceasd: interrupted: {number.name}\n"
    assert process.returncode == 128 + number
    assert sorted(os.listdir()) == [config, "state"]
    assert "resuming" in spawn("ceasd-run", *command, "-o", "out", "--checkpoint", "state").out
    spawn("ceasd-run", *command, "-o", "whole")
    assert (here / "out").read_bytes() == (here / "whole").read_bytes()


@pytest.mark.parametrize("folder", [True, False])
@pytest.mark.parametrize("count", [2, long(50)])
def test_kills_at_random_moments(here, configs, folder, count):
    command = [
        *configs[: 3 if folder else 1],
        "--method",
        "ceasd",
        "--generations",
        15 if folder else 45,
    ]
    command += ["--seed", 1, "--checkpoint-interval", 0, "--threads", 1]

    def into(name):
        os.makedirs(name, exist_ok=True)
        if folder:
            return ["-o", name, "--save-transform", name]
        return [
            "-o",
            f"{name}/out",
            "--save-transform",
            f"{name}/g",
            "--checkpoint",
            f"{name}/.state",
        ]

    def results(name):
        return {path.name: path.read_bytes() for path in Path(name).glob("[!.]*")}

    began = time.monotonic()
    assert spawn("ceasd-run", *command, *into("whole")).status == 0
    duration, whole = time.monotonic() - began, results("whole")
    rng, kills = random.Random(1), 0
    for _ in range(10 * count + 10):
        with start(*command, *into("cut")) as process:
            try:
                assert process.wait(rng.uniform(0.2, 0.9) * duration) == 0, process.stderr.read()
            except subprocess.TimeoutExpired:
                process.kill()
        # One that comes before the search has begun shows nothing.
        begun = [*Path("cut").glob(".state"), *Path("cut").glob(".ceasd/*")]
        kills += process.returncode == -signal.SIGKILL and bool(begun)
        assert results("cut").items() <= whole.items()
        if process.returncode == 0:
            assert results("cut") == whole
            shutil.rmtree("cut")
        if kills == count:
            break
    assert kills == count
    assert spawn("ceasd-run", *command, *into("cut")).status == 0
    assert results("cut") == whole


def test_a_full_disk_leaves_no_partial_file_and_keeps_the_checkpoint(here, config):
    def limit():  # room for the checkpoint, but not for the links
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    command = (
        "ceasd-run",
        config,
        "--method",
        "multistart",
        "--starts",
        3,
        "--checkpoint",
        "state",
    )
    spawn(*command, "-o", "out", "--save-transform", "g.npy", preexec_fn=limit).refused(
        "out: File too large"
    )
    assert sorted(os.listdir()) == [config, "state"]
    assert "resuming after generation 2" in spawn(*command, "-o", "out").out
