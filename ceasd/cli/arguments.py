"""Arguments that several commands share."""

from __future__ import annotations

import argparse
from typing import Any

from ceasd import checks
from ceasd.formats.registry import FORMATS
from ceasd.search.options import Options, described


def add_reading(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--as-is", action="store_true", help=described(Options)["as_is"][1].help)
    parser.add_argument(
        "--extents", metavar="X,Y,Z,T", help="for a file that does not state its own"
    )
    parser.add_argument(
        "--no-verify",
        dest="verify",
        action="store_false",
        help="only warn about a wrong checksum, plaquette or length",
    )


def reading_settings(given: argparse.Namespace) -> dict[str, Any]:
    """What the arguments of `add_reading` mean for a `Source`."""
    extents = None if given.extents is None else checks.extents(given.extents)
    return {"given_extents": extents, "verify": given.verify, "as_is": given.as_is}


def add_writing(
    parser: argparse._ActionsContainer, usual_format: str = "the input's", usual_bits: str = "64"
) -> None:
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=list(FORMATS),
        metavar="NAME",
        help=f"{', '.join(FORMATS)} (default: what the name's suffix says, else {usual_format})",
    )
    parser.add_argument(
        "--output-precision",
        dest="bits",
        type=int,
        choices=(32, 64),
        help=f"the bits of a stored number (default: {usual_bits}, where the format allows it)",
    )
    parser.add_argument("--force", action="store_true", help="allow replacing an existing output")
