"""The host's communicator as one of mpi4py's, with the host's MPI left as it is."""

from __future__ import annotations

import ctypes
import importlib.util
import sys
import threading
from contextlib import ExitStack, suppress
from typing import Any

from ceasd.errors import OptionError

_REBUILD = "install it for the host's: MPICC=mpicc pip install --no-binary mpi4py --force mpi4py"
_NOT_RUNNING = "ceasd_fix_mpi must be called between MPI_Init and MPI_Finalize"
_HANDLERS = threading.Lock()  # or a second call would take the first one's for the host's


def _address(library: ctypes.CDLL) -> int | None:
    """Where a library, or one that it needs, has MPI. Profilers do not replace this function."""
    return ctypes.cast(getattr(library, "PMPI_Initialized", 0), ctypes.c_void_p).value


def _name(library: ctypes.CDLL) -> str:
    text = ctypes.create_string_buffer(2**16)
    library.PMPI_Get_library_version(text, ctypes.byref(ctypes.c_int()))
    return " ".join(text.value.decode(errors="replace").split("\n")[0].split(",")[0].split())


def _load() -> None:
    """Import mpi4py, unless it was built for another MPI, whose handles would crash the host."""
    host = ctypes.CDLL(None)
    if not _address(host):
        raise OptionError("ceasd_fix_mpi finds no MPI in this program; link MPI's shared library")
    host.PMPI_Initialized(ctypes.byref(has_begun := ctypes.c_int()))
    if not has_begun:
        raise OptionError(_NOT_RUNNING)
    try:
        import mpi4py
    except ImportError:
        raise OptionError(
            "ceasd_fix_mpi needs mpi4py; install ceasd with its [mpi] extra"
        ) from None
    refusal = f"mpi4py was built for another MPI than the host's, which is {_name(host)}"
    try:
        found = importlib.util.find_spec("mpi4py.MPI")
        if found is None:
            raise OptionError(f"{refusal}; {_REBUILD}")
        if _address(own := ctypes.CDLL(found.origin)) not in (None, _address(host)):
            raise OptionError(f"{refusal} (it has {_name(own)}); {_REBUILD}")
        # By default it would take over the error handlers of the host's communicators.
        mpi4py.rc(initialize=False, finalize=False, errors="default")
        importlib.import_module("mpi4py.MPI")
    except (ImportError, OSError, RuntimeError) as error:
        raise OptionError(f"{refusal} ({str(error).splitlines()[0]}); {_REBUILD}") from None


def communicator(handle: int) -> Any:
    """The communicator that has this Fortran handle."""
    with _HANDLERS:
        if "mpi4py.MPI" not in sys.modules:
            _load()
    from mpi4py import MPI

    if not MPI.Is_initialized() or MPI.Is_finalized():
        raise OptionError(_NOT_RUNNING)
    with _HANDLERS, ExitStack() as restoring, suppress(MPI.Exception):
        for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):  # their handlers abort at a wrong handle
            handler = comm.Get_errhandler()
            restoring.callback(handler.Free)
            restoring.callback(comm.Set_errhandler, handler)
            comm.Set_errhandler(MPI.ERRORS_RETURN)
        if (found := MPI.Intracomm.f2py(handle)) and not found.Is_inter():
            return found
    raise OptionError(f"comm must be MPI_Comm_c2f of an intracommunicator, not {handle}")
