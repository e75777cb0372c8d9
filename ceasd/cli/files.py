"""ceasd info, convert and apply."""

from __future__ import annotations

import argparse
import dataclasses
import math
from typing import Any

from ceasd import checks, formats
from ceasd.cli import arguments, console
from ceasd.ensemble import job, report
from ceasd.errors import CeasdError, DataError, about
from ceasd.formats import text
from ceasd.gauge.fixer import GaugeFixer
from ceasd.lattice import centre, means
from ceasd.lattice.configuration import Configuration
from ceasd.machine import atomic


def configure_info(parser: argparse.ArgumentParser) -> None:
    """Verify files, and describe them."""
    parser.set_defaults(handler=_info)
    parser.add_argument("inputs", nargs="+", metavar="FILE")
    parser.add_argument("--json", action="store_true", help="one JSON object a line on stdout")
    arguments.add_reading(parser)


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


def _describe(path: str, config: Configuration) -> dict[str, Any]:
    try:
        theta = GaugeFixer(config.links, precision="double").theta()
    except DataError:  # --no-verify lets in links that are not in SU(3)
        theta = math.nan
    values = {
        "plaquette": means.plaquette(config.links),
        "link_trace": means.link_trace(config.links),
        "theta": theta,
    }
    return {
        "input": path,
        "format": config.format,
        "extents": list(config.extents),
        "precision": config.precision,
        **{name: value if math.isfinite(value) else None for name, value in values.items()},
        "metadata": [[text.readable(part).strip() for part in entry] for entry in config.metadata],
    }


def _info(given: argparse.Namespace) -> int:
    extents = None if given.extents is None else checks.extents(given.extents)
    status = 0
    for path in given.inputs:
        try:
            with about(path), console.concerning(path):
                facts = _describe(path, formats.read(path, extents=extents, verify=given.verify))
        except CeasdError as error:
            console.complain("error", str(error))
            facts, status = report.failure(path, str(error)), 2
        if given.json:
            console.say_json(facts)
        elif "error" not in facts:
            rows = [
                (key, facts[key])
                for key in ("format", "precision", "plaquette", "link_trace", "theta")
            ]
            rows.insert(1, ("extents", checks.spell(facts["extents"])))
            rows += [(key, " ".join(value.split())[:100]) for key, value in facts["metadata"]]
            console.say("\n".join([path, *(f"  {key:<20} {value}" for key, value in rows)]))
    return status


def _read_for_writing(given: argparse.Namespace, usual_bits: int | None) -> Configuration:
    atomic.check_writable(given.output, given.force)
    config = formats.read(given.input, extents=given.extents, verify=given.verify)
    with about(given.output):
        bits = usual_bits or config.precision
        return formats.recast(config, given.output, given.format, given.bits, bits)


def _convert(given: argparse.Namespace) -> int:
    formats.store(given.output, _read_for_writing(given, None), given.force)
    return 0


def _apply(given: argparse.Namespace) -> int:
    config = job.without_provenance(_read_for_writing(given, 64))
    with formats.opening(given.transform, verify=given.verify) as source:
        transform, sector = formats.read_transform_source(source)
    with about(given.input), console.concerning(given.input):
        fixer = GaugeFixer(centre.flip_in_place(config.links, sector), precision="double")
    with about(given.transform):
        links = fixer.apply(transform)
    formats.store(given.output, dataclasses.replace(config, links=links), given.force)
    return 0
