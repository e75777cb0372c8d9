"""ceasd config."""

from __future__ import annotations

import argparse
import ctypes
import hashlib
import os
import re
import shlex
import sys
from pathlib import Path

from ceasd.cli import console
from ceasd.errors import OptionError, about
from ceasd.machine import atomic

_FOLDER = Path(__file__).resolve().parents[1] / "host"
_PATH_SIZE = 4096  # as in csrc/host/host.h

_WORDS = {
    "cflags": ("to compile C or C++", [f"-I{_FOLDER}"]),
    "fortran": ("the source of the Fortran module", [str(_FOLDER / "ceasd.f90")]),
    "libs": ("to link", [f"-L{_FOLDER}", f"-Wl,-rpath,{_FOLDER}", "-lceasd"]),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Print what a program in C, C++ or Fortran needs to call ceasd."""
    parser.set_defaults(handler=_config)
    for name, (text, _) in _WORDS.items():
        parser.add_argument(f"--{name}", action="store_true", help=text)
    parser.add_argument(
        "--dir", action="store_true", help="the folder for PKG_CONFIG_PATH, or CMake's ceasd_DIR"
    )


def _require_embeddable() -> None:
    """Ask the library what it would start, so that a fault shows now and not in a batch job."""
    if not (_FOLDER / "libceasd.so").exists():
        raise OptionError("this installation has no libceasd.so, which is built on Linux only")
    locate = ctypes.CDLL(str(_FOLDER / "libceasd.so")).ceasd_locate
    locate.restype = ctypes.c_char_p
    cause = locate(paths := ctypes.create_string_buffer(4 * _PATH_SIZE))
    python = os.fsdecode(paths.value)
    if cause:
        raise OptionError(f"{python or sys.executable}: {cause.decode()}")
    if not os.path.samefile(os.path.dirname(python) or ".", os.path.dirname(sys.executable)):
        advice = f"for this one, run them with CEASD_PYTHON={shlex.quote(sys.executable)}"
        console.complain("warning", f"programs will start {python}; {advice}")


def _is_one_word(text: object) -> bool:
    return not re.search(r"[\s'\"\\$*?\[;&|()<>#`]", str(text))


def _response_file(words: list[str]) -> str:
    """A shell splits $(...) at every space, quoted or not. Compilers take words from @FILE too."""
    text = os.fsencode(" ".join(re.sub(r"([\s'\"\\])", r"\\\1", word) for word in words))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "ceasd")
    if not _is_one_word(cache):
        raise OptionError(f"{_FOLDER} needs a file of flags; set XDG_CACHE_HOME to a plain path")
    path = cache / f"{hashlib.sha256(text).hexdigest()[:16]}.flags"
    with about(cache):
        cache.mkdir(parents=True, exist_ok=True)
    with atomic.writing(path, force=True) as stream:
        stream.write(text)
    return str(path)


def _config(given: argparse.Namespace) -> int:
    words = [word for name, (_, each) in _WORDS.items() if getattr(given, name) for word in each]
    if bool(words) == given.dir:
        raise OptionError("give any of --cflags, --fortran and --libs, or else --dir")
    _require_embeddable()
    if given.dir:
        console.say(str(_FOLDER))
    else:
        console.say(" ".join(words) if _is_one_word(_FOLDER) else f"@{_response_file(words)}")
    return 0
