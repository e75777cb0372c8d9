"""Runs a search: its generations, time limit, checkpoints and result."""

from __future__ import annotations

import dataclasses
import hashlib
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ceasd import checks
from ceasd.errors import CeasdWarning, DataError, OptionError, PathLike, about
from ceasd.gauge import fixer
from ceasd.kernels import dispatch
from ceasd.lattice import arrays, seeds
from ceasd.machine import atomic, memory, parallel
from ceasd.search import certificate
from ceasd.search import checkpoint as checkpoint_file
from ceasd.search.options import Options
from ceasd.search.result import Generation, Result
from ceasd.search.strategies import STRATEGIES, maker
from ceasd.search.strategy import State
from ceasd.version import __version__

Callback = Callable[[Generation], object]

CHECKPOINT_INTERVAL = 60.0


class _Snapshot(NamedTuple):
    """The search between two generations. It is replaced whole, so no signal can tear it."""

    generations: int
    evaluations: float
    state: State


def bytes_a_site(extents: checks.Extents, options: Options) -> int:
    """The memory that a search needs beside the caller's links."""
    threads = parallel.thread_count(options.threads)
    workers = parallel.Team(threads, math.prod(extents), bool).workers
    descents = 1 if options.search == "local" or options.gauge == "coulomb" else workers
    volume = math.prod(extents if options.gauge == "landau" else extents[:3])
    stored = 144 * STRATEGIES[options.search].stored_transforms(options, volume)
    stored += certificate.BYTES * options.certify * volume / math.prod(extents)
    fixers = (1 + options.centre_flips) * (fixer.LINKS_BYTES + descents * fixer.DESCENT_BYTES)
    return round(fixers + stored + memory.LINK_BYTES)


def _digest(slices: Iterable[arrays.Matrices]) -> str:
    digest = hashlib.sha256()
    for piece in slices:
        digest.update(np.ascontiguousarray(piece, "<c16").data)
    return digest.hexdigest()


class Search:
    """A search that can be stepped. It takes the arguments of `fix`, but for `callback`.

    Attributes
    ----------
    seed : int
        The seed given, drawn, or found in the checkpoint.

    Examples
    --------
    >>> import ceasd
    >>> links = ceasd.generate([4, 4, 4, 4], beta=5.7, seed=1).links
    >>> search = ceasd.Search(links, method="ceasd", generations=5, seed=1)
    >>> while not search.stop_reason:
    ...     best = search.step()
    >>> best.generation, search.result().converged
    (5, True)
    """

    def __init__(
        self,
        links: Any,
        *,
        layout: str = arrays.DEFAULT_LAYOUT,
        extents: checks.ExtentsLike | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_interval: float = CHECKPOINT_INTERVAL,
        **options: Any,
    ) -> None:
        self._began = self._saved_at = time.monotonic()
        self._options = given = Options.of(options)
        self._interval = checks.between("checkpoint_interval", checkpoint_interval, 0)
        for message in given.ignored():
            warnings.warn(message, CeasdWarning, stacklevel=2)
        directions, self._layout = arrays.links_in(links, layout, extents)
        memory.require(self._layout.extents, bytes_a_site(self._layout.extents, given))

        self._checkpoint = checkpoint
        self._saved: int | None = None  # the generations in the checkpoint
        stored = None
        if checkpoint is not None:
            self._links_digest = _digest(piece for field in directions for piece in field)
            stored = self._read_checkpoint(checkpoint)
        self.seed: int = stored["options"]["seed"] if stored else seeds.checked_or_drawn(given.seed)

        threads = parallel.thread_count(given.threads)
        base = fixer.GaugeFixer(
            directions, gauge=given.gauge, precision=given.precision, threads=threads
        )
        began, limit = self._began, given.time_limit or math.inf
        self._out_of_time: Callable[[], bool] = lambda: time.monotonic() - began > limit
        team = parallel.Team(threads, math.prod(self._layout.extents), self._out_of_time)
        # With the content in the seed, one seed gives each configuration starts of its own.
        own_seed = self.seed << 64 | int(_digest([directions[0][0]])[:16], 16)
        self._strategy = maker(given)(base, given, own_seed, team)

        self._history = [Generation(*record) for record in stored["history"]] if stored else []
        self._earlier_seconds: float = stored["seconds"] if stored else 0.0
        if stored:
            self._strategy.load(stored["state"])
            self._strategy.evaluations = stored["gradient_evaluations"]
        self._timed_out = False
        self._last_result: Result | None = None
        self._take_snapshot()

    @property
    def history(self) -> list[Generation]:
        """A record for each generation so far."""
        return self._history[: self._snapshot.generations]

    @property
    def progress(self) -> float:
        """How much of its budget or time limit the search has used, from 0 to 1."""
        clock = (time.monotonic() - self._began) / (self._options.time_limit or math.inf)
        return min(1.0, max(clock, self._strategy.progress(self._snapshot.generations)))

    @property
    def stop_reason(self) -> str | None:
        """Why the search is over, or None while it can go on."""
        own = self._strategy.stop_reason(self._snapshot.generations)
        return own or ("time_limit" if self._timed_out else None)

    def step(self) -> Generation | None:
        """Run one generation and return its record; None if the search is over before that.

        A step that is interrupted is taken back, and the checkpoint is written.
        """
        if self.stop_reason:
            return None
        generation = self._snapshot.generations
        try:
            functional, theta = self._strategy.advance(generation)
            record = Generation(generation, functional, theta, self._strategy.evaluations)
            self._history[generation:] = [record]
            self._take_snapshot()
        except parallel.CalledOffError:
            self._roll_back()
            self._timed_out = True
            self.save()
            return None
        except BaseException:
            self._roll_back()
            self.save()
            raise
        self._timed_out = self._out_of_time()
        if self.stop_reason or time.monotonic() - self._saved_at >= self._interval:
            self.save()
        return record

    def run(self, callback: Callback | None = None) -> Result:
        """Step to the end, or until `callback(generation)` returns True, and give the result."""
        if callback is not None and not callable(callback):
            raise OptionError(f"callback must be callable, not {callback!r}")
        try:
            while (record := self.step()) is not None:
                if callback is not None and callback(record):
                    break
        finally:
            self._strategy.pause()
            self.save()
        return self._result("callback")

    def result(self) -> Result:
        """Converge the best so far. The search can go on afterwards as if this had not happened."""
        self._strategy.pause()
        return self._result("stopped")

    def save(self) -> None:
        """Write the checkpoint now, if there is one and it is out of date."""
        snapshot = self._snapshot
        if self._checkpoint is None or self._saved == snapshot.generations:
            return
        content = {
            "version": __version__,
            "instruction_set": dispatch.instruction_set(),
            "links_sha256": self._links_digest,
            "extents": self._layout.extents,
            "options": self._options.identity() | {"seed": self.seed},
            "seconds": self._seconds(),
            "gradient_evaluations": snapshot.evaluations,
            "history": [dataclasses.astuple(record) for record in self.history],
            "state": snapshot.state,
        }
        checkpoint_file.save(self._checkpoint, content)
        self._saved, self._saved_at = snapshot.generations, time.monotonic()

    def _read_checkpoint(self, path: PathLike) -> dict[str, Any] | None:
        atomic.check_writable(path, force=True)
        if not os.path.exists(path):
            return None
        stored = checkpoint_file.load(path)
        with about(path):
            same_extents = tuple(stored["extents"]) == self._layout.extents
            if not same_extents or stored["links_sha256"] != self._links_digest:
                raise DataError("is the checkpoint of another configuration")
            if differences := self._options.differences(stored["options"]):
                raise DataError(f"is a checkpoint with other options: {'; '.join(differences)}")
        if (stored["version"], stored["instruction_set"]) != (
            __version__,
            dispatch.instruction_set(),
        ):
            warnings.warn(
                f"{os.fspath(path)} comes from ceasd {stored['version']} on "
                f"{stored['instruction_set']}, so the search goes on with other rounding",
                CeasdWarning,
                stacklevel=3,
            )
        self._saved = len(stored["history"])
        return stored

    def _take_snapshot(self) -> None:
        strategy = self._strategy
        self._snapshot = _Snapshot(len(self._history), strategy.evaluations, strategy.save())

    def _roll_back(self) -> None:
        self._strategy.pause()
        self._strategy.load(self._snapshot.state)
        self._strategy.evaluations = self._snapshot.evaluations

    def _seconds(self) -> float:
        return self._earlier_seconds + time.monotonic() - self._began

    def _result(self, early_reason: str) -> Result:
        if self._last_result is not None:
            return self._last_result
        winner = self._strategy.winner()
        final, eigenvalue = winner.finish(), None
        if self._options.certify:
            final, eigenvalue = certificate.certify(winner.fixer, final, self._options)
        if self.stop_reason:  # nothing more will be searched, and U^g needs the room
            fixer.drop_single_precision(winner.fixer)
        links = self._layout.links_out(winner.fixer.apply(final.transform))
        result = Result(
            functional=final.functional,
            theta=final.theta,
            converged=final.converged,
            stop_reason=(self.stop_reason or early_reason)
            if final.converged
            else final.stop_reason,
            method=self._options.search,
            gauge=self._options.gauge,
            seed=self.seed,
            extents=self._layout.extents,
            gradient_evaluations=self._strategy.evaluations + final.gradient_evaluations,
            seconds=self._seconds(),
            layout=self._layout.name,
            copies=winner.copies(final),
            evidence=winner.evidence(final),
            lowest_eigenvalue=eigenvalue,
            centre_flips=winner.sector,
            history=self.history,
            transform=self._layout.field_out(final.transform),
            links=links,
        )
        self._last_result = result if self.stop_reason else None
        return result


def fix(links: Any, *, callback: Callback | None = None, **options: Any) -> Result:
    """Fix a configuration to the minimal Landau gauge, or with gauge="coulomb" the Coulomb gauge.

    Parameters
    ----------
    links : array
        Complex, of shape (4, T, Z, Y, X, 3, 3), with the directions x, y, z, t. It is not changed.
    callback : callable, optional
        Called with the record of each generation. Returning True ends the search.
    layout, extents : optional
        For arrays in another order; see `GaugeFixer`.
    checkpoint : path, optional
        Save progress there every `checkpoint_interval` seconds and when interrupted, and resume
        from it if it exists.
    **options
        Those of the command line, with underscores: `method`, `theta`, `seed`, `threads`,
        `time_limit` and the rest.

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([4, 4, 4, 4], beta=5.7, seed=1)
    >>> result = ceasd.fix(config.links, seed=1)
    >>> result.converged, result.theta < 1e-14
    (True, True)
    """
    return Search(links, **options).run(callback)
