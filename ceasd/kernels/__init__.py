"""Compiled site loops, and the tables that they need. Nothing here checks user input."""

import importlib
import os

# By default GCC's OpenMP spins for milliseconds at each barrier. Where other work shares the cores,
# it then holds up the very thread that it waits for.
_SPINS = 2000


def _load_openmp() -> None:
    """Load the OpenMP runtime with our settings, which it reads only once."""
    if os.environ.keys().isdisjoint({"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"}):
        os.environ["GOMP_SPINCOUNT"] = str(_SPINS)
        try:
            importlib.import_module("ceasd.kernels.breeding.operators")
        finally:
            del os.environ["GOMP_SPINCOUNT"]


_load_openmp()
