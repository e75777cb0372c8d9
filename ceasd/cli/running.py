"""Takes the jobs of ceasd-run to their end, in this process or on ranks."""

from __future__ import annotations

import dataclasses
import traceback
import warnings
from collections.abc import Callable

from ceasd.cli import console, launch
from ceasd.cli.display import Display, Following
from ceasd.cli.tally import Tally
from ceasd.ensemble import dealing, inputs, job, plan, report
from ceasd.machine import remote
from ceasd.machine.ranks import World

_SILENT = Display(json=False, quiet=True)


def in_turn(jobs: list[plan.Job], settings: plan.Settings, display: Display) -> int:
    """In a team all ranks go through the jobs together, and the first speaks for them."""
    tally, announces = Tally(display, len(jobs)), not display.quiet
    if settings.team and settings.team.rank:
        warnings.simplefilter("ignore")
        for each in jobs:
            _process(each, settings, Following(_SILENT, each.input, announces=announces))
        return 0
    for number, each in enumerate(jobs, 1):
        tally.announce(each.input)
        following = Following(display, each.input, tally.place(number), announces)
        tally.add(_process(each, settings, following))
    return tally.close()


def _process(each: plan.Job, settings: plan.Settings, following: Following) -> report.Report:
    with console.concerning(each.input):
        return job.process(each, settings, following)


def on_ranks(
    world: World,
    make_plan: Callable[[], list[plan.Job]],
    settings: plan.Settings,
    display: Display,
    splits: bool,
) -> int:
    """Lattices are split, or dealt out whole. Of a single whole one, its tasks are dealt."""
    team, options = world.team, settings.options
    with team.agreeing():
        jobs, seed = team.from_first(lambda: (make_plan(), settings.seed))
    only = len(jobs) == 1
    threads = launch.own_threads(world, world.size, options.threads)
    settings = _with_threads(dataclasses.replace(settings, seed=seed), threads)
    if not splits:
        largest = max(jobs, key=lambda each: inputs.size(each.input))
        if splits := team.from_first(lambda: job.needs_a_team(largest, settings, only)):
            (_SILENT if team.rank else display).note(f"splitting over {team.size} ranks")
    if splits:
        with team.agreeing():
            return in_turn(jobs, dataclasses.replace(settings, team=team), display)
    if only and not options.is_one_descent:
        if world.rank:
            warnings.simplefilter("ignore")  # rank 0 gives them
            remote.serve(world, lambda: job.held_for(jobs[0], settings), threads)
            return 0
        with remote.leading(world) as executor:
            return in_turn(jobs, dataclasses.replace(settings, executor=executor), display)
    threads = launch.own_threads(world, len(jobs), options.threads)
    settings = dataclasses.replace(settings, rank=world.rank)
    return _deal(world, jobs, _with_threads(settings, threads), display)


def _with_threads(settings: plan.Settings, threads: int) -> plan.Settings:
    options = dataclasses.replace(settings.options, threads=threads)
    return dataclasses.replace(settings, options=options)


def _deal(world: World, jobs: list[plan.Job], settings: plan.Settings, display: Display) -> int:
    tally = Tally(display, len(jobs))

    def work(index: int) -> report.Report:
        try:
            return _process(jobs[index], settings, Following(_SILENT, jobs[index].input))
        except Exception as error:  # a fault of ours on one rank must not cost the others' work
            traceback.print_exc()
            return report.failure(jobs[index].input, f"{jobs[index].input}: {error!r}")

    def gather(done: report.Report) -> None:
        tally.add(done)
        tally.announce(done["input"], done=True)

    dealing.share(world, len(jobs), work, gather)
    return 0 if world.rank else tally.close()
