"""Takes the files of smear, apply, project and convert to their end, here or on ranks."""

from __future__ import annotations

import argparse
import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from ceasd import checks
from ceasd.cli import arguments, console, launch
from ceasd.cli.display import Display
from ceasd.cli.tally import Tally
from ceasd.ensemble import inputs, plan
from ceasd.ensemble.report import Report
from ceasd.ensemble.rewriting import Input, Rewriting
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus, farm, forks
from ceasd.machine.context import Context


def add_arguments(parser: argparse.ArgumentParser, usual_bits: str = "64") -> None:
    parser.set_defaults(shares=True, split=False)
    parser.add_argument("--threads", type=checks.count, metavar="N")
    parser.add_argument("--json", action="store_true", help="one JSON object a line on stdout")
    parser.add_argument("-q", "--quiet", action="store_true", help="print nothing but errors")
    arguments.add_reading(parser)
    arguments.add_writing(parser, usual_bits=usual_bits)


def command(
    given: argparse.Namespace,
    name: str,
    make: Callable[[Input], tuple[TimeSlices, Configuration]],
    **choices: Any,
) -> Rewriting:
    reading = arguments.reading_settings(given)
    return Rewriting(name, make, choices, reading, given.format, given.bits, given.force)


def run(given: argparse.Namespace, rewriting: Rewriting, paths: Sequence[str], output: str) -> int:
    """Do a job for each file, and return the exit status. A single file is done in silence."""
    world = given.world
    threads = cpus.thread_count(given.threads)
    if world:
        with world.sharing_errors():
            jobs = world.broadcast(lambda: plan.plan(paths, output))
        threads = launch.own_threads(world, world.size if given.split else len(jobs), given.threads)
        if given.split:
            rewriting = dataclasses.replace(rewriting, comm=world)
        if given.split and world.rank:
            warnings.simplefilter("ignore")  # rank 0 gives them
    else:
        jobs = plan.plan(paths, output)
    display = Display(given.json, given.quiet or not jobs[0].inherits_name)
    tally = Tally(display, len(jobs), "written")

    def work(index: int, context: Context) -> Report:
        with console.concerning(jobs[index].input):
            return rewriting.process(jobs[index], context)

    def gather(done: Report) -> None:
        if not (world and world.rank):
            tally.add(done)
            tally.announce(done["input"], done=True)

    if world and not given.split:
        farm.share(world, len(jobs), lambda i, own: work(i, own._replace(threads=threads)), gather)
    else:
        sources = [job.input for job in jobs]
        workers = 1 if world else inputs.files_at_once(sources, threads, rewriting.reading)
        with forks.side_by_side(work, list(range(len(jobs))), Context(threads), workers) as results:
            for done in results:
                gather(done)
    return 0 if world and world.rank else tally.close()
