"""An argument parser that takes what people type."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from ceasd.errors import OptionError
from ceasd.kernels import cpu, dispatch
from ceasd.version import __version__

_NO_OPTION = "\0"  # no argument can hold this, so it marks those after --


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        threads = "OpenMP" if cpu.HAS_OPENMP else "single-threaded: built without OpenMP"
        print(f"ceasd {__version__} ({dispatch.instruction_set()}, {threads})")
        parser.exit()


def _dashed(word: str) -> str:
    name, equals, value = word.partition("=")
    return name.replace("_", "-") + equals + value if word.startswith("--") else word


def _unmarked(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_unmarked, value))
    return value.removeprefix(_NO_OPTION) if isinstance(value, str) else value


class Parser(argparse.ArgumentParser):
    """An argument parser in which options and names may mix, and commands have any letter case."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a like option is added.
        super().__init__(allow_abbrev=False, **settings)
        self._commands: argparse._SubParsersAction[Parser] | None = None
        self.add_argument(
            "--version", action=_Version, nargs=0, help="show the version and the instruction set"
        )

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message.replace(_NO_OPTION, '')} (see {self.prog} --help)")

    def command(self, name: str, text: str | None, kind: str = "COMMAND") -> Parser:
        self._commands = self._commands or self.add_subparsers(metavar=kind, required=True)
        return self._commands.add_parser(name, help=text, description=text)

    def parse(self, words: Sequence[str]) -> argparse.Namespace:
        if self._commands:
            chosen = self._commands.choices.get(_dashed("--" + "".join(words[:1]))[2:].lower())
            return chosen.parse(words[1:]) if chosen else self.parse_args(words)
        self.add_argument(
            "--no-mpi", action="store_true", help="work alone even under mpiexec or srun"
        )
        # argparse's own -- is lost where options and names mix.
        end = words.index("--") if "--" in words else len(words)
        marked = [*map(_dashed, words[:end]), *(_NO_OPTION + word for word in words[end + 1 :])]
        given = self.parse_intermixed_args(marked)
        return argparse.Namespace(**{name: _unmarked(value) for name, value in vars(given).items()})
