"""The entry points: choosing the command, and turning errors and signals into exit statuses."""

from __future__ import annotations

import argparse
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any, NoReturn

from ceasd.cli import console, files, generate, measure, plot, run
from ceasd.ensemble import mpi
from ceasd.errors import CeasdError, CeasdWarning, OptionError
from ceasd.kernels import cpu, dispatch
from ceasd.version import __version__

Configure = Callable[[argparse.ArgumentParser], None]

COMMANDS: dict[str, Configure] = {
    "run": run.configure,
    "generate": generate.configure,
    "info": files.configure_info,
    "convert": files.configure_convert,
    "apply": files.configure_apply,
    "measure": measure.configure,
    "plot": plot.configure,
}
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _Interrupted(BaseException):
    pass


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        threads = "OpenMP" if cpu.HAS_OPENMP else "single-threaded: built without OpenMP"
        print(f"ceasd {__version__} ({dispatch.instruction_set()}, {threads})")
        parser.exit()


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a like option is added.
        super().__init__(allow_abbrev=False, **settings)
        self.add_argument(
            "--version", action=_Version, nargs=0, help="show the version and the instruction set"
        )

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message} (see {self.prog} --help)")


@contextmanager
def _signals_raise() -> Iterator[None]:
    def interrupt(number: int, frame: FrameType | None) -> None:
        for other in _SIGNALS:  # a second signal must not cut the checkpoint short
            signal.signal(other, signal.SIG_IGN)
        raise _Interrupted(number)

    before = [signal.signal(number, interrupt) for number in _SIGNALS]
    try:
        yield
    finally:
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, handler)


def _execute(parse: Callable[[], argparse.Namespace]) -> int:
    leader = mpi.launched()[1] == 0  # all ranks would say the same
    with _signals_raise(), warnings.catch_warnings():
        warnings.simplefilter("always", CeasdWarning)
        warnings.showwarning = console.show_warning
        try:
            arguments = parse()
            leader = leader or getattr(arguments, "no_mpi", True)
            status: int = arguments.handler(arguments)
            sys.stdout.flush()
            return status
        except (CeasdError, MemoryError) as error:
            if leader:
                console.complain("error", str(error) or "out of memory")
            else:  # some launchers kill every rank as soon as one fails, before rank 0 has spoken
                time.sleep(1)
            return 2
        except _Interrupted as interrupted:
            number: int = interrupted.args[0]
            if leader:
                console.complain("interrupted", signal.Signals(number).name)
            return 128 + number
        except OSError as error:  # files raise CeasdError, so this is stdout
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if isinstance(error, BrokenPipeError):
                return 128 + signal.SIGPIPE
            console.complain("error", f"standard output: {error.strerror}")
            return 2


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="ceasd", description="Minimal Landau gauge for SU(3) configurations.")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, configure in COMMANDS.items():
        configure(commands.add_parser(name, help=configure.__doc__, description=configure.__doc__))
    return _execute(lambda: parser.parse_args(argv))


def run_main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="ceasd-run", description=run.configure.__doc__)
    run.configure(parser)
    return _execute(lambda: parser.parse_intermixed_args(argv))
