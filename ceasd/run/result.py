"""The records that a search hands back."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.caching import cached_property
from ceasd.gauge.covariant import Components
from ceasd.lattice import arrays, configuration, inspection
from ceasd.lattice.configuration import Configuration, Metadata
from ceasd.lattice.time_slices import TimeSlices
from ceasd.machine import cpus, parallel
from ceasd.search.census import Copy
from ceasd.search.options import Options
from ceasd.search.strategy import Evidence
from ceasd.signatures import without_private_fields
from ceasd.version import __version__


@dataclass(frozen=True)
class Generation:
    """The record of one generation of a search.

    Attributes
    ----------
    generation : int
        Its number, from 0.
    functional, theta : float
        F and θ of the best individual after it.
    gradient_evaluations : float
        The work done up to there.

    Examples
    --------
    >>> import ceasd
    >>> fixed = ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1)
    >>> fixed.history[0].generation
    0
    """

    generation: int
    functional: float
    theta: float
    gradient_evaluations: float


@dataclass(frozen=True)
class Slice:
    """The record of one slice, in a gauge that leaves a direction out.

    Attributes
    ----------
    functional, theta : float
        F and θ of that slice.

    Examples
    --------
    >>> import ceasd
    >>> config = ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1)
    >>> slices = ceasd.fix(config, gauge="coulomb", seed=1).slices
    >>> len(slices), max(each.theta for each in slices) < 1e-14
    (4, True)
    """

    functional: float
    theta: float


@without_private_fields
@dataclass(frozen=True, repr=False, kw_only=True)
class Result:
    """The best copy that a search found.

    Attributes
    ----------
    functional, theta : float
        F and θ of `links`, evaluated in float64. In Coulomb gauge, θ is that of the worst slice.
        With `output_links="thin"` they are those of the smeared links.
    converged : bool
        Whether θ is below the value asked for.
    stop_reason : str
        Why the search ended or, if it did not converge, why its last descent did.
    transform, links : array
        g and U^g, complex128, in the caller's layout.
    copies : list of Copy
        The distinct maxima that the search reached, best first.
    evidence : Evidence or None
        How sure the search is, for the methods that have lines; the others give None.
    lowest_eigenvalue : float or None
        With the option `certify`, the lowest non-trivial Faddeev-Popov eigenvalue of a converged
        result. It is positive at a maximum.
    centre_flips : tuple of int
        For each direction, the k such that the links leaving the last hyperplane were multiplied
        by exp(2πik/N) before g was applied. All 0 without the option `centre_flips`.
    gauge : {"landau", "coulomb", "weighted", "axial", "centre", "abelian", "covariant"}
        The name of the gauge.
    xi : float or None
        The parameter of the covariant gauge, unless a source was given in its place.
    source : array or None
        In the covariant gauge, Λ. Its shape is (T, ..., X, N² - 1) in any layout.
    density : float or None
        Of the vortices in the centre gauge, and of the monopoles in the Abelian one.
    weights : tuple of float
        What the links along each direction count in F.
    axis : str or None
        The direction that Coulomb gauge leaves out, or that axial gauge fixes.
    slices : list of Slice
        F and θ of each slice across the axis.
    residual_functional : float or None
        With the option `residual`, the mean Re Tr / N of the links along the axis. In the Abelian
        gauge, that of all links.
    kept_input : bool
        Whether the input's own gauge led to a higher copy than the search found.
    split_changes : list of str
        For a lattice that was split over ranks, why the copy may be another than if it were whole.
    history : list of Generation
        The best F after each generation.
    method, layout : str
        The search that ran, and the layout of the arrays.
    extents : tuple of int
        (X, ..., T) of the whole lattice.
    colours : int
        The N of SU(N).
    seed : int
        The seed that repeats this result.
    gradient_evaluations : float
        The work done, in evaluations over the whole lattice.
    seconds : float
        The time that it took, summed over resumed runs.

    Examples
    --------
    >>> import ceasd
    >>> result = ceasd.fix(ceasd.generate([4, 4, 4, 8], beta=6.0, seed=1), seed=1)
    >>> result.converged, result.transform.shape
    (True, (8, 4, 4, 4, 3, 3))
    """

    functional: float
    theta: float
    converged: bool
    stop_reason: str
    method: str
    gauge: str
    seed: int
    extents: checks.Extents
    gradient_evaluations: float
    seconds: float
    evidence: Evidence | None
    lowest_eigenvalue: float | None
    centre_flips: tuple[int, ...]
    layout: str
    copies: list[Copy]
    history: list[Generation]
    transform: arrays.Matrices
    links: Any
    weights: tuple[float, ...]
    axis: str | None
    slices: list[Slice]
    residual_functional: float | None
    kept_input: bool
    split_changes: list[str]
    colours: int
    density: float | None
    xi: float | None
    source: Components | None
    _record: Metadata = field(default=(), compare=False)  # what a header needs to know of that
    _input: Configuration | None = field(default=None, compare=False)
    _options: Options = field(compare=False)
    # Where the arrays are one rank's block: its extents, and the plaquette of the whole lattice.
    _block: checks.Extents | None = field(default=None, compare=False)
    _whole_plaquette: float | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"<Result {checks.spell(self.extents)}, {self.gauge}, {self.method}: "
            f"F = {self.functional:.12f}, theta = {self.theta:.1e}, {state}>"
        )

    @cached_property
    def plaquette(self) -> float:
        """The mean Re Tr / N of the plaquettes, without any fermion signs."""
        if self._whole_plaquette is not None:
            return self._whole_plaquette
        with parallel.using(cpus.thread_count(self._options.threads)):
            return inspection.find_signs(TimeSlices.of(arrays.links_in(self)[0])).plaquette()

    @property
    def metadata(self) -> Metadata:
        """The header entries of the input, and a record of the fixing."""
        source = self._input or Configuration(configuration.blank(self.extents, self.colours))
        return configuration.fixed_metadata(source, provenance(self), self.centre_flips)

    @property
    def configuration(self) -> Configuration:
        """The links in the default layout, with the input's metadata and a record of the fixing."""
        links: Any = self.links
        if self.layout != arrays.DEFAULT_LAYOUT or self._block:
            links = arrays.stacked(arrays.links_in(self)[0])
        source = replace(self._input or Configuration(links), links=links, precision=64)
        return configuration.transformed(
            source, partial(arrays.time_slice, links), provenance(self), self.centre_flips
        )


def in_layout(
    result: Result, links: arrays.Directions, transform: arrays.Matrices, layout: arrays.ArrayLayout
) -> Result:
    """The result with these arrays, in the caller's layout."""
    fields = layout.links_out(np.asarray(links)), layout.field_out(arrays.native(transform))
    return replace(result, links=fields[0], transform=fields[1], layout=layout.name)


def provenance(result: Result) -> Metadata:
    entries = {
        "GAUGE": result.gauge,
        "AXIS": result.axis not in (None, "t") and result.axis,
        "WEIGHTS": result.gauge == "weighted" and ",".join(map(repr, result.weights)),
        "XI": result.xi is not None and repr(result.xi),
        "FUNCTIONAL": repr(result.functional),
        "THETA": repr(result.theta),
        "RESIDUAL": result.residual_functional is not None and repr(result.residual_functional),
        "FIXED_ON": result._options.gives_thin_links and str(result._options.smear),
        "METHOD": result.method,
        "SEED": str(result.seed),
        "VERSION": __version__,
        "OPTIONS": json.dumps(result._options.unusual(), separators=(",", ":")),
    }
    own = ((configuration.PROVENANCE + key, text) for key, text in entries.items() if text)
    return (*own, *result._record)


def with_steps(config: Configuration, options: Options) -> Configuration:
    """The description of links, with the smearing and the fixing that these options do to them."""
    metadata, step = config.metadata, f"fix {options.condition.name}"
    if options.gives_thin_links:
        step += f" on {options.smear}"
    elif options.smear:
        metadata = configuration.with_step(metadata, str(options.smear), smears=True)
    return replace(config, metadata=configuration.with_step(metadata, step))


def description_of(links: Any, extents: checks.Extents, colours: int, as_is: bool) -> Configuration:
    """The format and the metadata that come with the argument of `fix`, on blank links."""
    source = Configuration(configuration.blank(extents, colours))
    if isinstance(links, Configuration):
        source = replace(links, links=source.links, _order=None)
    elif isinstance(links, Result):
        source = links._input or source
        source = replace(
            source, metadata=configuration.fixed_metadata(source, (), links.centre_flips)
        )
    return replace(source, metadata=configuration.with_as_is(source.metadata, as_is))
