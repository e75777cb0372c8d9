"""ceasd-run, which is also ceasd run."""

from __future__ import annotations

import argparse
import dataclasses
import warnings

from ceasd import checks
from ceasd.cli import arguments, console, demo, running
from ceasd.cli.display import Display
from ceasd.ensemble import inputs, plan
from ceasd.errors import OptionError
from ceasd.kernels import cpu, dispatch
from ceasd.lattice import seeds
from ceasd.machine.communicator import SERIAL
from ceasd.run.store import storage
from ceasd.search.options import ALIASES, Options, described


def configure(parser: argparse.ArgumentParser) -> None:
    """Fix configurations to the minimal Landau gauge."""
    parser.set_defaults(handler=_run, shares=True, needs_mpi=True)
    parser.usage = "%(prog)s CONFIG... [-o PATH] [options]"
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="CONFIG",
        help="a file in any known format, or a directory of them",
    )
    parser.add_argument("--demo", action="store_true", help="generate a configuration and fix it")
    parser.add_argument("--json", action="store_true", help="one JSON object a line on stdout")
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress and no summary")
    parser.add_argument("--split", action="store_true", help="divide each lattice over all ranks")

    files = parser.add_argument_group("files (with several inputs, each PATH is a directory)")
    files.add_argument("-o", "--output", metavar="PATH", help="the fixed links")
    files.add_argument(
        "--save-transform", metavar="PATH", help="g(x): .npy or .h5 by name, else SciDAC"
    )
    files.add_argument(
        "--transform-format",
        type=str.lower,
        choices=list(inputs.TRANSFORM_SUFFIXES),
        default="npy",
        help="for transformations that go into a directory (default: npy)",
    )
    files.add_argument(
        "--checkpoint", metavar="PATH", help="save progress there, and resume from it"
    )
    files.add_argument(
        "--checkpoint-interval",
        default=storage.INTERVAL,
        metavar="TIME",
        help="the least time between checkpoints (default: %(default)g seconds)",
    )
    arguments.add_reading(files)
    arguments.add_writing(files)

    groups = {}
    for option, (_, about, rule) in described(Options).items():
        if option == "as_is":  # every command that reads links has it
            continue
        text, methods, default = about.help, about.methods, getattr(Options, option)
        if methods not in groups:
            title = f"--method {' or '.join(methods)}" if methods else "every search"
            groups[methods] = parser.add_argument_group(title)
        spellings = [option, *(alias for alias in ALIASES if ALIASES[alias] == option)]
        names = ["--" + name.replace("_", "-") for name in spellings]
        if rule.parse is None:
            groups[methods].add_argument(*names, action="store_true", help=text)
        else:
            text += "" if default is None else f" (default: {default})"
            groups[methods].add_argument(
                *names,
                action="append" if rule.repeats else "store",
                type=rule.parse,
                metavar=rule.placeholder,
                help=text,
            )


def _run(given: argparse.Namespace) -> int:
    dispatch.instruction_set()
    chosen = {name: getattr(given, name) for name in described(Options)}
    display = Display(given.json, given.quiet)
    if given.demo:
        if given.inputs or given.output or given.save_transform or given.checkpoint:
            raise OptionError("--demo reads and writes no files; ceasd generate makes some")
        return 0 if given.world and given.world.rank else demo.run(chosen, display)
    if not given.inputs:
        raise OptionError("give a configuration to fix, or try --demo (see --help)")
    options = Options.of(chosen)
    settings = plan.Settings(
        options,
        seeds.checked_or_drawn(options.seed),
        None if given.extents is None else checks.extents(given.extents),
        given.verify,
        given.format,
        given.bits,
        given.force,
        checks.duration("checkpoint_interval", given.checkpoint_interval, zero=True),
        asked_to_split=given.split,
    )

    def make_plan() -> list[plan.Job]:
        jobs = plan.plan(
            given.inputs,
            given.output,
            given.save_transform,
            given.checkpoint,
            given.transform_format,
        )
        for message in options.cautions():
            console.complain("warning", message)
        if not cpu.HAS_OPENMP and (options.threads or 1) > 1:
            console.complain("warning", "built without OpenMP, so each descent is single-threaded")
        return jobs

    warnings.filterwarnings("ignore", ".* has no effect on the method")  # said once, above
    if given.world:
        return running.on_ranks(given.world, make_plan, settings, display)
    comm = SERIAL if given.split else None
    return running.in_turn(make_plan(), dataclasses.replace(settings, comm=comm), display)
