"""A cached property that threads can compute side by side."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

Value = TypeVar("Value")


def cached_property(method: Callable[[Any], Value]) -> "functools.cached_property[Value]":
    """Before Python 3.12, that of functools holds one lock for all instances while it computes."""
    cached = functools.cached_property(method)
    vars(cached)["lock"] = contextlib.nullcontext()
    return cached
