"""The table of formats. A new format is one module and one line here."""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import NamedTuple

from ceasd import checks
from ceasd.errors import DataError
from ceasd.formats import (
    bridge,
    hdf5,
    headerless,
    hirep,
    lime,
    milc,
    nersc,
    npy,
    openqcd,
    scidac,
    scidac_frames,
    vogt,
    yang_mills,
)
from ceasd.formats.field import Field
from ceasd.formats.frame import Frame
from ceasd.formats.source import Source
from ceasd.lattice.configuration import Configuration


class Format(NamedTuple):
    recognises: Callable[[Source], bool]
    open: Callable[[Source], Field]
    frame: Callable[[Configuration, bool], Frame]  # for links that are open in time, or not
    precisions: tuple[int, ...] = (32, 64)
    dimensions: Container[int] = checks.DIMENSIONS
    colours: Container[int] = checks.COLOURS
    check: Callable[[Configuration], object] = bool  # refuses whatever else it cannot hold
    # Whether the last row is left out, for a configuration as it came.
    is_short: Callable[[Configuration], bool] = lambda config: False
    text_bytes: int = 0  # of a real, in a format that is text
    keeps_metadata: bool = False

    def holds(self, config: Configuration) -> bool:
        return len(config.extents) in self.dimensions and config.colours in self.colours


# Those with a magic number come first.
FORMATS = {
    "nersc": Format(
        nersc.recognises,
        nersc.open_links,
        nersc.frame,
        is_short=nersc.is_short,
        keeps_metadata=True,
    ),
    "ildg": Format(
        lime.recognises, scidac.open_links, scidac_frames.frame, dimensions=[4], keeps_metadata=True
    ),
    "scidac": Format(lime.recognises, scidac.open_links, scidac_frames.frame, keeps_metadata=True),
    "milc": Format(milc.recognises, milc.open_links, milc.frame, (32,), [4], [3]),
    "npy": Format(npy.recognises, npy.open_links, npy.frame),
    "hdf5": Format(
        hdf5.recognises,
        hdf5.open_links,
        hdf5.frame,
        dimensions=[4],
        check=hdf5.require_h5py,
        keeps_metadata=True,
    ),
    "yang-mills": Format(
        yang_mills.recognises,
        yang_mills.open_links,
        yang_mills.frame,
        (64,),
        is_short=yang_mills.is_short,
    ),
    "vogt": Format(vogt.recognises, vogt.open_links, vogt.frame, check=vogt.check),
    "hirep": Format(
        hirep.recognises, hirep.open_links, hirep.frame, (64,), [4], is_short=hirep.is_short
    ),
    "openqcd": Format(
        openqcd.recognises, openqcd.open_links, openqcd.frame, (64,), [4], [3], openqcd.check
    ),
    "ddalphaamg": Format(openqcd.recognises, openqcd.open_links, openqcd.frame, (64,), [4], [3]),
    "bridge": Format(bridge.recognises, bridge.open_links, bridge.frame, (64,), text_bytes=24),
    "raw": Format(headerless.recognises_raw, headerless.open_raw, headerless.raw_frame),
    "kyu": Format(headerless.recognises_kyu, headerless.open_kyu, headerless.kyu_frame, (64,), [4]),
}


def detect(source: Source) -> Format:
    if not source.size:
        raise DataError("the file is empty")
    for candidate in FORMATS.values():
        if candidate.recognises(source):
            return candidate
    if source.peek(0, 4) == b"PK\x03\x04" or source.peek(257, 5) == b"ustar":
        raise DataError("this is a zip or tar archive; unpack it first")
    raise DataError(f"the content is in none of the known formats ({', '.join(FORMATS)})")
