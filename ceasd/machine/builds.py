"""Makes sure that ranks run the same code, since they trade arrays in the kernels' own layout."""

from __future__ import annotations

from contextlib import AbstractContextManager

from ceasd.errors import OptionError
from ceasd.kernels import dispatch
from ceasd.machine.communicator import Communicator
from ceasd.version import __version__


def common(comm: Communicator) -> AbstractContextManager[None]:
    """Have all ranks use the widest instruction set that they all have. The call is collective."""
    with comm.sharing_errors():
        versions, sets = zip(
            *comm.allgather((__version__, dispatch.instruction_set())), strict=True
        )
    for rank, version in enumerate(versions):
        if version != versions[0]:
            raise OptionError(f"rank 0 has ceasd {versions[0]}, and rank {rank} has {version}")
    return dispatch.limited_to(sets)
