"""Lines and progress bars, for a terminal and for a batch log."""

from __future__ import annotations

import json
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from ceasd.run.progress import Progress


class _Subject(threading.local):
    """The file that a thread works on, and what it has been warned of."""

    prefix = ""
    warned: frozenset[str] = frozenset()


_subject = _Subject()


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    if Progress.shown is not None:
        Progress.shown.clear()
    # File names need not be valid in the terminal's encoding.
    encoding = stream.encoding or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
    stream.flush()


def say_json(value: dict[str, Any]) -> None:
    say(json.dumps(value))


def complain(kind: str, message: str) -> None:
    say(f"ceasd: {kind}: {' '.join(message.splitlines())}", sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    text = _subject.prefix + str(message).removeprefix(_subject.prefix)
    if text not in _subject.warned:  # reading and fixing may both find the same
        complain("warning", text)
    if _subject.prefix:
        _subject.warned |= {text}


@contextmanager
def concerning(path: str) -> Iterator[None]:
    """Have warnings name this file."""
    _subject.prefix = f"{path}: "
    try:
        yield
    finally:
        _subject.prefix = ""
        _subject.warned = frozenset()


def progress(label: str, log: TextIO, quiet: bool = False, bar: bool = True) -> Progress:
    """A bar on a terminal, and otherwise lines on `log`."""
    if quiet:
        return Progress(bar=False)
    return Progress(bar and sys.stderr.isatty(), lambda status: say(f"{label}: {status}", log))
