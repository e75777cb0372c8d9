"""ceasd convert and apply."""

from __future__ import annotations

import argparse
import math
import warnings

from ceasd.cli import arguments, console
from ceasd.errors import CeasdWarning, DataError, about
from ceasd.formats import reading, transforms, writing
from ceasd.gauge import recognition
from ceasd.gauge.fixer import GaugeFixer
from ceasd.lattice import centre, configuration
from ceasd.lattice.arrays import Matrices, extents_of
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.inspection import Inspection
from ceasd.machine import atomic

_SAME_TRACE = 1e-6  # wide enough for links that have been through single precision


def configure_convert(parser: argparse.ArgumentParser) -> None:
    """Write a configuration again, in another format or precision."""
    parser.set_defaults(handler=_convert)
    parser.add_argument("input", metavar="IN")
    parser.add_argument("output", metavar="OUT")
    arguments.add_reading(parser)
    arguments.add_writing(parser, usual_bits="the input's")


def configure_apply(parser: argparse.ArgumentParser) -> None:
    """Apply a saved gauge transformation to a configuration."""
    parser.set_defaults(handler=_apply)
    parser.add_argument("input", metavar="CONFIG")
    parser.add_argument("transform", metavar="TRANSFORM", help="a .npy or SciDAC file")
    parser.add_argument("-o", "--output", required=True, metavar="OUT")
    arguments.add_reading(parser)
    arguments.add_writing(parser)


def _read_for_writing(given: argparse.Namespace, usual_bits: int | None) -> Configuration:
    atomic.check_writable(given.output, given.force)
    config = reading.read(given.input, extents=given.extents, verify=given.verify)
    with about(given.output):
        bits = usual_bits or config.precision
        return writing.recast(config, given.output, given.format, given.bits, bits)


def _convert(given: argparse.Namespace) -> int:
    writing.store(given.output, _read_for_writing(given, None), given.force)
    return 0


def _check_belonging(links: Matrices, recorded: float | None, given: argparse.Namespace) -> None:
    """A g that is none of ours may be meant for any purpose, so it draws only a warning."""
    extents, trace = extents_of(links), transforms.plain_trace(links)
    if recorded is None:
        plain = Inspection.of(links).plain
        thetas = recognition.thetas(plain, extents, recognition.candidates())
        if recognition.first_met(thetas) or recognition.axial_along(plain):
            return
        message = (
            f"it leaves {given.input} in no gauge (the link trace is {trace:.6f}), so it may "
            "belong to another configuration"
        )
    elif math.isclose(trace, recorded, abs_tol=_SAME_TRACE):
        return
    else:
        message = (
            f"this g belongs to another configuration than {given.input}: it gave the link trace "
            f"{recorded:.6f} there, and gives {trace:.6f} here"
        )
        # Smeared links of the same configuration come out as high, and are a fair use.
        if given.verify and trace < 0.9 * recorded:
            raise DataError(f"{message} (--no-verify applies it all the same)")
    warnings.warn(f"{given.transform}: {message}", CeasdWarning, stacklevel=2)


def _apply(given: argparse.Namespace) -> int:
    with console.concerning(given.input):
        config = _read_for_writing(given, 64)
    with reading.opening(given.transform, verify=given.verify) as source:
        transform, record = transforms.read_source(source)
        sector, trace = transforms.sector_in(record), transforms.trace_in(record)
    with about(given.input), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # reading has given them
        fixer = GaugeFixer(centre.flip_in_place(config.links, sector), precision="double")
    with about(given.transform):
        links = fixer.apply(transform)
        _check_belonging(links, trace, given)
    writing.store(
        given.output, configuration.transformed(config, links, centre.entries(sector)), given.force
    )
    return 0
