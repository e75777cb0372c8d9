"""`measure`: what the command of that name gives, from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np

from ceasd import checks
from ceasd.analysis import reports, samples
from ceasd.analysis.catalogue import OBSERVABLES
from ceasd.analysis.reports import Choices
from ceasd.ensemble import inputs, likeness
from ceasd.ensemble import report as stored
from ceasd.ensemble.measuring import Measurer, named_gauge
from ceasd.ensemble.report import Report
from ceasd.errors import OptionError, PathLike
from ceasd.gauge import recognition
from ceasd.gauge.condition import WeightsLike
from ceasd.machine import cpus, pool
from ceasd.machine.context import Context

_NOT_NUMBERS = ("inputs", "fingerprints", "kinematics", "extents", "chains", "clusters")


def _field(key: str, value: Any) -> Any:
    if (
        key in _NOT_NUMBERS
        or not isinstance(value, list)
        or isinstance(value[:1] and value[0], dict)
    ):
        return value
    numbers = np.array(value)
    return numbers.astype(float) if numbers.dtype == object else numbers


class Measurement(SimpleNamespace):
    """A measurement over an ensemble, with a field for each key of `ceasd measure --json`.

    Lists of numbers are arrays, with NaN for null.

    Parameters
    ----------
    report : dict
        That JSON object, which is kept as the field `report`.

    Examples
    --------
    >>> import ceasd
    >>> ceasd.write("conf", ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1))
    >>> ceasd.measure("flow", "conf", time=0.1).times.shape
    (6,)
    """

    def __init__(self, report: Report) -> None:
        super().__init__(report=report, **{key: _field(key, each) for key, each in report.items()})

    def __reduce__(self) -> tuple[Any, ...]:
        return Measurement, (self.report,)

    def __repr__(self) -> str:
        return f"<Measurement {self.observable}, {len(self.inputs)} files>"


def options_for(
    name: str, given: dict[str, Any], choices: Choices, is_saved: bool
) -> dict[str, Any]:
    """The keywords of a measuring function. A saved report takes none."""
    defaults = OBSERVABLES[name].defaults
    for key in given.keys() - defaults.keys():
        raise OptionError(
            f"{name} has no option {key}; its own are {', '.join(defaults) or 'none'}"
        )
    changed = [key for key, value in given.items() if value != defaults[key]]
    if is_saved and changed:
        raise OptionError(f"{changed[0]} changes what is measured, so it needs the links")
    if not is_saved:
        choices.check_fresh()
    if choices.h4 and given.get("cylinder") not in (None, defaults.get("cylinder")):
        raise OptionError("h4 takes the place of the cylinder cut")
    return defaults | given | ({"cylinder": None} if choices.h4 and "cylinder" in defaults else {})


def measure(
    name: str,
    files: PathLike | Iterable[PathLike] | Measurement,
    *,
    spacing: float | None = None,
    renormalise: float | None = None,
    renormalize: float | None = None,
    h4: bool = False,
    beta: float | None = None,
    gauge: str | None = None,
    axis: str | None = None,
    weights: WeightsLike | None = None,
    theta: float = recognition.THETA,
    extents: checks.ExtentsLike | None = None,
    verify: bool = True,
    as_is: bool = False,
    threads: int | None = None,
    **options: Any,
) -> Measurement:
    """Measure an ensemble, with errors that include autocorrelation. A bad file raises its error.

    Parameters
    ----------
    name : str
        "gluon", "ghost", "coupling", "three-gluon", "ghost-gluon", "faddeev-popov", "flow",
        "wilson-lines", "wilson-loops", "vortices" or "monopoles".
    files : path, sequence of paths, or Measurement
        Configurations or directories of them. A saved report or a Measurement is analysed again.
    spacing : float, optional
        In fm. Every quantity with a dimension is then given in GeV too.
    renormalise, renormalize : float, optional
        The momentum in GeV at which the dressing functions are scaled to be 1.
    h4 : bool
        Extrapolate to p^[4] = 0 at each p², in place of the cylinder cut.
    beta : float, optional
        For the bare coupling; by default that of the headers.
    gauge, axis, weights, theta
        As for `gluon_propagator`. By default the gauge is found from the links.
    extents, verify, as_is, threads
        As for `read`.
    **options
        The command's other options, with underscores. `cylinder=None` makes no cut.

    Returns
    -------
    Measurement

    Examples
    --------
    >>> import ceasd
    >>> ceasd.write("fixed", ceasd.fix(ceasd.generate([4, 4, 4, 4], beta=6.0, seed=1), seed=1))
    >>> gluon = ceasd.measure("gluon", ["fixed"], spacing=0.1, renormalise=4)
    >>> gluon.renormalised.shape == gluon.momenta_gev.shape
    True
    """
    name = checks.choice(
        "name", name.replace("_", "-") if isinstance(name, str) else name, OBSERVABLES
    )
    kind = OBSERVABLES[name]
    choices = Choices(spacing, beta, renormalize if renormalise is None else renormalise, h4)
    if isinstance(files, Measurement):
        options_for(name, options, choices, is_saved=True)
        if files.observable != name:
            raise OptionError(f"{name} takes a measurement of its own, not {files.observable}")
        return Measurement(reports.analysed(files.report, choices))
    given: Any = [files] if isinstance(files, str | os.PathLike) else files
    try:
        paths = [os.fspath(each) for each in given]
    except TypeError:
        raise OptionError("files must be paths; ceasd.write stores links under one") from None
    if not paths:
        raise OptionError("there are no files to measure")
    is_saved = any(map(stored.is_one, paths))
    options = options_for(name, options, choices, is_saved)
    if is_saved:
        return Measurement(reports.of_saved(name, paths, choices))

    only = kind.gauges[0] if len(kind.gauges) == 1 else None
    if only and gauge not in (None, only):
        raise OptionError(f"{name} has no choice of gauge")
    settings = {
        "given_extents": extents and checks.extents(extents),
        "verify": verify,
        "as_is": as_is,
    }
    measurer = Measurer(
        kind.measure, options, named_gauge(only or gauge, axis, weights), theta, settings
    )
    paths, context = inputs.expanded(paths), Context(cpus.thread_count(threads))
    workers = inputs.files_at_once(paths, context.threads, settings)
    ensemble = likeness.Ensemble()
    with pool.closing(pool.side_by_side(measurer.measured, paths, context, workers)) as results:
        for each in results:
            assert each is not None
            ensemble.add(each)
    report = samples.gathered(name, ensemble.files, options, kind.gather)
    return Measurement(reports.analysed(report, choices))
