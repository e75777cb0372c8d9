"""The exceptions and the warning that ceasd raises."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

PathLike = str | os.PathLike[str]


class CeasdError(Exception):
    """The error for bad input. Every such error is also a ValueError or an OSError.

    Attributes
    ----------
    path : path or None
        The file that the message names.

    Examples
    --------
    >>> import ceasd
    >>> try:
    ...     ceasd.read("nowhere")
    ... except ceasd.CeasdError as error:
    ...     print(error)
    nowhere: No such file or directory
    """

    path: PathLike | None = None  # the file that the message names


class OptionError(CeasdError, ValueError):
    """An option has a senseless value."""


class DataError(CeasdError, ValueError):
    """An array, or the content of a file, is not what it must be."""


class FileError(CeasdError, OSError):
    """A file cannot be read or written."""


class TooLargeError(CeasdError, OSError):
    """A lattice does not fit in memory."""


class CeasdWarning(UserWarning):
    """The warning for input that can be used, although something about it is doubtful.

    Examples
    --------
    >>> import warnings
    >>> import ceasd
    >>> warnings.simplefilter("error", ceasd.CeasdWarning)  # to stop at any doubt
    """


@contextmanager
def about(path: PathLike) -> Iterator[None]:
    """Make every error inside a CeasdError that names its file."""
    try:
        yield
    except CeasdError as error:
        if error.path is None:
            error.path = path
            error.args = (f"{os.fspath(path)}: {error}",)
        raise
    except OSError as error:
        failure = FileError(f"{os.fspath(path)}: {error.strerror or error}")
        failure.path = path
        raise failure from error
