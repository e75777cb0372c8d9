"""Turns the paths of a command into one job for each input."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

from ceasd import checks
from ceasd.ensemble.inputs import TRANSFORM_SUFFIXES, expanded
from ceasd.errors import OptionError
from ceasd.formats import compression, transforms, writing
from ceasd.machine import atomic, pool
from ceasd.machine.communicator import Communicator
from ceasd.run.store import storage
from ceasd.search.options import Options

STATE_FOLDER = ".ceasd"


@dataclass(frozen=True)
class Job:
    input: str
    output: str | None = None
    transform: str | None = None
    checkpoint: str | None = None
    # Where results go into a directory: the stem of this input's receipt and checkpoint there.
    state: str | None = None
    inherits_name: bool = False

    @property
    def results(self) -> list[str]:
        return [path for path in (self.output, self.transform) if path is not None]


@dataclass(frozen=True)
class Settings:
    """What all the jobs of a command share."""

    options: Options
    seed: int  # options.seed, or else the one that was drawn
    extents: checks.Extents | None = None
    verify: bool = True
    format: str | None = None
    bits: int | None = None
    force: bool = False
    checkpoint_interval: float = storage.INTERVAL
    queue: pool.Queue | None = None  # where other ranks take the tasks of a search from
    comm: Communicator | None = None  # the ranks that each lattice is split over
    asked_to_split: bool = False
    rank: int = 0  # of this process, where whole files are shared out


def plan(
    inputs: Sequence[str],
    output: str | None = None,
    transform: str | None = None,
    checkpoint: str | None = None,
    transform_format: str = "npy",
) -> list[Job]:
    """The jobs, once it is certain that no two write one file. Directories are created."""
    several = len(inputs) > 1 or any(map(os.path.isdir, inputs))

    def is_folder(path: str | None) -> bool:
        return path is not None and (several or path.endswith(os.sep) or os.path.isdir(path))

    def place(path: str | None, source: str, suffix: str = "") -> str | None:
        name = compression.plain_name(os.path.basename(os.path.normpath(source)))
        return os.path.join(path, name + suffix) if path and is_folder(path) else path

    for path in (output, transform, checkpoint):
        if path == "":
            raise OptionError("an empty name is not a path")
        if path and several and path.endswith(".npy") and not os.path.isdir(path):
            raise OptionError(f"{path}: with several inputs, this must name a directory")
    results = [path for path in (output, transform) if path]
    state = None
    if results and all(map(is_folder, results)):
        state = os.path.join(results[0], STATE_FOLDER, "")
    jobs = [
        Job(
            source,
            place(output, source),
            place(transform, source, TRANSFORM_SUFFIXES[transform_format]),
            place(checkpoint, source, ".checkpoint"),
            place(state, source),
            is_folder(output),
        )
        for source in expanded(inputs)
    ]
    _refuse_collisions(jobs)
    if output and not is_folder(output):
        writing.format_named_by(output)
    if transform and not is_folder(transform):
        transforms.format_for(transform)
    for path in (output, transform, checkpoint, state):
        if path and is_folder(path):
            atomic.make_directory(path)
    return jobs


def _refuse_collisions(jobs: Sequence[Job]) -> None:
    inputs = {os.path.realpath(job.input): job for job in jobs}
    owners: dict[str, str] = {}
    for job in jobs:
        roles = {
            "output": job.output,
            "transformation": job.transform,
            "checkpoint": job.checkpoint,
        }
        for role, path in roles.items():
            if path is None:
                continue
            real, owner = os.path.realpath(path), f"the {role} of {job.input}"
            if real in owners:
                raise OptionError(f"{path}: {owners[real]} and {owner} would have the same name")
            # Only a file's own fixed links may take its place, and that still needs --force.
            if real in inputs and (role != "output" or inputs[real] is not job):
                raise OptionError(f"{path}: {owner} would replace an input")
            owners[real] = owner
