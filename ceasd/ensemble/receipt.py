"""Receipts, by which a repeated command knows what it has finished.

A receipt is written just before its results get their names. So whenever a run is killed, each
result is either absent or vouched for.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Sequence
from typing import Any

from ceasd.ensemble.report import Report
from ceasd.errors import about
from ceasd.machine import atomic, digests

FORMAT_VERSION = 2  # in version 1, every digest is a plain SHA-256


def file_digest(path: str, like: str = digests.PREFIX) -> str | None:
    if not os.path.isfile(path):
        return None
    with about(path), open(path, "rb") as stream:
        return digests.of_file(stream.fileno(), like)


def write(path: str, command: dict[str, Any], results: Sequence[str], report: Report) -> None:
    content = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "results_sha256": list(results),
        "report": report,
    }
    with atomic.writing(path, force=True) as stream:
        stream.write(json.dumps(content).encode())


def read(path: str, needed: str = "converged") -> tuple[dict[str, Any], list[str], Report] | None:
    """The command, the digests of its results, and its report, which has the key `needed`."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        with open(path, "rb") as stream:
            content = json.load(stream)
        command, report = dict(content["command"]), dict(content["report"])
        if content["format_version"] <= FORMAT_VERSION and "method" in command and needed in report:
            return command, list(map(str, content["results_sha256"])), report
    return None
