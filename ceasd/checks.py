"""Validation of single option values, with messages that name the option."""

from __future__ import annotations

import contextlib
import datetime
import decimal
import math
import numbers
import operator
import re
import reprlib
from collections.abc import Collection, Iterable, Sequence

from ceasd.errors import OptionError

Extents = tuple[int, ...]  # x first and t last
ExtentsLike = Sequence[int] | str
Duration = float | str | datetime.timedelta

DIMENSIONS, COLOURS = range(2, 5), range(2, 17)
LARGEST_SEED = 2**64 - 1
_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}


_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 80
_BRIEF.maxlevel = 1


def shown(value: object) -> str:
    """A caller's value, short enough for a message of one line."""
    if getattr(value, "size", 0) > DIMENSIONS[-1]:
        return f"an array of shape {getattr(value, 'shape', ())}"
    return _BRIEF.repr(value)


def whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if exact or (_finite(value).is_integer() and abs(_finite(value)) <= 2**53):
        number: int = int(value)  # type: ignore[call-overload]
        if least <= number <= most:
            return number
    limits = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
    raise OptionError(f"{name} must be a whole number {limits}, not {shown(value)}")


def _finite(value: object) -> float:
    with contextlib.suppress(OverflowError):
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    return math.nan


def between(name: str, value: object, least: float, most: float = math.inf) -> float:
    if not least <= (number := _finite(value)) <= most:
        limits = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise OptionError(f"{name} must be a finite number {limits}, not {shown(value)}")
    return number


def positive(name: str, value: object) -> float:
    if not (number := _finite(value)) > 0:
        raise OptionError(f"{name} must be a finite number above 0, not {shown(value)}")
    return number


def flag(name: str, value: object) -> bool:
    if getattr(value, "shape", ()) or value not in (True, False):
        raise OptionError(f"{name} must be True or False, not {shown(value)}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """The choice as it is spelt in `choices`, whatever its letter case."""
    if not isinstance(value, str) or value.lower() not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {shown(value)}")
    return value.lower()


def count(text: str) -> int:
    """A whole number as people type it, 1e3 included."""
    with contextlib.suppress(ArithmeticError):
        exact = decimal.Decimal(text)
        if exact.is_finite() and exact.adjusted() < 30 and exact == int(exact):
            return int(exact)
    raise ValueError(text)


def number(text: str) -> float:
    return float(text.lower().replace("d", "e"))  # Fortran writes 1d-14


def _seconds_in(text: str) -> float:
    text = text.strip().lower()
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+(?::[0-5]?\d){0,2}(?:\.\d+)?)", text):
        # As in Slurm: hours follow the days, and otherwise the last part is seconds.
        parts = [float(part) for part in clock[2].split(":")]
        units = (3600, 60, 1) if clock[1] else (3600, 60, 1)[-len(parts) :]
        return 86400 * float(clock[1] or 0) + sum(map(operator.mul, parts, units))
    term = (
        r"(\d+\.?\d*|\.\d+)\s*(d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)\s*"
    )
    if re.fullmatch(f"(?:{term})+", text):
        return sum(float(n) * _SECONDS[unit[0]] for n, unit in re.findall(term, text))
    return float(text)


def duration(name: str, value: object, zero: bool = False) -> float:
    """Seconds, from a number, a timedelta, or text such as '90', '10m', '1h30m' or '1:30:00'."""
    seconds = value.total_seconds() if isinstance(value, datetime.timedelta) else _finite(value)
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            seconds = _finite(_seconds_in(value))
    if not (seconds > 0 or (zero and seconds == 0)):
        raise OptionError(
            f"{name} must be a time {'of at least' if zero else 'above'} 0, such as 90 (seconds), "
            f"10m or 1:30:00, not {shown(value)}"
        )
    return seconds


def colours(value: object) -> int:
    return whole("colours", value, COLOURS[0], COLOURS[-1])


def extents(value: ExtentsLike, least: int = 2) -> Extents:
    """Extents from numbers, or from text such as '8,8,8,16', '8x8x8x16' or '8^3x16'."""
    with contextlib.suppress(TypeError, ValueError):
        parts: Iterable[object] = value
        if isinstance(value, str):
            plain = re.sub(r"(\d+)\^([1-4])", lambda n: ",".join([n[1]] * int(n[2])), value)
            parts = map(int, re.split(r"\s*[,xX×]\s*|\s+", plain.strip(" \t\r\n[]()")))
        if len(found := tuple(whole("", part, least) for part in parts)) in DIMENSIONS:
            return found
    raise OptionError(
        f"extents must be two to four whole numbers X,Y,Z,T of at least {least}, not {shown(value)}"
    )


def axes(dimensions: int) -> tuple[str, ...]:
    """The names of the directions. The last is always t."""
    return (*"xyz"[: dimensions - 1], "t")


def spell(lattice: Sequence[int]) -> str:
    return "x".join(map(str, lattice))


def spell_theory(dimensions: int, colours: int) -> str:
    return f"SU({colours}) in {dimensions} dimensions"
