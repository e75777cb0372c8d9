import os
import shutil

import pytest
from support import QUICK, STORED, contents

import ceasd
from ceasd.machine import atomic
from ceasd.run.store import archive


def test_a_bad_file_does_not_stop_the_others(cli, configs, here):
    os.truncate(configs[1], 1000)
    outcome = cli("run", *configs, *QUICK, "-o", "fixed", "--save-transform", "g", "--json")
    outcome.refused("cfg.1", "truncated")
    assert ["error" in report for report in outcome.reports] == [False, True, False, False, False]
    assert sorted(contents(here / "fixed")) == ["cfg.0", "cfg.2", "cfg.3", "cfg.4"]
    assert ceasd.read_transform("g/cfg.4.g.npy").shape == (6, 4, 4, 4, 3, 3)
    assert len({report.get("seed") for report in outcome.reports} - {None}) == 1


def test_order_grouping_and_names_do_not_matter(cli, configs, here):
    cli("run", *configs, *QUICK, "--seed", 1, "-o", "together")
    cli("run", *configs[:1:-1], *QUICK, "--seed", 1, "-o", "apart")
    cli("run", configs[0], *QUICK, "--seed", 1, "-o", "apart")
    os.rename(configs[1], "renamed")
    cli("run", "renamed", *QUICK, "--seed", 1, "-o", f"apart/{configs[1]}")
    assert len(contents(here / "apart")) == 5
    assert contents(here / "apart") == contents(here / "together")


def test_one_seed_gives_each_file_its_own_starts(configs):
    first, second = (
        ceasd.fix(ceasd.read(name).links, method="local", start="random", seed=1, max_iterations=1)
        for name in configs[:2]
    )
    assert abs(first.transform - second.transform).max() > 1


@pytest.mark.parametrize("name", ["nersc", "openqcd"])
def test_the_same_command_skips_what_is_finished(cli, configs, here, name):
    command = ("run", *configs, *QUICK, "-o", "fixed/", "--format", name)
    first = cli(*command, "--json").reports
    os.remove("fixed/cfg.3")
    again = cli(*command, "--json")
    assert again.status == 0
    assert [report["skipped"] for report in again.reports] == [True, True, True, False, True]
    assert again.reports[0] == first[0] | {"skipped": True}
    assert again.err.count("skipped") == 4
    assert "5 files: 5 skipped" in cli(*command).out
    assert sorted(os.listdir("fixed/.ceasd")) == [f"{name}.json" for name in configs]


def test_only_the_same_work_is_skipped(cli, configs, here):
    command = ("run", configs[0], *QUICK, "-o", "fixed/")
    cli(*command, "--seed", 1)
    before = contents(here / "fixed")
    for other in (("--seed", 2), ("--theta", 1e-20), ("--format", "ildg")):
        cli(*command, *other).refused("exists already")
    shutil.copy(configs[1], configs[0])
    cli(*command).refused("exists already")
    assert contents(here / "fixed") == before
    assert "skipped" not in cli(*command, "--force").out
    os.truncate("fixed/cfg.0", 100)
    cli(*command).refused("exists already")


def test_a_kill_between_two_results_is_made_good(cli, configs, here, monkeypatch):
    command = ("run", configs[0], *QUICK, "--seed", 1)
    cli(*command, "-o", "whole/", "--save-transform", "whole/")
    publish = atomic.Draft.publish

    def die_at_the_transform(draft, force):
        if draft._target.suffix == ".npy":
            raise SystemExit
        publish(draft, force)

    with monkeypatch.context() as patch:
        patch.setattr(atomic.Draft, "publish", die_at_the_transform)
        with pytest.raises(SystemExit):
            cli(*command, "-o", "cut/", "--save-transform", "cut/")
    assert list(contents(here / "cut")) == ["cfg.0"]
    assert cli(*command, "-o", "cut/", "--save-transform", "cut/").status == 0
    assert contents(here / "cut") == contents(here / "whole")


def test_one_output_name_for_two_inputs_is_refused_at_the_start(cli, configs):
    os.mkdir("other")
    shutil.copy(configs[1], "other/cfg.0")
    cli("run", *configs, "other/cfg.0", "-o", "fixed").refused("cfg.0", "other/cfg.0", "same name")
    assert not os.path.exists("fixed")
    cli("run", *configs[:2], "-o", configs[2]).refused("a directory is needed")


def test_an_unconverged_file_is_not_finished(cli, configs):
    command = ("run", *configs[:2], "--method", "local", "-o", "fixed")
    for _ in range(2):
        done = cli(*command, "--max-iterations", 3)
        assert (done.status, "finished" in done.out) == (1, False)
    assert "2 files: 2 fixed" in cli(*command).out
    assert "2 files: 2 skipped" in cli(*command).out
    assert "2 files: 2 skipped" in cli(*command, "--max-iterations", 10**6).out


@pytest.mark.parametrize("more", [(), ("--time-limit", "1h")], ids=["same", "limited"])
def test_a_half_finished_ensemble_of_the_first_release_goes_on(cli, here, more):
    shutil.copytree(STORED / "v1_ensemble", here, dirs_exist_ok=True)
    (stored,) = (archive.load(path) for path in here.glob("fixed/.ceasd/*.checkpoint"))
    finished = (here / "fixed/cfg.0").read_bytes()
    done = cli("run", "cfg.0", "cfg.1", "cfg.2", "-o", "fixed", "--json", *more)
    first, second, third = done.reports
    assert "time_limit was" in first["error"] if more else first["skipped"]
    assert more or first.keys() == third.keys()
    assert (here / "fixed/cfg.0").read_bytes() == finished
    assert (second["seed"], second["method"]) == (stored["options"]["seed"], "splice")
    assert [list(each.values()) for each in second["history"][:3]] == stored["history"]
    assert (second["converged"], third["converged"]) == (True, True)
    assert not list(here.glob("fixed/.ceasd/*.checkpoint"))


def test_a_checkpoint_with_other_options_is_not_passed_over_in_silence(cli, here):
    shutil.copytree(STORED / "v1_ensemble", here, dirs_exist_ok=True)
    done = cli("run", "cfg.1", "-o", "fixed", "--effort", "quick")
    assert (done.status, "effort was normal and is now quick" in done.err) == (0, True)
