"""Compiled hosts: the examples, and programs that watch how the library behaves."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from c_caller import FOLDER, needs_library
from support import BIN, IS_OPEN_MPI, MPIEXEC, ROOT, Outcome, long, needs_mpi

pytestmark = needs_library
HERE, EXAMPLES = Path(__file__).parent, ROOT / "examples"
PATH = f"{BIN}{os.pathsep}{os.environ['PATH']}"
needs_mpich = pytest.mark.skipif(IS_OPEN_MPI, reason="mpicc is that of the mpich wheel")
BUILDS = {
    "fix.c": 'cc "$1" $(ceasd config --cflags --libs) -lm',
    "fix_mpi.cpp": 'mpicxx "$1" $(ceasd config --cflags --libs)',
    "fix.f90": 'gfortran $(ceasd config --fortran) "$1" $(ceasd config --libs) -ffpe-trap=invalid',
}


def build(command, source, **env):
    if not shutil.which(tool := command.split()[0], path=PATH):
        pytest.skip(f"needs {tool}")
    env = os.environ | {"PATH": PATH, "XDG_CACHE_HOME": os.getcwd()} | env
    done = subprocess.run(["sh", "-ec", command, "sh", source], env=env, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def run(*command, **env):
    """With nothing of this environment, and with another Python's packages in the way."""
    Path("foreign").mkdir(exist_ok=True)
    for name in ("ceasd", "numpy", "sitecustomize"):
        Path(f"foreign/{name}.py").write_text("raise SystemExit('foreign')")
    foreign = {"PYTHONPATH": "foreign", "PYTHONHOME": "foreign", "LANG": "C.UTF-8"}
    done = subprocess.run(
        list(map(str, command)), env=foreign | env, capture_output=True, text=True, timeout=240
    )
    return Outcome(done.returncode, done.stdout, done.stderr)


def assert_fixed(done):
    assert (done.status, done.err) == (0, "")
    assert float(re.fullmatch(r"F = 0\.9\d+, theta = (\S+)\n", done.out)[1]) < 1e-14


@pytest.mark.parametrize("more", ["", long("-fsanitize=address")])
@pytest.mark.parametrize(
    "name", ["fix.c", "fix.f90", pytest.param("fix_mpi.cpp", marks=[needs_mpi, needs_mpich])]
)
def test_the_examples(here, name, more):
    assert BUILDS[name].split(" -ffpe")[0].replace('"$1"', name) in (EXAMPLES / name).read_text()
    build(f"{BUILDS[name]} -Wall -Werror {more}", EXAMPLES / name)
    assert_fixed(run(*[MPIEXEC, "-n", 2] * ("mpi" in name), "./a.out"))


def test_the_manual_shows_the_function_for_milc():
    assert (EXAMPLES / "milc_gaugefix.c").read_text() in (ROOT / "docs/compiled.md").read_text()


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    program = tmp_path_factory.mktemp("guest") / "guest"
    build(f'{BUILDS["fix.c"]} -fopenmp -pthread -rdynamic -ldl -o "{program}"', HERE / "guest.c")
    return program


@pytest.mark.parametrize("env", [{}, {"OMP_PROC_BIND": "true"}])
def test_the_settings_of_a_host_are_left(here, guest, env):
    assert run(guest, "fussy", **env) == (0, "", "")


def test_any_thread_may_call(here, guest):
    assert run(guest, "threads") == (0, "", "")


def test_the_fftw_of_a_host_is_left_alone(here, guest):
    assert run(guest, "long_lines") == (0, "", "")


def test_the_report_follows_the_lines_of_the_host(here, guest):
    *lines, report = run(guest, "buffered").out.splitlines()
    assert (lines, json.loads(report)["converged"]) == (["a line of the host"] * 1000, True)


def test_an_interrupt_during_the_first_import_ends_the_host(here, guest):
    assert run(guest, "interrupted").status == -signal.SIGINT


def test_the_python_of_a_host_is_joined_until_it_restarts(here, guest):
    library = Path(*sysconfig.get_config_vars("LIBDIR", "INSTSONAME"))
    done = run(guest, "embedding", library, PYTHONHOME=sys.base_prefix)
    assert (done.status, done.err.split(",")[0]) == (2, "the host has restarted Python")


@pytest.mark.long
def test_a_thousand_calls_leak_nothing(here, guest):
    done = run(guest, "often")
    assert (done.status, done.err) == (0, "")
    blocks, size, later_blocks, later_size = map(int, done.out.split())
    assert later_blocks - blocks < 500
    assert later_size - size < 200_000  # one lost report a call would be four times that


@pytest.mark.parametrize(
    ("python", "words"), [("bin/python", "cannot be embedded"), ("nowhere", "is not found")]
)
def test_a_python_that_cannot_be_started(here, guest, cli, monkeypatch, python, words):
    Path("bin").mkdir()
    Path("bin/python").touch()
    status, out, err = run(guest, CEASD_PYTHON=python)
    error, report = err.splitlines()
    assert (status, out, words in error, json.loads(report)["error"]) == (2, "", True, error)
    monkeypatch.setenv("CEASD_PYTHON", python)
    cli("config", "--libs").refused(words)


def test_config_needs_a_question(cli):
    cli("config").refused("--cflags")
    cli("config", "--dir", "--libs").refused("or else --dir")


@needs_mpi
@needs_mpich
def test_a_host_with_mpi(here):
    build('mpicc "$1" $(ceasd config --cflags --libs) -lm -pthread -rdynamic', HERE / "guest_mpi.c")
    done = run(MPIEXEC, "-n", 2, "./a.out")
    assert (done.status, done.err) == (0, "")
    assert [report["extents"] for report in done.reports] == [[4, 4, 4, 8], [32, 32, 32, 8]]

    pytest.importorskip("mpi4py", "4.1", "an older mpi4py is built for one MPI, and cannot choose")
    done = run(MPIEXEC, "-n", 2, "./a.out", MPI4PY_MPIABI="openmpi")
    assert re.search("another MPI than the host's, which is MPICH.*--no-binary", done.err)


@pytest.fixture
def spaced(here):
    """A copy of the package, in a folder whose name has a space."""
    shutil.copytree(FOLDER.parent, "my tools/ceasd", ignore=shutil.ignore_patterns("__pycache__"))
    return {"PYTHONPATH": str(here / "my tools"), "CEASD_PYTHON": sys.executable}


@pytest.mark.parametrize(
    "command",
    [
        BUILDS["fix.c"],
        'pkg-config --version; export PKG_CONFIG_PATH="$(ceasd config --dir)"; '
        'eval cc \\"\\$1\\" $(pkg-config --cflags --libs ceasd) -lm',
        'cmake -S "$(dirname "$1")" -B . -Dceasd_DIR="$(ceasd config --dir)"; '
        "make fix; mv fix a.out",
    ],
    ids=["config", "pkg-config", "cmake"],
)
def test_each_way_to_build_in_a_folder_with_a_space(spaced, command):
    build(command, EXAMPLES / "fix.c", **spaced)
    assert b"my tools/ceasd/host" in Path("a.out").read_bytes()
    assert_fixed(run("./a.out"))
