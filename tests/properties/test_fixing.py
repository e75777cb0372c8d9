"""Random links and options on every route, each answer checked in numpy.

`pytest tests/properties/test_fixing.py -m "" -k "test_a_draw[123]"` repeats a draw.
"""

import os
import sys
from pathlib import Path

import draws
import pytest
import routes
from support import BIN, mpiexec, needs_mpi, numbered

_BATCH = 10  # draws for one start of MPI


@pytest.mark.parametrize("number", numbered(36, 4500))
def test_a_draw(here, number):
    case = draws.case(number)
    print(case)
    routes.check(case)


@needs_mpi
@pytest.mark.parametrize("batch", numbered(1, 50))
def test_draws_on_ranks(here, batch):
    first, script = 10**6 + batch * _BATCH, Path(__file__).with_name("on_ranks.py")
    command = (BIN / "python", "-m", "mpi4py", script, first, first + _BATCH)
    done = mpiexec(2 + batch % 2, *command, env={"PYTHONPATH": os.pathsep.join(sys.path)})
    assert (done.status, done.out.count("passed")) == (0, _BATCH), done.out[-1000:] + done.err
