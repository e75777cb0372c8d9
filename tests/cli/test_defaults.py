"""Commands and calls that once gave a wrong answer, or a needless refusal, by default."""

import os
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest
import reference as ref
from support import BIN, contents

import ceasd
from ceasd.machine import crowding

pytestmark = pytest.mark.usefixtures("here")


def test_a_theta_that_fixes_nothing_is_refused(cli, config):
    cli("run", config, "--theta", "1e14", "-o", "out").refused("theta", "1e-14")
    assert not os.path.exists("out")


def test_projected_links_are_in_no_landau_gauge(cli):
    config = ceasd.generate([4, 4, 4, 4], 2.3, seed=1, colours=2, thermalisation=20)
    ceasd.write("conf", links := ceasd.project(ceasd.fix(config, gauge="centre", seed=1)))
    assert cli("info", "conf", "--json").reports[0]["gauge"] == "centre"
    cli("measure", "gluon", "conf").refused("projected")
    assert ceasd.fix(links, method="local", seed=1).functional > ref.functional(links) + 0.1


def test_what_was_admitted_as_is_stays_admitted(cli, rough):
    ceasd.write("conf", rough.swapaxes(-1, -2))
    cli("run", "conf", "--method", "local", "-o", "out").refused("transposed", "--as-is")
    assert cli("run", "conf", "--method", "local", "-o", "out", "--as-is").status == 0
    assert cli("measure", "gluon", "out").status == 0


def smeared(links):
    total = links.copy()
    for mu in range(4):
        for nu in set(range(4)) - {mu}:
            up = links[nu] @ ref.ahead(links[mu], nu) @ ref.dagger(ref.ahead(links[nu], mu))
            down = ref.dagger(links[nu]) @ links[mu] @ ref.ahead(links[nu], mu)
            total[mu] += (up + ref.ahead(down, nu, -1)) / 4
    left, _, right = np.linalg.svd(total)
    return left @ right / np.linalg.det(left @ right)[..., None, None] ** (1 / 3)


@pytest.mark.parametrize("gauge", ["landau", "coulomb", "abelian"])
def test_the_g_of_smeared_links_applies_to_the_thin_ones(cli, gauge):
    thin, other = (ceasd.generate([6] * 4, 5.7, seed=n, thermalisation=20).links for n in (1, 2))
    result = ceasd.fix(smeared(smeared(smeared(thin))), method="local", gauge=gauge)
    ceasd.write_transform("g.npy", result)
    ceasd.write("thin", thin)
    ceasd.write("other", other)
    assert cli("apply", "thin", "g.npy", "-o", "out").status == 0
    assert abs(ceasd.read("out").links - ref.transformed(thin, result.transform)).max() < 1e-13
    cli("apply", "other", "g.npy", "-o", "wrong").refused("another configuration")


def test_the_two_spellings_of_the_flips_are_one_option():
    links = ref.unit_links((2, 2), 2)
    links[0, :, -1] *= -1
    links = ref.transformed(links, ref.random_transform((2, 2), 1, None, 2))
    for first, second in ((True, None), (None, True), (True, True)):
        assert ceasd.fix(links, centre_flips=first, center_flips=second).functional > 1 - 1e-9
    with pytest.raises(ceasd.CeasdError, match="two values"):
        ceasd.fix(links, centre_flips=True, center_flips=False)


@pytest.mark.parametrize("name", ["start", "theta", "certify", "weights", "callback", "seed"])
def test_an_array_for_an_option_gives_a_short_message(rough, name):
    for value in (rough[0], rough[0].tolist()):
        with pytest.raises(ceasd.CeasdError, match=name) as caught:
            ceasd.fix(rough, method="local", **{name: value})
        assert len(str(caught.value)) < 300


@pytest.mark.parametrize("gauge", [{"gauge": "coulomb", "axis": "y"}, {"weights": (1, 1, 1, 0.3)}])
def test_a_measurement_takes_the_gauge_of_a_result(rough, gauge):
    ceasd.write("conf", result := ceasd.fix(rough, method="local", **gauge))
    expected = ceasd.gluon_propagator(result.links, **gauge).values
    for links in (result, ceasd.read("conf")):
        assert np.array_equal(ceasd.gluon_propagator(links).values, expected)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_short_write_of_the_report_is_an_error(config, unbuffered):
    with open("report", "wb") as report:
        done = subprocess.run(
            [BIN / "ceasd-run", config, "--method", "local", "--json"],
            stdout=report,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        )
    assert (done.returncode, done.stderr) == (2, b"ceasd: error: standard output: File too large\n")


@pytest.mark.parametrize("name", ["milc", "npy"])
def test_a_chain_without_a_header_goes_on(cli, name):
    words = "generate", "--extents", "2,2,2,2", "--beta", 6, "--format", name, "--json"
    (first,) = cli(*words, "-o", "grown").reports
    assert cli(*words, "-o", "grown", "--count", 3).reports[-1]["seed"] == first["seed"]
    cli(*words, "-o", "whole", "--count", 3, "--seed", first["seed"])
    assert contents(Path("grown")) == contents(Path("whole"))


def test_huge_counts_are_refused_at_once(cli, config):
    for name in ("count", "thermalisation", "separation"):
        words = "--extents", "2,2", "--beta", 6, "-o", "out", f"--{name}", "1e12"
        cli("generate", *words).refused(name, "from 1 to")
    cli("run", config, "--method", "anneal", "--temperatures", "1e12").refused("from 1 to")
    cli("run", config, "--method", "ceasd", "--initial-population", "1e12").refused("from 2 to")


def test_threads_are_given_up_while_they_wait_for_cores(monkeypatch):
    clock = {"now": 100.0, "waited": 0.0}
    monkeypatch.setattr(crowding, "_leader", crowding._Leader())
    monkeypatch.setattr(crowding, "monotonic", lambda: clock["now"])
    monkeypatch.setattr(crowding, "_seconds_waited", lambda: clock["waited"])

    def after(seconds, waited):
        clock.update(now=clock["now"] + seconds, waited=clock["waited"] + waited)
        return crowding.share(8)

    steps = (0.1, 0.001), (0.1, 0.05), (0.1, 0.05), (0.1, 0), (3, 0)
    assert [after(*step) for step in steps] == [8, 4, 2, 2, 8]
