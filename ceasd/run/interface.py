"""`fix` and `Search`: the road with arrays as its source and its sink."""

from __future__ import annotations

from typing import Any

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.gauge import covariant
from ceasd.lattice import arrays
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus, parallel
from ceasd.run import collective
from ceasd.run.driver import Run, admitted
from ceasd.run.keywords import (
    FixKeywords,
    SearchKeywords,
    checked_callback,
    constructor_with,
    documented,
    function_with,
)
from ceasd.run.progress import Progress
from ceasd.run.result import Generation, Result, description_of, in_layout
from ceasd.run.route import Route
from ceasd.run.stepper import Callback, Stepper


@function_with(FixKeywords)
def fix(links: Any, **keywords: Any) -> Result:
    """Fix a configuration to the minimal Landau gauge, or to the gauge that the keywords name.

    The keywords are the options of the command line, with underscores. None stands for the default.

    Parameters
    ----------
    links : array, Configuration or Result
        Complex, of shape (d, T, ..., X, N, N), with x first and t last. It is not changed.
    **keywords
        The options.

    Returns
    -------
    Result
        The best copy that was found, with g and the fixed links.

    Examples
    --------
    >>> import ceasd
    >>> result = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=5.7, seed=1), seed=1)
    >>> result.converged, result.theta < 1e-14
    (True, True)
    """
    if keywords.get("comm") is not None:
        return collective.fix(links, keywords)
    if keywords.pop("origin", None) is not None:
        raise OptionError("origin places a rank's block in its lattice, and so needs comm")
    callback = checked_callback("callback", keywords.pop("callback", None))
    keywords.pop("comm", None)
    return Search(links, **keywords).run(callback)


class Search:
    """A search that can be stepped, one generation at a time.

    Parameters
    ----------
    links : array, Configuration or Result
        As for `fix`.
    **keywords
        The options.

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

    __doc__ = documented(__doc__, SearchKeywords)

    @constructor_with(SearchKeywords)
    def __init__(self, links: Any, **keywords: Any) -> None:
        given = SearchKeywords.of(keywords)
        self._threads = cpus.thread_count(given.threads)
        with parallel.using(self._threads):
            directions, self._layout = arrays.links_in(links, given.layout, given.extents)
            extents = self._layout.extents
            colours = self._layout.colours
            route = Route(given.options.on(extents, colours), storage=given.storage)
            route.require_room(extents)
            described = description_of(links, extents, colours, given.as_is)
            source = given.source
            if source is not None:
                source = covariant.checked(source, extents, colours)
            checked = admitted(TimeSlices.of(directions), described, route)
            self._run = Run(checked, described, route, source)
        assert isinstance(self._run.schedule, Stepper)
        self._stepper = self._run.schedule
        self._wants_bar = given.progress
        self.seed = self._run.seed
        self._last_result: Result | None = None

    def __repr__(self) -> str:
        return (
            f"<Search {checks.spell(self._layout.extents)}, {self._stepper.options.search}, "
            f"{len(self.history)} generations, {self.stop_reason or 'not over'}>"
        )

    @property
    def history(self) -> list[Generation]:
        """A record for each generation so far."""
        return self._stepper.history

    @property
    def progress(self) -> float:
        """How much of its budget or time limit the search has used, from 0 to 1."""
        return self._stepper.progress

    @property
    def stop_reason(self) -> str | None:
        """Why the search is over, or None while it can go on."""
        return self._stepper.stop_reason

    def step(self) -> Generation | None:
        """Run one generation. A step that is interrupted is taken back, and the checkpoint written.

        Returns
        -------
        Generation or None
            Its record, or None if the search is over before that.
        """
        return self._stepper.step()

    def run(self, callback: Callback | None = None) -> Result:
        """Step to the end.

        Parameters
        ----------
        callback : callable, optional
            Called with the `Generation` after each one. Returning True ends the search.

        Returns
        -------
        Result
        """
        with Progress(bar=self._wants_bar) as progress:
            self._stepper.run(progress.show, checked_callback("callback", callback))
        return self._result("callback")

    def result(self) -> Result:
        """Converge the best so far. The search can go on afterwards as if this had not happened.

        Returns
        -------
        Result
        """
        return self._result("stopped")

    def save(self) -> None:
        """Write the checkpoint now, if there is one and it is out of date."""
        self._stepper.save()

    def _result(self, early_reason: str) -> Result:
        if self._last_result is not None:
            return self._last_result
        with parallel.using(self._threads):
            result, links, transform = self._run.solution(early_reason)
            result = in_layout(result, links.in_memory(), transform.in_memory()[0], self._layout)
        self._last_result = result if self.stop_reason else None
        return result
