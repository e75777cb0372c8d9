"""fix(block, comm=, origin=)"""

import re
from pathlib import Path

import pytest
from support import BIN, ROOT, long, mpiexec, needs_mpi

import ceasd

CASES = Path(__file__).with_name("collective_cases.py")


def under_mpiexec(ranks, *script):
    return mpiexec(ranks, BIN / "python", "-m", "mpi4py", *script)


@needs_mpi
@pytest.mark.parametrize(("ranks", "split_from"), [(3, 0), (4, 2**18), long(4, 0), long(3, 2**18)])
def test_the_cases(here, ranks, split_from):
    done = under_mpiexec(ranks, CASES, split_from)
    assert done.status == 0, done.err
    for name in re.findall(r"def (case_\w+)", CASES.read_text()):
        assert done.out.count(name) == ranks


@needs_mpi
def test_the_example_of_the_manual(here):
    text = (ROOT / "docs/splitting.md").read_text()
    Path("example.py").write_text(re.search(r"```python\n(.*?)```", text, re.S)[1])
    done = under_mpiexec(2, "example.py")
    assert done.status == 0, done.err
    assert float(done.out.split()[-1]) < 1e-14


def test_what_is_no_communicator(rough):
    with pytest.raises(ValueError, match="intracommunicator"):
        ceasd.fix(rough, comm="world", origin=[0, 0, 0, 0])
    with pytest.raises(ValueError, match="needs comm"):
        ceasd.fix(rough, origin=[0, 0, 0, 0])
