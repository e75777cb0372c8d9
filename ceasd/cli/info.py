"""ceasd info."""

from __future__ import annotations

import argparse
import math

import numpy as np

from ceasd import checks
from ceasd.cli import arguments, console
from ceasd.ensemble import inputs, report
from ceasd.ensemble.report import Report
from ceasd.errors import CeasdError
from ceasd.formats import reading, text, verification
from ceasd.gauge import recognition
from ceasd.gauge.condition import COULOMB, LANDAU
from ceasd.lattice import means
from ceasd.lattice.configuration import Metadata

_ROWS = ("colours", "precision", "plaquette", "link_trace", "theta", "coulomb_theta")


def configure(parser: argparse.ArgumentParser) -> None:
    """Verify files, and describe them."""
    parser.set_defaults(handler=_info)
    parser.add_argument("inputs", nargs="+", metavar="FILE", help="or a directory of them")
    parser.add_argument("--json", action="store_true", help="one JSON object a line on stdout")
    arguments.add_reading(parser)


def _describe(path: str, file: verification.VerifiedFile, header: Metadata) -> Report:
    config, links, extents = file.description, file.links, file.links.extents
    thetas = file.thetas
    with np.errstate(all="ignore"):  # --no-verify lets in any numbers
        values = {
            "plaquette": links.plaquette(),
            "link_trace": means.overall(links.stored_means).link_trace,
            "theta": thetas[LANDAU.on(extents)],
            "coulomb_theta": thetas[COULOMB.on(extents)],
        }
    gauge = recognition.gauge_of(links, thetas)
    return {
        "input": path,
        "format": config.format,
        "extents": list(extents),
        "colours": config.colours,
        "precision": config.precision,
        **{name: value if math.isfinite(value) else None for name, value in values.items()},
        "gauge": gauge and gauge.name,
        "axis": gauge and gauge.axis,
        "signs": str(links.signs) or None,
        "open_boundary": links.is_open,
        "metadata": [[text.readable(part).strip() for part in entry] for entry in header],
    }


def _summary(facts: Report) -> str:
    gauge = (facts["gauge"] or "not fixed").capitalize()
    rows = [
        ("format", facts["format"]),
        ("extents", checks.spell(facts["extents"])),
        *((key, facts[key]) for key in _ROWS),
        ("gauge", f"{gauge} along {facts['axis']}" if facts["axis"] else gauge),
        *[("signs", facts["signs"])] * bool(facts["signs"]),
        *((key, " ".join(value.split())[:100]) for key, value in facts["metadata"]),
    ]
    return "\n".join([facts["input"], *(f"  {key:<20} {value}" for key, value in rows)])


def _info(given: argparse.Namespace) -> int:
    settings = arguments.reading_settings(given)
    status = 0
    for path in inputs.expanded(given.inputs):
        try:
            with reading.opening(path, **settings) as source:
                field = reading.open_links(source)
                extents = field.order.extents
                stated = recognition.stated_gauge(field.metadata, extents, field.order.colours)
                gauges = recognition.candidates(extents, stated)
                facts = _describe(path, verification.verified(field, gauges=gauges), field.metadata)
        except CeasdError as error:
            console.complain("error", str(error))
            facts, status = report.failure(path, str(error)), 2
        if given.json:
            console.say_json(facts)
        elif "error" not in facts:
            console.say(_summary(facts))
    return status
