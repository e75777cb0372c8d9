"""ceasd_fix, in a process where Python is running. tests/properties has the random draws."""

import ctypes as c
import json
import os
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from c_caller import FOLDER, Host, Result, library, needs_library
from support import BIN, mpiexec, needs_mpi

import ceasd

pytestmark = [needs_library, pytest.mark.compiled]
ONE = "--method local --start random --seed 1"


@pytest.mark.parametrize("seed", range(8))
def test_the_links_are_fixed_in_place(rough, capfd, seed):
    bits = (32, 64)[seed % 2]
    host = Host(rough, seed, bits, by_columns=seed % 4 > 1)
    status, _, report = host.fix(ONE)
    (links, g), rounding = host.arrays(), 1e-6 if bits == 32 else 1e-13
    assert (status, report["input"], report["warnings"]) == (0, None, [])
    assert abs(reference.transformed(rough, g) - links).max() < 2 * rounding
    assert reference.theta(links.astype(complex)) < 1e-14 + rounding**2
    assert report["functional"] == pytest.approx(reference.functional(links), abs=rounding)
    assert report["plaquette"] == pytest.approx(reference.plaquette(rough), abs=rounding)
    assert capfd.readouterr() == ("", "")


def test_g_need_not_be_wanted(rough):
    host = Host(rough, 1)
    host.field.transform, host.field.transform_stride = None, 0
    assert host.fix(ONE).status == 0
    assert reference.theta(host.arrays()[0]) < 1e-14


def test_an_unconverged_result_is_stored(rough):
    status, error, report = (host := Host(rough, 1)).fix(f"{ONE} --max-iterations 3")
    assert (status, "raise --max-iterations" in error) == (1, True)
    assert reference.theta(host.arrays()[0]) == pytest.approx(report["theta"])


def test_warnings_go_into_the_report_and_json_is_printed(rough, capfd):
    signed = rough.copy()
    signed[3, -1] *= -1
    filters, show = list(warnings.filters), warnings.showwarning
    report = Host(signed, 1).fix(f"{ONE} --islands 2 --force --json").report
    for word, message in zip(("force", "islands", "antiperiodic"), report["warnings"], strict=True):
        assert word in message
    assert capfd.readouterr() == (json.dumps(report) + "\n", "")
    assert (warnings.filters, warnings.showwarning) == (filters, show)


def setting(name, value, index=None):
    def spoil(host):
        found = value(host.field) if callable(value) else value
        if index is None:
            setattr(host.field, name, found)
        else:
            getattr(host.field, name)[index] = found

    return spoil


def sites(*first):
    def spoil(host):
        host.sites = np.array([*first, *range(len(first), len(host.sites))])
        host.field.sites = host.sites.ctypes.data

    return spoil


def a_link(value):
    return lambda host: host.stored[2].__setitem__(host.sites[5], value)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (setting("dimensions", 5), "dimensions must be"),
        (setting("colours", 0), "colours must be"),
        (setting("bits", 16), "bits must be"),
        (setting("extents", 0, 1), "extents must be"),
        (setting("extents", 1, 1), "at least 2|permutation"),
        (setting("origin", 4, 0), "needs ceasd_fix_mpi"),
        (setting("links", None, 3), r"links\[3\] is a null pointer"),
        (setting("links", lambda field: field.links[0] + 136, 1), r"links\[0\] and .* overlap"),
        (setting("stride", 136), "matrices overlap"),
        (setting("stride", 2**60), "exceed all memory"),
        (setting("transform_stride", 0), "transform_stride is 0"),
        (setting("transform", lambda field: field.links[2]), r"links\[2\] and of transform"),
        (sites(1), r"sites\[0\] and sites\[1\] are both 1"),
        (sites(0, -1), r"sites\[1\] is -1"),
        (sites(768), r"0 to 767: sites\[0\] is 768"),
        (a_link(np.nan), r"\(1, 1, 0, 0\) in direction z is not finite"),
        (a_link(1), "not unitary"),
    ],
)
def test_a_bad_field(rough, capfd, seed, spoil, words):
    spoil(host := Host(rough, seed))
    status, error, _ = host.fix(ONE)
    assert status == 2
    assert re.search(words, error), error
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--theta -1", "theta must be"),
        ("--bogus", "unrecognized"),
        ("--gauge 'landau", "no closing quotation"),
        ("conf.100", "is no option"),
        *((f"{name} out", "names a file") for name in ("-o", "--save-transform", "--checkpoint")),
        ("--output=", "names a file"),
        *((name, "fixes no links") for name in ("--help", "-qh", "--version", "--demo")),
    ],
)
def test_a_bad_option(here, rough, capfd, options, words):
    status, error, _ = Host(rough, 1).fix(options)
    assert (status, words in error) == (2, True), error
    assert (capfd.readouterr(), os.listdir()) == (("", ""), [])


@pytest.mark.parametrize(("index", "name"), [(0, "field"), (1, "options"), (2, "result")])
def test_a_null_argument(rough, index, name):
    lib, host = library(), Host(rough, 1)
    given = [c.byref(host.field), b"", c.byref(Result())]
    given[index] = None
    assert (lib.ceasd_fix(*given), lib.ceasd_error().decode()) == (2, f"{name} is a null pointer")


def test_each_thread_has_its_own_texts(rough):
    def call(number):
        return Host(rough, 1).fix(f"{ONE} --seed {number}" + " --islands 2" * (number % 2))

    with ThreadPoolExecutor(4) as threads:
        for number, answer in enumerate(threads.map(call, range(12))):
            assert (answer.report["seed"], len(answer.report["warnings"])) == (number, number % 2)
    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(library().ceasd_report).result() == b""


def test_pkg_config_has_this_version():
    assert f"Version: {ceasd.__version__}\n" in (FOLDER / "ceasd.pc").read_text()


@needs_mpi
def test_calls_side_by_side_leave_the_error_handlers_of_mpi():
    script = """
import sys
from concurrent.futures import ThreadPoolExecutor
from mpi4py import MPI
from ceasd.host import ranks
sys.setswitchinterval(1e-6)
MPI.COMM_WORLD.Set_errhandler(MPI.ERRORS_ARE_FATAL)
list(ThreadPoolExecutor(4).map(ranks.communicator, [MPI.COMM_WORLD.py2f()] * 3000))
print(MPI.COMM_WORLD.Get_errhandler() == MPI.ERRORS_ARE_FATAL)
"""
    assert mpiexec(1, BIN / "python", "-c", script).out == "True\n"
