"""Calls libceasd as a host in C would. The library joins this Python."""

import ctypes as c
import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import ceasd

FOLDER = Path(ceasd.__file__).parent / "host"
needs_library = pytest.mark.skipif(sys.platform != "linux", reason="libceasd is for Linux only")


class Field(c.Structure):
    _fields_ = (
        *((name, c.c_int) for name in ("dimensions", "colours", "bits")),
        *((name, c.c_int * 4) for name in ("extents", "origin")),
        ("links", c.c_void_p * 4),
        ("stride", c.c_ssize_t),
        ("sites", c.c_void_p),
        ("transform", c.c_void_p),
        ("transform_stride", c.c_ssize_t),
    )


class Result(c.Structure):
    _fields_ = (("functional", c.c_double), ("theta", c.c_double), ("converged", c.c_int))


class Answer(NamedTuple):
    status: int
    error: str
    report: dict


def library():
    found = c.CDLL(FOLDER / "libceasd.so")
    found.ceasd_error.restype = found.ceasd_report.restype = c.c_char_p
    return found


def words(options):
    """Keywords of fix, as options of ceasd-run."""
    for key, value in options.items():
        text = ",".join(map(repr, value)) if key == "weights" else str(value)
        yield from [f"--{key}"] if value is True else [f"--{key}", text]


class Host:
    """Links in memory that is laid out at random, with noise in all its gaps."""

    def __init__(self, links, seed, bits=64, origin=(), by_columns=False):
        rng, count, colours = np.random.default_rng(seed), len(links), links.shape[-1]
        self._shape, self._by_columns = links.shape[1:], by_columns
        volume, size = links[0].size // colours**2, colours**2 * bits // 4
        step = size + bits // 8 * int(rng.integers(3))
        is_struct, sign = rng.random() < 0.5, rng.choice([1, 1, -1])
        stride, gap = ((count + 1) * step, step) if is_struct else (step, volume * step)
        starts = gap * rng.permutation(count + 1) + (sign < 0) * (volume - 1) * stride
        self.bytes = rng.integers(256, size=(count + 1) * volume * step, dtype=np.uint8)
        strides = sign * stride, size // colours, bits // 4
        shape, kind = (volume, colours, colours), f"c{bits // 4}"
        self.stored = [np.ndarray(shape, kind, self.bytes, at, strides) for at in starts]
        self.sites = rng.permutation(volume) if rng.random() < 0.6 else np.arange(volume)
        for stored, field in zip(self.stored, links, strict=False):
            stored[self.sites] = (field.swapaxes(-1, -2) if by_columns else field).reshape(shape)
        *addresses, transform = (each.ctypes.data for each in self.stored)
        sites = self.sites.ctypes.data if (np.diff(self.sites) != 1).any() else None
        place = count, colours, bits, links.shape[-3:0:-1], tuple(origin)
        self.field = Field(*place, tuple(addresses), strides[0], sites, transform, strides[0])

    def arrays(self):
        """The links and g, in the default layout."""
        fields = np.array([each[self.sites].reshape(self._shape) for each in self.stored])
        fields = fields.swapaxes(-1, -2) if self._by_columns else fields
        return fields[:-1], fields[-1]

    def fix(self, options, comm=None):
        """Make the call, and check that no byte has changed but those that should."""
        lib, result, before = library(), Result(), self.bytes.copy()
        given = c.byref(self.field), options.encode()
        if self._by_columns:
            status = lib.ceasd_fix_columns(*given, comm is not None, comm or 0, c.byref(result))
        elif comm is None:
            status = lib.ceasd_fix(*given, c.byref(result))
        else:
            status = lib.ceasd_fix_mpi(*given, comm, c.byref(result))
        error, report = lib.ceasd_error().decode(), json.loads(lib.ceasd_report())
        assert (result.converged, bool(error)) == (status == 0, status != 0)
        changed = self.bytes ^ before
        if status == 2:
            assert report["error"] == error
        else:
            assert (result.functional, result.theta) == (report["functional"], report["theta"])
            for each in self.stored[: None if self.field.transform else -1]:
                at = each.ctypes.data - self.bytes.ctypes.data
                np.ndarray(each.shape, each.dtype, changed, at, each.strides)[...] = 0
        assert not changed.any()
        return Answer(status, error, report)
