"""One call of libceasd: `ceasd.fix` or `ceasd.smear`, with the host's memory as source and sink."""

from __future__ import annotations

import argparse
import json
import math
import os
import shlex
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple

from ceasd import checks
from ceasd.cli import run
from ceasd.cli.display import shortfall
from ceasd.cli.parser import Parser
from ceasd.ensemble import report
from ceasd.errors import CeasdError, CeasdWarning, OptionError
from ceasd.gauge import recipes
from ceasd.host import ranks, warned
from ceasd.host.field import Field
from ceasd.lattice.arrays import Directions
from ceasd.machine import funnel, mpi
from ceasd.machine.communicator import SERIAL
from ceasd.run import interface
from ceasd.run.smear import smear as smear_links
from ceasd.search.options import Options, described

Answer = tuple[int, float, float, bytes, bytes, bool]


class _Done(NamedTuple):
    fields: Directions  # for the host's memory
    threads: int | None
    report: report.Report
    prints: bool = False


# Takes the host's links, and the keywords that make a call collective.
Work = Callable[[Any, dict[str, Any]], _Done]


def _fixing(words: list[str]) -> Work:
    """The fixing that some options of ceasd-run ask for."""
    parser = Parser(prog="ceasd-run", add_help=False, conflict_handler="resolve")
    parser.add_argument("-h", "--help", action="store_true")  # these two would print and exit
    parser.add_argument("--version", action="store_true")
    run.configure(parser)
    given = vars(parser.parse(words))
    for name in filter(given.get, ("help", "version", "demo")):
        raise OptionError(f"--{name} fixes no links; give it to ceasd-run")
    for name in given.pop("inputs"):
        raise OptionError(f"{name!r} is no option, and the links come from the field")
    for name in ("output", "save_transform", "checkpoint"):
        if given[name] is not None:
            raise OptionError(f"--{name.replace('_', '-')} names a file, and ceasd_fix writes none")
    keywords = {name: given.pop(name) for name in described(Options)}
    for name in sorted(given.keys() - {"json", "quiet", "no_mpi"}):
        if given[name] != parser.get_default(name):
            warnings.warn(f"{name} has no effect on ceasd_fix", CeasdWarning, stacklevel=1)

    def work(links: Any, collective: dict[str, Any]) -> _Done:
        result = interface.fix(links, **keywords, **collective)
        done = report.describe(result, None, None, None, result.plaquette)
        return _Done([*result.links, result.transform], keywords["threads"], done, given["json"])

    return work


def _smearing(words: list[str]) -> Work:
    parser = Parser(prog="ceasd smear", add_help=False, conflict_handler="resolve")
    parser.add_argument("--version", help=argparse.SUPPRESS)  # which would print and exit
    parser.add_argument("recipes", nargs="+", metavar="RECIPE")
    parser.add_argument("--threads", type=checks.count)
    parser.add_argument("--as-is", action="store_true")
    given = parser.parse(words)
    recipe = recipes.spelt(recipes.parsed(given.recipes))

    def work(links: Any, collective: dict[str, Any]) -> _Done:
        smeared = smear_links(links, recipe, threads=given.threads, as_is=given.as_is, **collective)
        return _Done(smeared, given.threads, {"smear": recipe})

    return work


class _Call(NamedTuple):
    address: int
    text: bytes | None
    is_collective: int
    handle: int  # of the communicator
    has_result: int
    by_columns: int

    def words(self) -> list[str]:
        if self.text is None or not self.has_result:
            raise OptionError(f"{'options' if self.has_result else 'result'} is a null pointer")
        try:
            return shlex.split(os.fsdecode(self.text))
        except ValueError as error:
            raise OptionError(f"options: {str(error).lower()}") from None


def _solved(
    call: _Call, prepare: Callable[[list[str]], Work], host: Any, doubts: list[str]
) -> tuple[Field, _Done]:
    """All that can fail. The host's memory is only read."""
    joined = nullcontext(SERIAL) if host is None else mpi.duplicate(host)
    with warned.into(doubts), joined as comm, comm.sharing_errors():
        try:
            work = prepare(call.words())
            field = Field(call.address, bool(call.by_columns))
        except CeasdError as error:
            error.args = (f"{error} (on rank {comm.rank})",) if comm.rank else error.args
            raise
        comm.barrier()  # none may go on if another has failed
        if host is None and any(field.origin):
            raise OptionError(
                "origin places a block in a lattice, and so needs ceasd_fix_mpi or ceasd_smear_mpi"
            )
        done = work(field.links, {} if host is None else {"comm": host, "origin": field.origin})
        return field, done._replace(prints=done.prints and not comm.rank)


def _answer(call: _Call, prepare: Callable[[list[str]], Work]) -> Answer:
    """The status, F, θ, the error, the report, and whether to print that."""
    doubts: list[str] = []
    try:
        with warned.into([]):
            host = ranks.communicator(call.handle) if call.is_collective else None
        field, (fields, threads, done, prints) = funnel.apart(
            lambda: _solved(call, prepare, host, doubts)
        )
    except (CeasdError, MemoryError) as error:
        message, prints = " ".join(str(error).splitlines()) or "out of memory", False
        done = report.failure(None, message)
    else:
        field.store(fields, threads)
        message = f"not converged: {shortfall(done)}" if report.exit_status(done) else ""
    done["warnings"] = list(dict.fromkeys(doubts))
    functional, theta = (done.get(key, math.nan) for key in ("functional", "theta"))
    readable = message.encode(errors="backslashreplace")
    return report.exit_status(done), functional, theta, readable, json.dumps(done).encode(), prints


def fix(*arguments: Any) -> Answer:
    return _answer(_Call(*arguments), _fixing)


def smear(*arguments: Any) -> Answer:
    return _answer(_Call(*arguments)._replace(has_result=True), _smearing)
