"""Files that appear whole or not at all, and never replace another by accident."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import glob
import os
import secrets
import shutil
import socket
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ceasd.errors import FileError, PathLike, about
from ceasd.machine.memory import spell_bytes

_EXISTS = "exists already; --force (force=True) allows replacing it"
_SCRATCH = ".scratch"
_ABANDONED_AFTER = 3600  # seconds in which a draft has not been written to


class ExistsError(FileError):
    """The error for a write that would replace a file."""


def _tag(name: str) -> str:
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def _is_held(draft: str) -> bool | None:
    """Whether a writer has it locked; None where the file system has no locks."""
    with open(draft, "rb") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError) or None
    return False


def _sweep(folder: PathLike, name: str = "") -> None:
    """Remove the drafts of killed runs.

    Locks may not reach from one node to another. So a draft from elsewhere goes only when it is
    old, or when its file, `name`, is being written anew.
    """
    for draft in glob.glob(os.path.join(glob.escape(os.fspath(folder)), ".ceasd-*.part")):
        tags = os.path.basename(draft).split("-")
        with contextlib.suppress(OSError):
            held, status = _is_held(draft), os.stat(draft)
            old = time.time() - status.st_mtime > _ABANDONED_AFTER
            # An empty one may be just about to be locked.
            dead = held is False and status.st_size and _tag(socket.gethostname()) in tags
            if not held and (old or dead or {_tag(name), _tag(name + _SCRATCH)} & {*tags}):
                os.unlink(draft)


def _target(path: PathLike, force: bool) -> Path:
    if not os.fspath(path):
        raise FileError("an empty name is not a file")
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        raise FileError("is a directory, and a file is needed")
    if target.exists() and not target.is_file():
        raise FileError("is not a regular file")
    if target.exists() and not force:
        raise ExistsError(_EXISTS)
    if not target.parent.is_dir():
        raise FileError(f"the directory {Path(path).parent} does not exist")
    return target


class Draft:
    """A file being written. Where it can have no name yet, even SIGKILL leaves nothing."""

    def __init__(self, target: Path, named: bool = False) -> None:
        """Open a draft. The stream of a `named` one has a name that other processes can open."""
        self._target = target
        _sweep(target.parent, target.name)
        tags = _tag(socket.gethostname()), _tag(target.name), secrets.token_hex(8)
        self._spare = target.with_name(f".ceasd-{'-'.join(tags)}.part")
        try:
            if named or not os.path.isdir("/proc/self/fd"):
                raise OSError
            descriptor = os.open(target.parent, os.O_TMPFILE | os.O_RDWR, 0o666)
            self._named = False
        except (AttributeError, OSError):
            descriptor = os.open(self._spare, os.O_CREAT | os.O_EXCL | os.O_RDWR, 0o666)
            self._named = True
        with contextlib.suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        self.stream: BinaryIO = open(self._spare, "w+b", opener=lambda *_: descriptor)  # noqa: SIM115

    def _link(self, name: Path) -> None:
        if self._named:
            os.link(self._spare, name)
        else:  # any src_dir_fd makes Python call linkat, which can follow the link in /proc
            descriptor = self.stream.fileno()
            os.link(f"/proc/self/fd/{descriptor}", name, src_dir_fd=descriptor)

    def publish(self, force: bool) -> None:
        self.stream.flush()
        os.fsync(self.stream.fileno())
        try:
            self._link(self._target)  # unlike a rename, this cannot replace a file
            return
        except OSError as error:
            no_hard_links = error.errno in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS)
            if not isinstance(error, FileExistsError) and not (no_hard_links and self._named):
                raise
        if self._target.exists() and not force:
            raise ExistsError(_EXISTS)
        if not self._named:
            self._link(self._spare)
        os.replace(self._spare, self._target)

    def discard(self) -> None:
        with contextlib.suppress(OSError):  # closing flushes, which fails again on a full disk
            self.stream.close()
        self._spare.unlink(missing_ok=True)


@contextlib.contextmanager
def drafting(path: PathLike, force: bool, named: bool = False) -> Iterator[Draft]:
    """A draft of `path`, which vanishes unless it is published inside the block."""
    with about(path):
        draft = Draft(_target(path, force), named)
        try:
            yield draft
        finally:
            draft.discard()


@contextlib.contextmanager
def scratch(beside: PathLike, named: bool) -> Iterator[BinaryIO]:
    draft = Draft(Path(os.path.realpath(beside) + _SCRATCH), named)
    try:
        yield draft.stream
    finally:
        draft.discard()


@contextlib.contextmanager
def writing(path: PathLike, force: bool) -> Iterator[BinaryIO]:
    with drafting(path, force) as draft:
        yield draft.stream
        draft.publish(force)


def check_writable(path: PathLike, force: bool, size: int = 0) -> None:
    """Find now what would stop `size` bytes from being written later."""
    with drafting(path, force):
        free = shutil.disk_usage(Path(os.path.realpath(path)).parent).free
        if free < size:
            raise FileError(f"needs {spell_bytes(size)}, and the disk has {spell_bytes(free)} free")


def make_directory(path: PathLike) -> None:
    with about(path):
        if os.path.exists(path) and not os.path.isdir(path):
            raise FileError("is a file, and a directory is needed")
        os.makedirs(path, exist_ok=True)
    _sweep(path)
