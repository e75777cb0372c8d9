import errno
import os

import pytest

import ceasd
from ceasd.machine import atomic


@pytest.fixture(params=["unnamed", "named", "no hard links"], autouse=True)
def file_system(request, monkeypatch, here):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    if request.param != "unnamed":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", refuse)


def write(path, content, force=False, meanwhile=lambda: None):
    with atomic.writing(path, force) as stream:
        stream.write(content)
        meanwhile()


def test_replacing_needs_force(here):
    write("file", b"one")
    with pytest.raises(OSError, match="file: exists already"):
        write("file", b"two")
    assert (here / "file").read_bytes() == b"one"
    write("file", b"two", force=True)
    assert (here / "file").read_bytes() == b"two"
    assert os.listdir() == ["file"]


def test_a_file_that_appears_meanwhile_is_kept(here):
    with pytest.raises(ceasd.CeasdError, match="exists already"):
        write("file", b"ours", meanwhile=lambda: (here / "file").write_bytes(b"theirs"))
    assert (here / "file").read_bytes() == b"theirs"
    assert os.listdir() == ["file"]


def test_a_failure_leaves_the_old_file(here):
    write("file", b"old")
    with pytest.raises(ZeroDivisionError):
        write("file", b"new", force=True, meanwhile=lambda: 1 / 0)
    assert (here / "file").read_bytes() == b"old"
    assert os.listdir() == ["file"]


def test_links_are_followed_and_special_files_refused(here):
    os.symlink("target", "link")
    write("link", b"data")
    assert (here / "target").read_bytes() == b"data"
    os.mkfifo("pipe")
    with pytest.raises(ceasd.CeasdError, match="not a regular file"):
        write("pipe", b"data", force=True)


def test_the_empty_scratch_file_of_a_killed_run_goes_when_its_file_is_written(here):
    with atomic.scratch("out", named=True) as stream:
        left = here / os.path.basename(stream.name)
    left.touch()
    write("other", b"")
    assert left.exists()  # it may be just about to be locked
    write("out", b"new")
    assert not left.exists()
