"""ceasd-run, which is also ceasd run."""

from __future__ import annotations

import argparse
import dataclasses
import traceback
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ceasd import checks
from ceasd.cli import arguments, console, demo, launch
from ceasd.cli.display import Display, Following
from ceasd.cli.tally import Tally
from ceasd.ensemble import dealing, inputs, job, plan, report
from ceasd.errors import CeasdError, OptionError
from ceasd.kernels import cpu, dispatch
from ceasd.lattice import seeds
from ceasd.machine import remote
from ceasd.machine.ranks import World
from ceasd.search import checkpointer, slicewise
from ceasd.search.options import ALIASES, Options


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

    files = parser.add_argument_group("files (with several inputs, each PATH is a directory)")
    files.add_argument("-o", "--output", metavar="PATH", help="the fixed links")
    files.add_argument("--save-transform", metavar="PATH", help="g(x): .npy by name, else SciDAC")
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
        default=checkpointer.INTERVAL,
        metavar="TIME",
        help="the least time between checkpoints (default: %(default)g seconds)",
    )
    arguments.add_reading(files)
    arguments.add_writing(files)

    groups = {}
    for option in dataclasses.fields(Options):
        rule, text, methods = (option.metadata[key] for key in ("rule", "help", "methods"))
        if methods not in groups:
            title = f"--method {' or '.join(methods)}" if methods else "every search"
            groups[methods] = parser.add_argument_group(title)
        spellings = [option.name, *(alias for alias in ALIASES if ALIASES[alias] == option.name)]
        names = ["--" + name.replace("_", "-") for name in spellings]
        if rule.parse is None:
            groups[methods].add_argument(*names, action="store_true", help=text)
        else:
            text += "" if option.default is None else f" (default: {option.default})"
            groups[methods].add_argument(
                *names, type=rule.parse, metavar=rule.placeholder, help=text
            )


def _run(given: argparse.Namespace) -> int:
    dispatch.instruction_set()
    chosen = {o.name: getattr(given, o.name) for o in dataclasses.fields(Options)}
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
    )

    def make_plan() -> list[plan.Job]:
        jobs = plan.plan(
            given.inputs,
            given.output,
            given.save_transform,
            given.checkpoint,
            given.transform_format,
        )
        for message in options.ignored():
            console.complain("warning", message)
        if not cpu.HAS_OPENMP and (options.threads or 1) > 1:
            console.complain("warning", "built without OpenMP, so each descent is single-threaded")
        return jobs

    warnings.filterwarnings("ignore", ".* has no effect on the method")  # said once, above
    if given.world:
        return _run_on_ranks(given.world, make_plan, settings, display)
    jobs = make_plan()
    tally = Tally(display, len(jobs))
    for number, each in enumerate(jobs, 1):
        tally.announce(each.input)
        tally.add(_process(each, settings, display, tally.place(number)))
    return tally.close()


def _process(
    each: plan.Job, settings: plan.Settings, display: Display, place: str = ""
) -> report.Report:
    with console.concerning(each.input):
        return job.process(each, settings, Following(display, each.input, place))


def _run_on_ranks(
    world: World, make_plan: Callable[[], list[plan.Job]], settings: plan.Settings, display: Display
) -> int:
    """Several files are dealt out whole. Of a single one, the tasks of its search are."""
    planned: Any = None
    if world.rank == 0:
        try:
            planned = make_plan()
        except CeasdError as error:
            planned = error
    jobs, seed = world.from_root((planned, settings.seed))
    if isinstance(jobs, CeasdError):
        raise jobs
    options, tally = settings.options, Tally(display, len(jobs))
    spread = len(jobs) == 1 and (not options.is_one_descent or slicewise.can_serve(options))
    threads = launch.own_threads(world, world.size if spread else len(jobs), options.threads)
    options = dataclasses.replace(options, threads=threads)
    settings = dataclasses.replace(settings, options=options, seed=seed)

    def work(index: int) -> report.Report:
        try:
            return _process(jobs[index], settings, Display(json=False, quiet=True))
        except Exception as error:  # a fault of ours on one rank must not cost the others' work
            traceback.print_exc()
            return report.failure(jobs[index].input, f"{jobs[index].input}: {error!r}")

    def gather(done: report.Report) -> None:
        tally.add(done)
        tally.announce(done["input"], done=True)

    if not spread:
        dealing.share(world, len(jobs), work, gather)
    elif world.rank == 0:
        with remote.leading(world) as executor:
            tally.add(_process(jobs[0], dataclasses.replace(settings, executor=executor), display))
    else:
        warnings.simplefilter("ignore")  # rank 0 gives them
        with ExitStack() as closing:
            remote.serve(
                world, lambda task: job.held_for(task, jobs[0], settings, closing), threads
            )
    return 0 if world.rank else tally.close()
