"""The entry points: choosing the command, and turning errors and signals into exit statuses."""

from __future__ import annotations

import io
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from types import FrameType

from ceasd.cli import config, console, files, generate, info, launch, measure, plot, run
from ceasd.cli.parser import Parser
from ceasd.errors import CeasdError, CeasdWarning
from ceasd.machine import cpus, launchers, parallel, signals

COMMANDS: dict[str, Callable[[Parser], None]] = {
    "run": run.configure,
    "generate": generate.configure,
    "info": info.configure,
    "smear": files.configure_smear,
    "convert": files.configure_convert,
    "apply": files.configure_apply,
    "project": files.configure_project,
    "measure": measure.configure,
    "compare": measure.configure_compare,
    "plot": plot.configure,
    "config": config.configure,
}


class _Interrupted(BaseException):
    pass


@contextmanager
def _signals_raise() -> Iterator[None]:
    def interrupt(number: int, frame: FrameType | None) -> None:
        for other in signals.INTERRUPTS:  # a second signal must not cut the checkpoint short
            signal.signal(other, signal.SIG_IGN)
        raise _Interrupted(number)

    before = [signal.signal(number, interrupt) for number in signals.INTERRUPTS]
    try:
        yield
    finally:
        for number, handler in zip(signals.INTERRUPTS, before, strict=True):
            signal.signal(number, handler)


@contextmanager
def _whole_writes() -> Iterator[None]:
    """An unbuffered stdout drops the rest of a short write in silence. A buffered one raises."""
    if not isinstance(getattr(sys.stdout, "buffer", None), io.RawIOBase):
        yield
        return
    out = sys.stdout
    with (
        open(out.fileno(), "w", encoding=out.encoding, errors=out.errors, closefd=False) as stream,
        redirect_stdout(stream),
    ):
        yield


def _execute(parser: Parser, argv: Sequence[str] | None) -> int:
    words = sys.argv[1:] if argv is None else argv
    leader = launchers.launch().rank == 0 or "--no-mpi" in words  # all ranks would say the same
    with _signals_raise(), _whole_writes(), warnings.catch_warnings():
        warnings.simplefilter("always", CeasdWarning)
        warnings.showwarning = console.show_warning
        try:
            given = parser.parse(words)
            with launch.role(given) as (works, given.world):
                leader = not given.world or given.world.rank == 0
                # Commands that have --threads choose their own.
                with parallel.using(1 if hasattr(given, "threads") else cpus.thread_count(None)):
                    status: int = given.handler(given) if works else 0
            sys.stdout.flush()
            return status
        except (CeasdError, MemoryError) as error:
            if leader:
                console.complain("error", str(error) or "out of memory")
            else:  # some launchers kill every rank as soon as one fails, before rank 0 has spoken
                with suppress(_Interrupted):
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
    parser = Parser(prog="ceasd", description="Minimal Landau gauge for SU(N) configurations.")
    for name, configure in COMMANDS.items():
        configure(parser.command(name, configure.__doc__))
    return _execute(parser, argv)


def run_main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="ceasd-run", description=run.configure.__doc__)
    run.configure(parser)
    return _execute(parser, argv)
