"""Text in headers and XML, read leniently and written so that it stays text."""

from __future__ import annotations

import html
import re

from ceasd import checks
from ceasd.errors import DataError

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def decode(data: bytes) -> str:
    """Bytes as text that `encode` turns back into the same bytes, whatever they are."""
    return data.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def readable(text: str) -> str:
    """Text with Latin-1 bytes as the letters that they mean, and no control characters."""
    text = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    return _CONTROL.sub(" ", text.replace("\r\n", "\n"))


def quoted(text: str) -> str:
    """A file's own words, made fit for a one-line message."""
    return repr(readable(text)[:60])


def escape(text: str) -> str:
    return html.escape(readable(text))


def element(xml: str, name: str) -> str | None:
    """The text of the first such element. Real files are too often ill-formed for a parser."""
    found = re.search(rf"<(?:\w{{1,32}}:)?{name}(?:\s[^<>]{{0,256}})?>([^<]*)", xml, re.IGNORECASE)
    return found[1].strip(" \t\r\n\0") if found else None


def integer(text: str, what: str, base: int = 10) -> int:
    try:
        return int(text if len(text) <= 32 else "", base)
    except ValueError:
        raise DataError(f"{what} must be a whole number, not {quoted(text)}") from None


def real(text: str, what: str) -> float:
    try:
        return checks.number(text)
    except ValueError:
        raise DataError(f"{what} must be a number, not {quoted(text)}") from None


def refuse_other_group(words: str) -> None:
    """Name the gauge group in such words as 4D_SU2_GAUGE or sp4gauge, unless it is some SU(N)."""
    group = re.search(r"(?<![a-z])(su|sp|so|u)(\d{1,3})(?:_|gauge)", words.lower())
    if group and group[1] != "su":
        name = "Sp" if group[1] == "sp" else group[1].upper()
        raise DataError(f"the gauge group is {name}({group[2]}), and ceasd fixes only SU(N)")


def elements(**values: object) -> str:
    return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())


def decimal(mean: float) -> str:
    """A mean in a fixed width, so that its room in a header is known before it is.

    PyQUDA compares to a relative 1e-9, and a link trace can be tiny. GPT needs a point.
    """
    return f"{mean:23.21f}"[:23]
