"""One job of a measurement: from a file to what it gives, with the marks of its ensemble."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.ensemble import likeness
from ceasd.ensemble.journal import Measured
from ceasd.errors import DataError
from ceasd.formats import reading, verification
from ceasd.formats.field import Field
from ceasd.formats.registry import FORMATS
from ceasd.gauge import recognition
from ceasd.gauge.condition import LANDAU, Gauge, WeightsLike
from ceasd.gauge.covariant import CovariantGauge
from ceasd.gauge.functionals import NONLINEAR
from ceasd.lattice import configuration
from ceasd.machine import digests, parallel
from ceasd.machine.communicator import SERIAL, Communicator
from ceasd.machine.context import Context
from ceasd.observables import propagators
from ceasd.observables.measured_links import MeasuredLinks, NotFixedError
from ceasd.run import route


def named_gauge(name: str | None, axis: str | None, weights: WeightsLike | None) -> Gauge | None:
    """None leaves it to the links and their header, which alone knows a covariant gauge."""
    if name not in (None, CovariantGauge.name) or axis or weights is not None:
        return Gauge.of(name or ("coulomb" if axis else "landau"), axis, weights)
    return None


def _flags(gauge: Gauge) -> list[str]:
    if gauge.name == "weighted":
        return ["--weights", ",".join(map(repr, gauge.weights))]
    if isinstance(gauge, CovariantGauge):
        return ["--gauge", gauge.name, "--xi", "X" if gauge.xi is None else repr(gauge.xi)]
    if gauge.name in NONLINEAR:
        return ["--gauge", gauge.name]
    axis = [] if gauge.axis in (None, "t") else ["--axis", str(gauge.axis)]
    return ["--gauge", "coulomb", *axis] if gauge.axis else []


@dataclass
class Measurer:
    measure: Callable[..., Any]  # of `MeasuredLinks` and the options: a dataclass or an array
    options: dict[str, Any]
    gauge: Gauge | None  # or else it is found from the links
    theta: float
    reading: dict[str, Any]
    comm: Communicator = SERIAL  # the ranks that each lattice is split over
    known: Mapping[str, Any] = field(default_factory=dict)  # values, by the digests of their links
    digest_like: str = digests.PREFIX  # a stored one, whose kind the others must have

    def __post_init__(self) -> None:
        checks.positive("theta", self.theta)

    def _value(self, path: str, fixed: MeasuredLinks) -> dict[str, Any]:
        try:
            found = self.measure(fixed, **self.options)
        except NotFixedError as error:
            gauge = fixed.gauge
            is_gluon = gauge.functional.frees_diagonal and self.measure is propagators.gluon
            flags = _flags(gauge) + ["--residual"] * is_gluon
            command = ["ceasd-run", path, *flags, "-o", f"{path}.{gauge.name}"]
            raise DataError(f"{error}; fix them with: {shlex.join(command)}") from None
        arrays = getattr(found, "__dict__", {"values": found})
        return {name: np.asarray(each) for name, each in arrays.items() if each is not None}

    def _measured(self, path: str, field: Field, comm: Communicator, context: Context) -> Measured:
        extents, header = field.order.extents, field.metadata
        stated = recognition.stated_gauge(header, extents, field.order.colours)
        usual = (self.gauge or LANDAU).on(extents)
        gauges = [usual] if self.gauge else recognition.candidates(extents, stated)
        # A header that names a covariant gauge is a better cause to refuse than Landau's θ.
        is_gluon = self.measure is propagators.gluon  # for which Landau gauge is a user's choice
        is_unasked = not self.gauge or (usual == LANDAU.on(extents) and not is_gluon)
        if stated and stated.has_source and is_unasked:
            gauges.append(usual := stated)
        file = verification.verified(field, not field.streams_well, comm, gauges=gauges)
        field.source.give_warnings()
        file.admit()
        links, thetas = file.links, dict(file.thetas)
        is_unknown = not self.gauge and not recognition.first_met(thetas, self.theta)
        if is_unknown and stated and stated.functional.frees_sites:
            thetas |= recognition.thetas(links, [usual := stated])
        gauge = recognition.first_met(thetas, self.theta) or usual
        if comm.size > extents[gauge.direction]:
            raise DataError(
                f"has fewer slices along {gauge.axis} than there are ranks; give --axis"
            )
        fixed = MeasuredLinks(links, gauge, context, thetas[gauge], self.theta)
        digest = likeness.digest(links, self.digest_like)
        value = self.known.get(digest) or self._value(path, fixed)
        smearing = (
            configuration.smearing_in(header) if FORMATS[field.format].keeps_metadata else None
        )
        marks = configuration.stated_beta(header), likeness.plaquettes(links), smearing
        kind = extents, links.colours, gauge, links.is_open
        return Measured(path, *kind, digest, value, *marks, *configuration.place_in_chain(header))

    def measured(self, path: str, context: Context) -> Measured | None:
        """A rank that gets no slice of a split lattice has nothing."""
        with self.comm.sharing_errors(), ExitStack() as closing:
            field = reading.open_links(closing.enter_context(reading.opening(path, **self.reading)))
            gauge = (self.gauge or LANDAU).on(field.order.extents)
            working = route.working_ranks(field.order.extents, gauge, self.comm)
            comm = closing.enter_context(self.comm.first_ranks(working))
            closing.enter_context(parallel.using(context.threads))
            return self._measured(path, field, comm, context) if comm else None
