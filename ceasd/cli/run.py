"""ceasd-run, which is also ceasd run."""

from __future__ import annotations

import argparse
import dataclasses
import os
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

from ceasd import checks
from ceasd.cli import arguments, console, demo
from ceasd.cli.display import Display
from ceasd.ensemble import islands, job, mpi, plan, report
from ceasd.errors import CeasdError, OptionError
from ceasd.kernels import cpu, dispatch
from ceasd.lattice import seeds
from ceasd.search import driver
from ceasd.search.options import Options


def configure(parser: argparse.ArgumentParser) -> None:
    """Fix configurations to the minimal Landau gauge."""
    parser.set_defaults(handler=_run)
    parser.usage = "%(prog)s CONFIG... [-o PATH] [options]"
    parser.add_argument("inputs", nargs="*", metavar="CONFIG", help="in any known format")
    parser.add_argument("--demo", action="store_true", help="generate a configuration and fix it")
    parser.add_argument("--json", action="store_true", help="one JSON object a line on stdout")
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress and no summary")
    parser.add_argument(
        "--no-mpi", action="store_true", help="work alone even under mpiexec or srun"
    )

    files = parser.add_argument_group("files (with several inputs, each PATH is a directory)")
    files.add_argument("-o", "--output", metavar="PATH", help="the fixed links")
    files.add_argument("--save-transform", metavar="PATH", help="g(x): .npy by name, else SciDAC")
    files.add_argument(
        "--transform-format",
        choices=list(plan.TRANSFORM_SUFFIXES),
        default="npy",
        help="for transformations that go into a directory (default: npy)",
    )
    files.add_argument(
        "--checkpoint", metavar="PATH", help="save progress there, and resume from it"
    )
    files.add_argument(
        "--checkpoint-interval",
        type=float,
        default=driver.CHECKPOINT_INTERVAL,
        metavar="SECONDS",
        help="the least time between checkpoints (default: %(default)g)",
    )
    arguments.add_reading(files)
    arguments.add_writing(files)

    groups = {}
    for option in dataclasses.fields(Options):
        rule, text, methods = (option.metadata[key] for key in ("rule", "help", "methods"))
        if methods not in groups:
            title = f"--method {' or '.join(methods)}" if methods else "every search"
            groups[methods] = parser.add_argument_group(title)
        name = "--" + option.name.replace("_", "-")
        if rule.parse is None:
            groups[methods].add_argument(name, action="store_true", help=text)
        else:
            text += "" if option.default is None else f" (default: {option.default})"
            groups[methods].add_argument(name, type=rule.parse, metavar=rule.placeholder, help=text)


def _run(given: argparse.Namespace) -> int:
    dispatch.instruction_set()
    chosen = {o.name: getattr(given, o.name) for o in dataclasses.fields(Options)}
    display = Display(given.json, given.quiet)
    if given.demo:
        if given.inputs or given.output or given.save_transform or given.checkpoint:
            raise OptionError("--demo reads and writes no files; ceasd generate makes some")
        return demo.run(chosen, display)
    if not given.inputs:
        raise OptionError("give a configuration to fix, or try --demo (see --help)")
    options = Options.of(chosen)
    settings = job.Settings(
        options,
        seeds.checked_or_drawn(options.seed),
        None if given.extents is None else checks.extents(given.extents),
        given.verify,
        given.format,
        given.bits,
        given.force,
        checks.between("checkpoint_interval", given.checkpoint_interval, 0),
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
    tally = _Tally(display, len(given.inputs))
    if mpi.launched()[0] > 1 and not given.no_mpi:
        _run_on_ranks(make_plan, settings, tally)
    else:
        for each in make_plan():
            tally.add(_process(each, settings, display))
    return tally.close()


def _process(each: plan.Job, settings: job.Settings, display: Display) -> report.Report:
    with console.concerning(each.input):
        return job.process(
            each, settings, lambda search: display.follow(search, each.input, settings.options)
        )


def _run_on_ranks(
    make_plan: Callable[[], list[plan.Job]], settings: job.Settings, tally: _Tally
) -> None:
    world = mpi.World()
    planned: Any = None
    if world.rank == 0:
        try:
            planned = make_plan()
        except CeasdError as error:
            planned = error
    jobs, seed = world.from_root((planned, settings.seed))
    if isinstance(jobs, CeasdError):
        raise jobs
    options, share = settings.options, world.own_threads()
    if options.threads is None and "OMP_NUM_THREADS" not in os.environ:
        options = dataclasses.replace(options, threads=share)
    settings = dataclasses.replace(settings, options=options, seed=seed)
    silent = Display(json=False, quiet=True)

    def work(index: int) -> report.Report:
        try:
            return _process(jobs[index], settings, silent)
        except Exception as error:  # a fault of ours on one rank must not cost the others' work
            traceback.print_exc()
            return report.failure(jobs[index].input, f"{jobs[index].input}: {error!r}")

    if len(jobs) > 1 or not islands.can_spread(options):
        world.share(len(jobs), work, tally.add)
    elif world.rank == 0:
        with islands.leading(world):
            tally.add(_process(jobs[0], settings, tally.display))
    else:
        islands.serve(world, jobs[0].input, settings)
    if world.rank > 0:
        tally.expected = 0


class _Tally:
    """Shows each report, and in the end the count and the exit status of them all."""

    def __init__(self, display: Display, expected: int) -> None:
        self.expected = expected
        self.display = display
        self._outcomes: Counter[str] = Counter()
        self._status = 0

    def add(self, done: report.Report) -> None:
        self.display.report(done)
        status = report.exit_status(done)
        self._status = max(self._status, status)
        outcome = ("skipped" if done.get("skipped") else "fixed", "not converged", "failed")[status]
        self._outcomes[outcome] += 1

    def close(self) -> int:
        if missing := self.expected - self._outcomes.total():
            console.complain("error", f"{missing} of the files were left by an interrupted rank")
            return 2
        if self.expected > 1 and not self.display.json:
            counts = ", ".join(f"{n} {outcome}" for outcome, n in sorted(self._outcomes.items()))
            self.display.note(f"{self.expected} files: {counts}")
        return self._status
