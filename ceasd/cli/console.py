"""Lines and progress bars, for a terminal and for a batch log."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

LOG_INTERVAL = 10.0

_subject = ""
_warned: set[str] = set()  # of the subject
_bar: Any = None


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    if _bar is not None:
        _bar.clear()
    # File names need not be valid in the terminal's encoding.
    encoding = stream.encoding or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
    stream.flush()


def say_json(value: dict[str, Any]) -> None:
    say(json.dumps(value))


def complain(kind: str, message: str) -> None:
    say(f"ceasd: {kind}: {' '.join(message.splitlines())}", sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    text = _subject + str(message).removeprefix(_subject)
    if text not in _warned:  # reading and fixing may both find the same
        complain("warning", text)
    if _subject:
        _warned.add(text)


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


@contextmanager
def concerning(path: str) -> Iterator[None]:
    """Have warnings name this file."""
    global _subject
    _subject = f"{path}: "
    try:
        yield
    finally:
        _subject = ""
        _warned.clear()


class Progress:
    """A bar on a terminal; otherwise a line on `log` every ten seconds."""

    def __init__(self, label: str, log: TextIO, quiet: bool = False, bar: bool = True) -> None:
        self._label = label
        self._log = None if quiet else log
        self._wants_bar = bar and not quiet and sys.stderr.isatty()
        self._began = self._logged = time.monotonic()
        self._first: float | None = None

    def __enter__(self) -> Progress:
        global _bar
        if self._wants_bar:
            from tqdm import tqdm  # slow to import, and batch jobs never need it

            layout = "{percentage:3.0f}%|{bar}| {desc}"
            _bar = tqdm(total=1.0, bar_format=layout, leave=False, dynamic_ncols=True, miniters=0)
        return self

    def __exit__(self, *_: object) -> None:
        global _bar
        if _bar is not None:
            _bar.close()
            _bar = None

    def show(self, fraction: float, status: str) -> None:
        now = time.monotonic()
        fraction = min(1.0, max(0.0, fraction))
        if self._first is None:  # a resumed search does not start at zero
            self._first, self._began = fraction, now
        elif fraction > self._first:
            left = (now - self._began) * (1 - fraction) / (fraction - self._first)
            status += f"  {clock(left)} left"
        if _bar is not None:
            _bar.set_description_str(status, refresh=False)
            _bar.update(fraction - _bar.n if fraction > _bar.n else 0)
        elif self._log is not None and now - self._logged >= LOG_INTERVAL:
            self._logged = now
            say(f"{self._label}: {status}", self._log)
