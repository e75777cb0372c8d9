"""ceasd generate."""

from __future__ import annotations

import argparse
import itertools
import os
from collections.abc import Iterator

import numpy as np

from ceasd import checks, formats
from ceasd.cli import arguments, console
from ceasd.cli.display import Display
from ceasd.lattice import means, quenched
from ceasd.lattice.configuration import Configuration
from ceasd.machine import atomic


def configure(parser: argparse.ArgumentParser) -> None:
    """Generate quenched configurations with the Wilson action."""
    parser.set_defaults(handler=_generate)
    parser.add_argument("--extents", required=True, metavar="X,Y,Z,T")
    parser.add_argument("--beta", required=True, type=float, help="the coupling, 6 / g^2")
    parser.add_argument("-o", "--output", required=True, metavar="DIR")
    for name, default, text in (
        ("count", 1, "the number of configurations"),
        ("thermalisation", quenched.THERMALISATION, "updates before the first"),
        ("separation", quenched.SEPARATION, "updates between two"),
    ):
        parser.add_argument(
            f"--{name}", type=int, default=default, metavar="N", help=f"{text} (default: {default})"
        )
    parser.add_argument(
        "--seed", type=int, metavar="N", help="without one, it is drawn and reported"
    )
    parser.add_argument("--threads", type=int, metavar="N")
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


def _generate(given: argparse.Namespace) -> int:
    display = Display(given.json, given.quiet)
    chain = quenched.Chain(given.extents, given.beta, given.seed, given.threads)
    configs = sample(chain, given.count, given.thermalisation, given.separation, display)
    blank = Configuration(np.broadcast_to(0j, (4, *chain.extents[::-1], 3, 3)))
    blank = formats.recast(blank, "", given.format, given.bits, 64)
    stem = os.path.join(given.output, f"b{chain.beta}_{checks.spell(chain.extents)}")
    paths = [f"{stem}.{i}{'.npy' * (blank.format == 'npy')}" for i in range(given.count)]
    atomic.make_directory(given.output)
    for path in paths:
        atomic.check_writable(path, given.force, len(paths) * formats.stored_size(blank))

    for path, config in zip(paths, configs, strict=True):
        formats.store(path, formats.recast(config, path, given.format, given.bits, 64), given.force)
        plaquette = means.plaquette(config.links)
        if given.json:
            console.say_json({"output": path, "plaquette": plaquette, "seed": chain.seed})
        else:
            display.note(f"{path}: plaquette {plaquette:.6f}, seed {chain.seed}")
    return 0
