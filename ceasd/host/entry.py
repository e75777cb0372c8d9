"""One call of libceasd: `ceasd.fix`, with the host's memory as its source and its sink."""

from __future__ import annotations

import json
import math
import os
import shlex
import warnings
from contextlib import nullcontext
from typing import Any, NamedTuple

from ceasd.cli import run
from ceasd.cli.display import shortfall
from ceasd.cli.parser import Parser
from ceasd.ensemble import report
from ceasd.errors import CeasdError, CeasdWarning, OptionError
from ceasd.host import ranks, warned
from ceasd.host.field import Field
from ceasd.machine import funnel, mpi
from ceasd.machine.communicator import SERIAL
from ceasd.run import interface
from ceasd.run.result import Result
from ceasd.search.options import Options, described


class _Call(NamedTuple):
    address: int
    text: bytes | None
    comm: Any
    has_result: bool
    by_columns: bool


def _parsed(text: bytes) -> tuple[dict[str, Any], bool]:
    """The keywords of `fix` that a string of ceasd-run's options gives, and whether to print."""
    try:
        words = shlex.split(os.fsdecode(text))
    except ValueError as error:
        raise OptionError(f"options: {str(error).lower()}") from None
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
    return keywords, given["json"]


def _solved(call: _Call, doubts: list[str]) -> tuple[Field, Result, report.Report, bool]:
    """All that can fail. The host's memory is only read."""
    joined = nullcontext(SERIAL) if call.comm is None else mpi.duplicate(call.comm)
    with warned.into(doubts), joined as comm, comm.sharing_errors():
        try:
            if call.text is None or not call.has_result:
                raise OptionError(f"{'options' if call.has_result else 'result'} is a null pointer")
            keywords, prints = _parsed(call.text)
            field = Field(call.address, call.by_columns)
        except CeasdError as error:
            error.args = (f"{error} (on rank {comm.rank})",) if comm.rank else error.args
            raise
        comm.barrier()  # none may go on if another has failed
        if call.comm is not None:
            keywords |= {"comm": call.comm, "origin": field.origin}
        elif any(field.origin):
            raise OptionError("origin places a block in its lattice, and so needs ceasd_fix_mpi")
        result = interface.fix(field.links, **keywords)
        done = report.describe(result, None, None, None, result.plaquette)
        return field, result, done, prints and not comm.rank


def fix(
    address: int, text: bytes | None, collective: int, handle: int, has_result: int, by_columns: int
) -> tuple[int, float, float, bytes, bytes, bool]:
    """The status, F, θ, the error, the report, and whether to print that."""
    doubts: list[str] = []
    try:
        with warned.into([]):
            comm = ranks.communicator(handle) if collective else None
        call = _Call(address, text, comm, bool(has_result), bool(by_columns))
        field, result, done, prints = funnel.apart(lambda: _solved(call, doubts))
    except (CeasdError, MemoryError) as error:
        message, prints = " ".join(str(error).splitlines()) or "out of memory", False
        done = report.failure(None, message)
    else:
        field.store(result)
        message = "" if result.converged else f"not converged: {shortfall(done)}"
    done["warnings"] = list(dict.fromkeys(doubts))
    functional, theta = (done.get(key, math.nan) for key in ("functional", "theta"))
    readable = message.encode(errors="backslashreplace")
    return report.exit_status(done), functional, theta, readable, json.dumps(done).encode(), prints
