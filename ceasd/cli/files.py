"""ceasd smear, apply, project and convert: what each makes of the links of one file."""

from __future__ import annotations

import argparse
import dataclasses
import itertools
import math
import os
from functools import partial

from ceasd.cli import rewriting
from ceasd.ensemble.inputs import TRANSFORM_SUFFIXES
from ceasd.ensemble.plan import Job
from ceasd.ensemble.rewriting import Input
from ceasd.errors import DataError, FileError, OptionError
from ceasd.formats import compression, reading, transforms
from ceasd.formats.source import Source
from ceasd.gauge import application, functionals, projecting, recipes, recognition, smearing
from ceasd.lattice import centre, configuration, means
from ceasd.lattice.configuration import Configuration, Metadata
from ceasd.lattice.time_slices import TimeSlices

Made = tuple[TimeSlices, Configuration]

_INPUTS = "or a directory of them"
_OUTPUT = "with several inputs, a directory"
# Of the link trace, or of the weight on the diagonal. A foreign g leaves both near 0. That of
# smeared links gives their thin links 0.3 to 0.8.
_LEAST_ORDER = 0.15
_SAME_TRACE = 1e-6  # wide enough for links that have been through single precision


def configure_smear(parser: argparse.ArgumentParser) -> None:
    """Smear configurations, or evolve them by the Wilson flow."""
    parser.set_defaults(handler=_smear)
    parser.add_argument(
        "recipe",
        metavar="RECIPE",
        help="ape:ALPHA:STEPS, stout:RHO:STEPS, hyp[:A1,A2,A3]:STEPS or flow:TIME[:STEP], with "
        "spatial- before it to leave t out; several run in turn",
    )
    parser.add_argument("inputs", nargs="+", metavar="FILE", help=_INPUTS)
    parser.add_argument("-o", "--output", required=True, metavar="PATH", help=_OUTPUT)
    parser.add_argument("--split", action="store_true", help="divide each lattice over all ranks")
    rewriting.add_arguments(parser)


def configure_convert(parser: argparse.ArgumentParser) -> None:
    """Write configurations again, in another format or precision."""
    parser.set_defaults(handler=_convert)
    parser.add_argument("inputs", nargs="+", metavar="FILE", help=_INPUTS)
    parser.add_argument(
        "-o", "--output", metavar="PATH", help=f"{_OUTPUT} (default: the last name)"
    )
    rewriting.add_arguments(parser, usual_bits="the input's")


def configure_apply(parser: argparse.ArgumentParser) -> None:
    """Apply saved gauge transformations to configurations."""
    parser.set_defaults(handler=_apply)
    parser.add_argument("inputs", nargs="+", metavar="CONFIG", help=_INPUTS)
    parser.add_argument(
        "transform", metavar="TRANSFORM", help="a file of g, or a directory with one for each input"
    )
    parser.add_argument("-o", "--output", required=True, metavar="PATH", help=_OUTPUT)
    rewriting.add_arguments(parser)


def configure_project(parser: argparse.ArgumentParser) -> None:
    """Project links that are in the maximal centre or Abelian gauge."""
    parser.set_defaults(handler=_project)
    parser.add_argument("inputs", nargs="+", metavar="FILE", help=_INPUTS)
    parser.add_argument("-o", "--output", required=True, metavar="PATH", help=_OUTPUT)
    parser.add_argument(
        "--remove", action="store_true", help="write the links divided by their projection"
    )
    parser.add_argument(
        "--gauge",
        type=str.lower,
        choices=list(functionals.NONLINEAR),
        help="default: found from the links",
    )
    rewriting.add_arguments(parser)


def _made(
    links: TimeSlices,
    output: Configuration,
    metadata: Metadata,
    record: Metadata = (),
    sector: centre.Sector = centre.UNFLIPPED,
) -> Made:
    output = dataclasses.replace(output, metadata=metadata)
    return links, configuration.transformed(output, links.corners, record, sector)


def _smear(given: argparse.Namespace) -> int:
    more = list(itertools.takewhile(recipes.looks_like_one, given.inputs[:-1]))
    steps = recipes.parsed([given.recipe, *more])
    spelt = recipes.spelt(steps)

    def make(one: Input) -> Made:
        one.file.admit()
        links = smearing.smeared(one.file.links, steps, one.context)
        metadata = configuration.with_step(one.output.metadata, spelt, smears=True)
        return _made(links, one.output, metadata)

    command = rewriting.command(given, "smear", make, recipe=spelt)
    return rewriting.run(given, command, given.inputs[len(more) :], given.output)


def _convert(given: argparse.Namespace) -> int:
    paths, output = given.inputs, given.output
    if output is None:
        *paths, output = paths
        # The last of the names that a shell has expanded may well be an input.
        if not paths or (len(paths) > 1 and os.path.isfile(output)):
            raise OptionError(
                "name the output: ceasd convert IN OUT, or ceasd convert IN... -o DIR"
            )
    command = rewriting.command(given, "convert", lambda one: (one.file.links, one.output))
    return rewriting.run(given, dataclasses.replace(command, usual_bits=None), paths, output)


def _project(given: argparse.Namespace) -> int:
    def make(one: Input) -> Made:
        one.file.require_sound()
        gauge = projecting.chosen(one.file.links, given.gauge)
        links = projecting.projected(one.file.links, gauge, given.remove)
        verb, key = ("remove", "CEASD_REMOVED") if given.remove else ("project", "CEASD_PROJECTED")
        metadata = configuration.with_step(one.output.metadata, f"{verb} {gauge.name}")
        return _made(links, one.output, metadata, ((key, gauge.name),))

    command = rewriting.command(given, "project", make, gauge=given.gauge, remove=given.remove)
    return rewriting.run(given, command, given.inputs, given.output)


def _check_belonging(links: TimeSlices, recorded: float | None, name: str, source: Source) -> None:
    """Refuse a g that was made for another configuration.

    One that is none of ours may be meant for any purpose, so it draws only a warning.
    """
    trace = links.link_trace()
    if recorded is None:
        thetas = recognition.thetas(links, recognition.candidates(links.extents))
        if recognition.gauge_of(links, thetas):
            return
        message = (
            f"it leaves {name} in no gauge (the link trace is {trace:.6f}), so it may "
            "belong to another configuration"
        )
    elif math.isclose(trace, recorded, abs_tol=_SAME_TRACE):
        return
    else:
        traces = f"it gave the link trace {recorded:.6f} there, and gives {trace:.6f} here"
        if max(trace, means.diagonal_weight(links.stored(0))) > _LEAST_ORDER:
            message = f"this g fixed related links, such as smeared ones, and not these: {traces}"
        else:
            message = f"this g belongs to another configuration than {name}: {traces}"
            if source.verify:
                raise DataError(f"{message} (--no-verify applies it all the same)")
    source.warn(message)


def _transform_for(place: str, job: Job) -> list[str]:
    """The one file of g for an input: `place` itself, or that of its name in there."""
    if not os.path.isdir(place):
        return [place]
    name = compression.plain_name(os.path.basename(job.input))
    paths = [os.path.join(place, name + suffix) for suffix in TRANSFORM_SUFFIXES.values()]
    found = list(filter(os.path.isfile, paths))
    if len(found) != 1:
        names = " and ".join(found) if found else " or ".join(paths)
        raise FileError(f"{job.input}: needs one g; there {'are' if found else 'is no'} {names}")
    return found


def _apply(given: argparse.Namespace) -> int:
    is_single = len(given.inputs) == 1 and not os.path.isdir(given.inputs[0])
    if not is_single and not os.path.isdir(given.transform):
        raise OptionError(f"{given.transform}: several inputs need a directory of their g")

    def make(one: Input) -> Made:
        file = one.file
        if not file.is_fat:
            file.require_sound()
        (path,) = _transform_for(given.transform, one.job)
        source = one.closing.enter_context(reading.opening(path, verify=given.verify))
        transform, record = transforms.streamed(source, file.links)
        sector = centre.stated_in(record, len(one.output.extents), one.output.colours)
        rotate = application.rotated if file.is_fat else application.transformed
        links = rotate(file.links, transform, sector)
        _check_belonging(links, transforms.trace_in(record), one.job.input, source)
        metadata = configuration.with_step(one.output.metadata, "apply g")
        return _made(links, one.output, metadata, (), sector)

    command = dataclasses.replace(
        rewriting.command(given, "apply", make),
        may_be_fat=True,
        also_reads=partial(_transform_for, given.transform),
    )
    return rewriting.run(given, command, given.inputs, given.output)
