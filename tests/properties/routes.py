"""The ways from links to a result. Each takes a case, and gives its report, U^g and g."""

import contextlib
import dataclasses
import io
import itertools
import json
import os
import shlex
import sys
import warnings
from typing import NamedTuple

import c_caller
import draws
import numpy as np
import oracle
import pytest

import ceasd
from ceasd.cli import main
from ceasd.formats import field
from ceasd.kernels import dispatch
from ceasd.machine import atomic

# Some draws are meant to be odd.
_FAIR_WARNINGS = (
    "determinant -1",
    "open boundaries",
    "negative plaquettes",
    "ranks work",
    "was killed",
    "lose their vortices",
)


_ARRAYS = ("links", "transform", "source")


class Outcome(NamedTuple):
    report: dict
    links: np.ndarray
    transform: np.ndarray


def report_of(result):
    def plain(value):
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        return dataclasses.asdict(value) if dataclasses.is_dataclass(value) else value

    names = [field.name for field in dataclasses.fields(result) if field.name[0] != "_"]
    return {n: plain(getattr(result, n)) for n in [*names, "plaquette"] if n not in _ARRAYS}


@contextlib.contextmanager
def running(case):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        patch.setattr(dispatch, "_requested", case.instruction_set)
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", f".*({'|'.join(_FAIR_WARNINGS)})")
        yield


def whole(case, **more):
    result = ceasd.fix(case.links.stored, **case.options | {"threads": 1} | more)
    found = Outcome(report_of(result), result.links, result.transform)
    if not more:
        oracle.check(case, *found, result.source)
    return found


def assert_same(first, second, counted_alike=True):
    """The same bits, and the same report."""
    assert np.array_equal(first.transform, second.transform)
    assert np.array_equal(first.links, second.links)
    assert np.array_equal(np.signbit(first.links.imag), np.signbit(second.links.imag))  # of zeros
    for key in ("method", "converged", "stop_reason", "kept_input", "centre_flips", "density"):
        assert first.report[key] == second.report[key], key
    assert first.report["evidence"] == pytest.approx(second.report["evidence"], abs=1e-14)
    for key in ("history", "copies", "gradient_evaluations") if counted_alike else ():
        assert first.report[key] == second.report[key], key


@contextlib.contextmanager
def killed_at(count):
    """As after SIGKILL, no file appears once so many have."""
    publish, calls = atomic.Draft.publish, itertools.count()

    def dying(*arguments):
        if next(calls) >= count:
            raise SystemExit
        publish(*arguments)

    with pytest.MonkeyPatch.context() as patch, contextlib.suppress(SystemExit):
        patch.setattr(atomic.Draft, "publish", dying)
        yield


def command(case, name, *more):
    """Runs ceasd-run on the file conf. Only the first rank gets an outcome."""
    words = ["conf", "-o", f"{name}/", "--save-transform", f"{name}/", "--json", *more]
    words += c_caller.words(case.options)
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main.run_main(words)
    if not out.getvalue():
        assert status == 0, err.getvalue()
        return None
    report = json.loads(out.getvalue())
    assert status == (not report.get("converged")), err.getvalue()
    doubts = [line for line in err.getvalue().splitlines() if "warning" in line]
    assert all(any(fair in line for fair in _FAIR_WARNINGS) for line in doubts), doubts
    return Outcome(report, ceasd.read(report["output"]).links, np.load(report["transform"]))


def killed_command(case, *more):
    words = (*more, "--checkpoint-interval", "0")
    with killed_at(case.dice.whole(0, 12)):
        command(case, "out", *words)
    return command(case, "out", *words)


def in_memory(case, expected):
    """In another layout, on other threads."""
    given = draws.in_layout(case.links.stored, case.layout)
    result = ceasd.fix(given, layout=case.layout, extents=case.links.extents, **case.options)
    links, transform = (
        np.array(draws.in_layout(expected.links, case.layout)),
        draws.field_in_layout(expected.transform, case.layout),
    )
    found = Outcome(report_of(result), np.array(result.links), result.transform)
    assert_same(found, Outcome(expected.report, links, transform))


def from_c(case, expected, block=None, origin=(), comm=None):
    """On a host's memory, in the order of C or of Fortran."""
    links = case.links.stored if block is None else block
    bits, seed = 4 * links.itemsize, case.dice.whole(0, 2**30)
    host = c_caller.Host(links, seed, bits, origin, by_columns=case.dice.chance(0.3))
    status, error, report = host.fix(shlex.join(c_caller.words(case.options)), comm)
    assert status == (not expected.report["converged"]), error
    assert all(any(fair in each for fair in _FAIR_WARNINGS) for each in report["warnings"])
    rounded = (each.astype(links.dtype) for each in expected[1:])
    assert_same(Outcome(report, *host.arrays()), Outcome(expected.report, *rounded))


def resumed(case, expected):
    with killed_at(case.dice.whole(1, 6)):
        whole(case, checkpoint="state", checkpoint_interval=0)
    assert_same(whole(case, checkpoint="state", threads=case.options["threads"]), expected)


def from_a_file(case, expected):
    ceasd.write("conf", case.links.stored, case.dice.one_of("nersc", "scidac", "vogt", "npy"))
    found = killed_command(case) if case.dice.chance(0.5) else command(case, "out")
    assert_same(found, expected)


def streamed_file(case, expected):
    ceasd.write("conf", case.links.stored, case.dice.one_of("nersc", "scidac", "vogt", "npy"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(field, "STREAMED_FROM", 0)
        found = killed_command(case) if case.dice.chance(0.5) else command(case, "out")
    oracle.check(case, *found)
    assert_same(found, expected, counted_alike=False)


def assert_split_is_whole(split, whole):
    """Only the exceptions of docs/splitting.md hold, and the report names those that do."""
    changes, report = split.report["split_changes"], whole.report
    if changes:
        assert all("round differently" in each for each in changes)
        assert not report["axis"]
    else:
        assert_same(split, whole, counted_alike=not report["slices"])


def split_alone(case, expected):
    ceasd.write("conf", case.links.stored)
    found = command(case, "alone", "--split")
    oracle.check(case, *found)
    assert_split_is_whole(found, expected)
    assert_same(killed_command(case, "--split"), found)


def check(case):
    with running(case):
        expected = whole(case)
        if "time_limit" in case.options:  # which no second run would meet at the same step
            return
        routes = [in_memory, resumed, from_a_file] + [from_c] * (sys.platform == "linux")
        routes += [streamed_file] * 3 * (draws.weights_of(case)[-1] == 0)
        routes += [split_alone] * 2
        case.dice.one_of(*routes)(case, expected)
    assert not [name for name in os.listdir() if name.endswith(".part")]
