"""Validation of single option values, with messages that name the option."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Sequence

from ceasd.errors import OptionError

Extents = tuple[int, int, int, int]
ExtentsLike = Sequence[int] | str

LARGEST_SEED = 2**64 - 1


def whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number <= most:
            return number
    limits = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
    raise OptionError(f"{name} must be a whole number {limits}, not {value!r}")


def _finite(value: object) -> float:
    usable = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if usable and math.isfinite(value) else math.nan  # type: ignore[arg-type]


def between(name: str, value: object, least: float, most: float = math.inf) -> float:
    if not least <= (number := _finite(value)) <= most:
        limits = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise OptionError(f"{name} must be a finite number {limits}, not {value!r}")
    return number


def positive(name: str, value: object) -> float:
    if not (number := _finite(value)) > 0:
        raise OptionError(f"{name} must be a finite number above 0, not {value!r}")
    return number


def flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise OptionError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def extents(value: ExtentsLike) -> Extents:
    """Four extents from numbers, or from text such as '8,8,8,16' or '8x8x8x16'."""
    try:
        if isinstance(value, str):
            parts = re.split(r"\s*[,xX×]\s*|\s+", value.strip(" \t\r\n[]()"))
            x, y, z, t = (whole("", int(part), 2) for part in parts)
        else:
            x, y, z, t = (whole("", part, 2) for part in value)
    except (TypeError, ValueError):
        raise OptionError(
            f"extents must be four whole numbers X,Y,Z,T of at least 2, not {value!r}"
        ) from None
    return x, y, z, t


def spell(lattice: Sequence[int]) -> str:
    return "x".join(map(str, lattice))
