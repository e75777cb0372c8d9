"""ceasd measure."""

from __future__ import annotations

import argparse
import csv
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from ceasd import checks, formats
from ceasd.cli import arguments, console
from ceasd.ensemble import averages, report
from ceasd.errors import CeasdError, DataError, OptionError, about
from ceasd.gauge import domain
from ceasd.lattice import arrays
from ceasd.lattice.arrays import Matrices
from ceasd.machine import parallel
from ceasd.observables import fixed, momenta, propagators
from ceasd.observables.faddeev_popov import faddeev_popov_eigenvalues
from ceasd.observables.propagators import Propagator
from ceasd.version import __version__

Value = TypeVar("Value")

_COLUMNS = ("propagator", "propagator_error", "dressing", "dressing_error")


def configure(parser: argparse.ArgumentParser) -> None:
    """Measure propagators or Faddeev-Popov eigenvalues on fixed links."""
    kinds = parser.add_subparsers(dest="observable", metavar="OBSERVABLE", required=True)

    def add(name: str, text: str, handler: Callable[..., int]) -> argparse.ArgumentParser:
        kind = kinds.add_parser(name, help=text, description=f"Measure {text}.")
        kind.set_defaults(handler=handler, gauge="landau")
        kind.add_argument("inputs", nargs="+", metavar="FILE")
        style = kind.add_mutually_exclusive_group()
        style.add_argument("--json", action="store_true", help="one JSON object a line on stdout")
        style.add_argument("--csv", action="store_true", help="comma-separated values on stdout")
        kind.add_argument(
            "--theta",
            type=float,
            default=fixed.THETA,
            metavar="X",
            help="refuse links this far from the gauge (default: %(default)g)",
        )
        kind.add_argument("--threads", type=int, metavar="N")
        arguments.add_reading(kind)
        return kind

    gluon = add("gluon", "the gluon propagator, averaged over the files", _propagator)
    ghost = add("ghost", "the ghost propagator, averaged over the files", _propagator)
    for kind in (gluon, ghost):
        cut = kind.add_mutually_exclusive_group()
        cut.add_argument(
            "--cylinder",
            type=float,
            default=momenta.CYLINDER,
            metavar="RADIUS",
            help="keep momenta this close to a diagonal, in 2 pi / L (default: %(default)g)",
        )
        cut.add_argument("--no-cut", action="store_true", help="make no cylinder cut")
        kind.add_argument("--max-momentum", type=float, metavar="P", help="in lattice units")
    ghost.add_argument(
        "--sources",
        type=int,
        default=propagators.SOURCES,
        metavar="N",
        help="inversions for each class of momenta (default: %(default)s)",
    )
    ghost.add_argument("--seed", type=int, default=0, metavar="N", help="for the sources' signs")
    modes = add("faddeev-popov", "the lowest non-trivial eigenvalues of each file", _eigenvalues)
    modes.add_argument("--count", type=int, default=4, metavar="N", help="(default: %(default)s)")
    modes.add_argument("--gauge", choices=domain.GAUGES, default="landau")


def _each_file(
    given: argparse.Namespace, measure: Callable[[Matrices], Value]
) -> Iterator[tuple[str, Value]]:
    """The files that could be measured. The others are reported here."""
    extents = None if given.extents is None else checks.extents(given.extents)
    checks.positive("theta", given.theta)
    parallel.thread_count(given.threads)
    with console.Progress("measuring", sys.stderr) as progress:
        for done, path in enumerate(given.inputs):
            progress.show(done / len(given.inputs), path)
            try:
                with about(path), console.concerning(path):
                    value = measure(formats.read(path, extents=extents, verify=given.verify).links)
            except OptionError:
                raise
            except CeasdError as error:
                message = str(error)
                if isinstance(error, fixed.NotFixedError):
                    gauge = [] if given.gauge == "landau" else ["--gauge", given.gauge]
                    command = ["ceasd-run", path, *gauge, "-o", f"{path}.{given.gauge}"]
                    message += f"; fix them with: {shlex.join(command)}"
                console.complain("error", message)
                if given.json:
                    console.say_json(report.failure(path, message))
            else:
                yield path, value


def _show(given: argparse.Namespace, titles: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    if given.csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([titles, *rows])
        return
    cells = [
        [f"{x:.7g}" if isinstance(x, float) else "-" if x is None else str(x) for x in row]
        for row in (titles, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        console.say("  ".join(map(str.rjust, row, widths)))


def _eigenvalues(given: argparse.Namespace) -> int:
    checks.whole("count", given.count, 1)
    options = {"gauge": given.gauge, "theta": given.theta, "threads": given.threads}
    rows = []
    for path, values in _each_file(
        given, lambda links: faddeev_popov_eigenvalues(links, given.count, **options).tolist()
    ):
        rows.append([path, *values])
        if given.json:
            facts = {"observable": given.observable, "input": path, "gauge": given.gauge}
            versions = {"version": __version__, "format_version": averages.FORMAT_VERSION}
            console.say_json(facts | {"eigenvalues": values} | versions)
    if rows and not given.json:
        _show(given, ["input", *(f"lambda_{i + 1}" for i in range(given.count))], rows)
    return 0 if len(rows) == len(given.inputs) else 2


def _propagator(given: argparse.Namespace) -> int:
    options = {
        "cylinder": None if given.no_cut else given.cylinder,
        "max_momentum": given.max_momentum,
        "theta": given.theta,
        "threads": given.threads,
    }
    lattice: list[checks.Extents] = []

    def measure(links: Matrices) -> Propagator:
        extents = arrays.extents_of(links)
        if lattice and extents != lattice[0]:
            raise DataError(
                f"is {checks.spell(extents)}, and the files before it are "
                f"{checks.spell(lattice[0])}"
            )
        if given.observable == "gluon":
            found = propagators.gluon_propagator(links, **options)
        else:
            found = propagators.ghost_propagator(
                links, sources=given.sources, seed=given.seed, **options
            )
        lattice.append(extents)
        return found

    measured = list(_each_file(given, measure))
    if not measured:
        return 2
    facts = averages.describe(given.observable, lattice[0], *zip(*measured, strict=True))
    if given.json:
        console.say_json(facts)
    else:
        columns = (facts[key] for key in ("wave_numbers", "momenta", "multiplicities", *_COLUMNS))
        rows = [[*numbers, *rest] for numbers, *rest in zip(*columns, strict=True)]
        _show(given, ["nx", "ny", "nz", "nt", "momentum", "multiplicity", *_COLUMNS], rows)
    return 0 if len(measured) == len(given.inputs) else 2
