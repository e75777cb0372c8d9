"""ceasd generate."""

from __future__ import annotations

import argparse
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ceasd import checks
from ceasd.cli import arguments, console
from ceasd.cli.display import Display
from ceasd.errors import DataError, about
from ceasd.formats import reading, writing
from ceasd.formats.registry import FORMATS
from ceasd.lattice import configuration, means, quenched
from ceasd.lattice.configuration import Configuration
from ceasd.machine import atomic

_SEED_NOTE = "ceasd-seed version 1: "  # how the file begins that stands in for metadata


def configure(parser: argparse.ArgumentParser) -> None:
    """Generate quenched configurations with the Wilson action."""
    parser.set_defaults(handler=_generate)
    parser.add_argument("--extents", required=True, metavar="X,Y,Z,T", help="two to four")
    parser.add_argument("--beta", required=True, type=checks.number, help="the coupling, 2 N / g^2")
    parser.add_argument("-o", "--output", required=True, metavar="DIR")
    for name, default, text in (
        ("colours", quenched.COLOURS, "the N of SU(N), from 2 to 16"),
        ("count", 1, "the number of configurations; a larger one extends an ensemble"),
        ("thermalisation", quenched.THERMALISATION, "updates before the first"),
        ("separation", quenched.SEPARATION, "updates between two"),
    ):
        parser.add_argument(
            *dict.fromkeys(
                f"--{n}" for n in (name, name.replace("isat", "izat").replace("our", "or"))
            ),
            type=checks.count,
            default=default,
            metavar="N",
            help=f"{text} (default: {default})",
        )
    parser.add_argument(
        "--seed", type=checks.count, metavar="N", help="without one, it is drawn and reported"
    )
    parser.add_argument("--threads", type=checks.count, metavar="N")
    parser.add_argument("--json", action="store_true", help="one JSON object a line on stdout")
    parser.add_argument("-q", "--quiet", action="store_true", help="print nothing but errors")
    arguments.add_writing(parser, "nersc")


def sample(
    chain: quenched.Chain, count: int, thermalisation: int, separation: int, display: Display
) -> Iterator[Configuration]:
    """The chain's configurations, with a progress bar. Bad numbers are refused at the call."""
    total, updates = thermalisation + (count - 1) * separation, itertools.count(1)
    progress = display.progress("generate")

    def tick() -> None:
        done = next(updates)
        progress.show(done / total, f"update {done} of {total}")

    configs = chain.sample(count, thermalisation, separation, tick)

    def shown() -> Iterator[Configuration]:
        with progress:
            yield from configs

    return shown()


def _seed_of(path: str, note: str) -> int | None:
    """From a file's header, or else from the note beside it."""
    label = dict(reading.metadata_of(path)).get("ENSEMBLE_LABEL", "")
    found = re.search(r"_seed([0-9]+)$", label)
    if not found and os.path.isfile(note):
        with about(note):
            found = re.match(f"{_SEED_NOTE}([0-9]{{1,20}})", Path(note).read_text("latin-1"))
    return int(found[1]) if found else None


def _check_same_chain(path: str, config: Configuration) -> None:
    with about(path):
        links = reading.read(path, extents=config.extents).links
        pairs = zip(links, config.links, strict=True)
        if links.shape != config.links.shape or not all(np.allclose(*p, 0, 1e-5) for p in pairs):
            raise DataError(
                "exists already, and is not from this chain: give its --seed, --thermalisation and "
                "--separation to extend the ensemble on a like CPU, or --force to replace it"
            )


def _generate(given: argparse.Namespace) -> int:
    """Write the configurations of a chain.

    Files that exist are made again and compared, so an extended ensemble is one chain.
    """
    display = Display(given.json, given.quiet)
    extents = checks.extents(given.extents)
    count = checks.whole("count", given.count, 1, quenched.MOST_CONFIGURATIONS)
    colours = checks.colours(given.colours)
    blank = Configuration(configuration.blank(extents, colours))
    blank = writing.recast(blank, "", given.format, given.bits, 64)
    group = f"su{colours}_" * (colours != quenched.COLOURS)
    stem = os.path.join(given.output, f"{group}b{given.beta}_{checks.spell(extents)}")
    paths = [f"{stem}.{i}{'.npy' * (blank.format == 'npy')}" for i in range(count)]
    kept = set() if given.force else set(filter(os.path.isfile, paths))
    note = os.path.join(given.output, f".{os.path.basename(stem)}.seed")
    seed = _seed_of(min(kept), note) if kept and given.seed is None else given.seed
    chain = quenched.Chain(extents, given.beta, seed, given.threads, colours)
    configs = sample(chain, count, given.thermalisation, given.separation, display)
    atomic.make_directory(given.output)
    new = [path for path in paths if path not in kept]
    for path in new or paths:
        atomic.check_writable(path, given.force, len(new) * writing.stored_size(blank))
    if not kept and not FORMATS[blank.format].keeps_metadata:
        with atomic.writing(note, True) as stream:
            stream.write(f"{_SEED_NOTE}{chain.seed}\n".encode())

    for path, config in zip(paths, configs, strict=True):
        if path in kept:
            _check_same_chain(path, config)
            display.note(f"{path}: kept")
            continue
        writing.store(path, writing.recast(config, path, given.format, given.bits, 64), given.force)
        plaquette = means.plaquette(config.links)
        if given.json:
            console.say_json({"output": path, "plaquette": plaquette, "seed": chain.seed})
        else:
            display.note(f"{path}: plaquette {plaquette:.6f}, seed {chain.seed}")
    return 0
