"""Takes the jobs of ceasd-run to their end, in this process or on ranks."""

from __future__ import annotations

import dataclasses
import traceback
import warnings
from collections.abc import Callable

from ceasd.cli import console, launch
from ceasd.cli.display import Display, Following
from ceasd.cli.tally import Tally
from ceasd.ensemble import inputs, job, plan, report
from ceasd.machine import cpus, farm, forks
from ceasd.machine.context import CancelledError, Context, Watcher
from ceasd.machine.mpi import MpiCommunicator

_SILENT = Display(json=False, quiet=True)


def in_turn(jobs: list[plan.Job], settings: plan.Settings, display: Display) -> int:
    """Do the jobs, small ones side by side, and report them in their order.

    Ranks that split each lattice go through them together, and the first speaks for them.
    """
    announces = not display.quiet
    if settings.comm and settings.comm.rank:
        warnings.simplefilter("ignore")
        for each in jobs:
            _process(each, settings, Following(_SILENT, each.input, announces=announces))
        return 0
    tally = Tally(display, len(jobs))
    workers = job.files_at_once(jobs, settings)
    own_display = dataclasses.replace(display, bar=workers == 1)

    def work(index: int, context: Context) -> report.Report:
        each = jobs[index]
        following = Following(own_display, each.input, tally.place(index + 1), announces)
        return _process(each, _with_threads(settings, context.threads), following, context.watchers)

    context = Context(cpus.thread_count(settings.options.threads))
    with forks.side_by_side(work, list(range(len(jobs))), context, workers) as reports:
        for each in jobs:
            tally.announce(each.input)
            tally.add(next(reports))
    return tally.close()


def _process(
    each: plan.Job,
    settings: plan.Settings,
    following: Following,
    watchers: tuple[Watcher, ...] = (),
) -> report.Report:
    with console.concerning(each.input):
        return job.process(each, settings, following, watchers)


def on_ranks(
    world: MpiCommunicator,
    make_plan: Callable[[], list[plan.Job]],
    settings: plan.Settings,
    display: Display,
) -> int:
    """Do the jobs on several ranks.

    Lattices are split, or shared out whole. Of a single whole one, the tasks are shared out.
    """
    options, splits = settings.options, settings.asked_to_split
    with world.sharing_errors():
        jobs, seed = world.broadcast(lambda: (make_plan(), settings.seed))
    only = len(jobs) == 1
    threads = launch.own_threads(world, world.size, options.threads)
    settings = _with_threads(dataclasses.replace(settings, seed=seed), threads)
    if not splits:
        largest = max(jobs, key=lambda each: inputs.size(each.input))
        if splits := world.broadcast(lambda: job.should_split(largest, settings, only)):
            (_SILENT if world.rank else display).note(f"splitting over {world.size} ranks")
    if splits:
        with world.sharing_errors():
            return in_turn(jobs, dataclasses.replace(settings, comm=world), display)
    if only and not options.is_one_descent:
        if world.rank:
            warnings.simplefilter("ignore")  # rank 0 gives them
            farm.serve(world, lambda: job.held_for(jobs[0], settings), threads)
            return 0
        with farm.leading(world) as queue:
            return in_turn(jobs, dataclasses.replace(settings, queue=queue), display)
    threads = launch.own_threads(world, len(jobs), options.threads)
    settings = dataclasses.replace(_with_threads(settings, threads), rank=world.rank)
    return _share_files(world, jobs, settings, display)


def _with_threads(settings: plan.Settings, threads: int) -> plan.Settings:
    options = dataclasses.replace(settings.options, threads=threads)
    return dataclasses.replace(settings, options=options)


def _share_files(
    world: MpiCommunicator, jobs: list[plan.Job], settings: plan.Settings, display: Display
) -> int:
    tally = Tally(display, len(jobs))

    def work(index: int, context: Context) -> report.Report:
        each = jobs[index]
        try:
            return _process(each, settings, Following(_SILENT, each.input), context.watchers)
        except CancelledError:
            raise
        except Exception as error:  # a fault of ours on one rank must not cost the others' work
            traceback.print_exc()
            return report.failure(each.input, f"{each.input}: {error!r}")

    def gather(done: report.Report) -> None:
        tally.add(done)
        tally.announce(done["input"], done=True)

    farm.share(world, len(jobs), work, gather)
    return 0 if world.rank else tally.close()
