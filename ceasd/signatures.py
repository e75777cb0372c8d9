"""Keeps what is private out of the signatures that `help` and editors show."""

import inspect
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type[Any])


def without_private_fields(record: Class) -> Class:
    """Hide the fields of a dataclass that begin with an underscore. `replace` still copies them."""
    signature = inspect.signature(record.__init__)
    public = [each for name, each in signature.parameters.items() if not name.startswith("_")]
    record.__init__.__signature__ = signature.replace(parameters=public)
    return record
