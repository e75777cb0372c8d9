"""Chooses among the builds of the vector kernels."""

from __future__ import annotations

import importlib
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, cast

from ceasd.errors import OptionError
from ceasd.kernels import cpu
from ceasd.kernels.layout import most_lanes

if TYPE_CHECKING:
    from ceasd.kernels.engine import Engine
    from ceasd.kernels.files.survey import Survey

# Narrowest first: name, and bits in a vector.
WIDTHS = {"baseline": 128, "avx2": 256, "avx512": 512}
AVAILABLE = tuple(WIDTHS)[: 1 + cpu.HAS_AVX2 + cpu.HAS_AVX512]

_requested = os.environ.get("CEASD_ISA", "").strip().lower() or AVAILABLE[-1]


def instruction_set() -> str:
    """The set chosen at import. A bad choice is refused here, where callers can catch it."""
    if _requested not in AVAILABLE:
        cause = "is not supported by this CPU" if _requested in WIDTHS else "is not known"
        raise OptionError(f"CEASD_ISA={_requested} {cause}; choose from {', '.join(AVAILABLE)}")
    return _requested


@contextmanager
def limited_to(names: Iterable[str]) -> Iterator[None]:
    """Use the narrowest of these sets for a while."""
    global _requested
    before, _requested = _requested, min(names, key=WIDTHS.__getitem__)
    try:
        yield
    finally:
        _requested = before


def engine_for(extents: Sequence[int], bits: int, slab: bool = False) -> Engine:
    """The widest build whose lanes this lattice can fill."""
    allowed = AVAILABLE[: AVAILABLE.index(instruction_set()) + 1]
    fitting = [name for name in allowed if WIDTHS[name] // bits <= most_lanes(extents, slab)]
    name = fitting[-1] if fitting else "scalar"
    return cast("Engine", importlib.import_module(f"ceasd.kernels.engine_{name}_{bits}"))


def survey() -> Survey:
    name = f"ceasd.kernels.files.survey_{instruction_set()}_64"
    return cast("Survey", importlib.import_module(name))
