"""ceasd convert, apply and project. They hold only a few time slices at once."""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ceasd.cli import arguments
from ceasd.errors import CeasdWarning, DataError, about
from ceasd.formats import reading, transforms, verification, writing
from ceasd.formats.verification import VerifiedFile
from ceasd.gauge import application, functionals, projecting, recognition
from ceasd.lattice import centre, configuration, means
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import atomic

# Of the link trace, or of the weight on the diagonal. A foreign g leaves both near 0. That of
# smeared links gives their thin links 0.3 to 0.8.
_LEAST_ORDER = 0.15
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


def configure_project(parser: argparse.ArgumentParser) -> None:
    """Project links that are in the maximal centre or Abelian gauge."""
    parser.set_defaults(handler=_project)
    parser.add_argument("input", metavar="FILE")
    parser.add_argument("-o", "--output", required=True, metavar="OUT")
    parser.add_argument(
        "--remove", action="store_true", help="write the links divided by their projection"
    )
    parser.add_argument(
        "--gauge",
        type=str.lower,
        choices=list(functionals.NONLINEAR),
        help="default: found from the links",
    )
    arguments.add_reading(parser)
    arguments.add_writing(parser)


@contextmanager
def _input(
    given: argparse.Namespace, usual_bits: int | None
) -> Iterator[tuple[VerifiedFile, Configuration]]:
    """The links, and the description of the output."""
    atomic.check_writable(given.output, given.force)
    with reading.opening(given.input, **arguments.reading_settings(given)) as source:
        file = verification.verified(reading.open_links(source))
        source.give_warnings()
        with about(given.output):
            bits = usual_bits or file.description.precision
            output = writing.recast(file.description, given.output, given.format, given.bits, bits)
        yield file, output


def _convert(given: argparse.Namespace) -> int:
    with _input(given, None) as (file, output):
        writing.store(given.output, output, given.force, file.links)
    return 0


def _project(given: argparse.Namespace) -> int:
    with _input(given, 64) as (file, output):
        file.require_sound()
        gauge = projecting.chosen(file.links, given.gauge)
        links = projecting.projected(file.links, gauge, given.remove)
        record = (("CEASD_REMOVED" if given.remove else "CEASD_PROJECTED", gauge.name),)
        output = configuration.transformed(output, links.corners, record, centre.UNFLIPPED)
        writing.store(given.output, output, given.force, links)
    return 0


def _check_belonging(links: TimeSlices, recorded: float | None, given: argparse.Namespace) -> None:
    """Refuse a g that was made for another configuration.

    One that is none of ours may be meant for any purpose, so it draws only a warning.
    """
    trace = links.link_trace()
    if recorded is None:
        thetas = recognition.thetas(links, recognition.candidates(links.extents))
        if recognition.gauge_of(links, thetas):
            return
        message = (
            f"it leaves {given.input} in no gauge (the link trace is {trace:.6f}), so it may "
            "belong to another configuration"
        )
    elif math.isclose(trace, recorded, abs_tol=_SAME_TRACE):
        return
    else:
        traces = f"it gave the link trace {recorded:.6f} there, and gives {trace:.6f} here"
        if max(trace, means.diagonal_weight(links.stored(0))) > _LEAST_ORDER:
            message = f"this g fixed related links, such as smeared ones, and not these: {traces}"
        else:
            message = f"this g belongs to another configuration than {given.input}: {traces}"
            if given.verify:
                raise DataError(f"{message} (--no-verify applies it all the same)")
    warnings.warn(f"{given.transform}: {message}", CeasdWarning, stacklevel=2)


def _apply(given: argparse.Namespace) -> int:
    with _input(given, 64) as (file, output):
        file.require_sound()
        with reading.opening(given.transform, verify=given.verify) as source:
            transform, record = transforms.streamed(source, file.links)
            sector = centre.stated_in(record, len(output.extents), output.colours)
            links = application.transformed(file.links, transform, sector)
            _check_belonging(links, transforms.trace_in(record), given)
            output = configuration.transformed(output, links.corners, (), sector)
            writing.store(given.output, output, given.force, links)
    return 0
