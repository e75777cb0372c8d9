"""The style of our figures, and what they all draw with. Importing this needs matplotlib."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import NDArray

# Each report, with its name in the legend.
Reports = Sequence[tuple[str, dict[str, Any]]]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>"
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "figure.constrained_layout.use": True,
    "font.family": "STIXGeneral",
    "font.size": 11,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,  # journals refuse Type 3
    "savefig.dpi": 200,
    "xtick.direction": "in",
    "xtick.top": True,
    "ytick.direction": "in",
    "ytick.right": True,
}
FEW = len(COLOURS)  # with more reports, no colour would name one


@contextmanager
def paper_style() -> Iterator[None]:
    """The style of our figures, which must be both drawn and saved inside it."""
    with matplotlib.rc_context(_STYLE):
        yield


def legend(axes: Axes, reports: Reports, frameon: bool = False) -> None:
    if len(reports) <= FEW:
        axes.legend(frameon=frameon)


def logarithmic(axes: Axes) -> None:
    """Make an axis logarithmic, with plain numbers, since a propagator spans few decades."""
    axes.set(yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def plain(label: str) -> str:
    """A file's name, escaped so that matplotlib neither typesets nor hides it."""
    return (" " * label.startswith("_") + label).replace("$", r"\$")


def numbers(records: Sequence[Any], key: str = "") -> NDArray[np.float64]:
    values = np.array([each[key] if key else each for each in records], float)
    if not np.isfinite(values).all():
        raise ValueError(f"{key or 'a value'} is not a finite number")
    return values


def points(axes: Axes, index: int, label: str, x: Any, y: Any, errors: Any, many: bool) -> None:
    style: dict[str, Any] = {
        "fmt": MARKERS[index % len(MARKERS)],
        "markerfacecolor": "none",
        "capsize": 2,
    }
    if many:
        style = {"fmt": ".", "color": COLOURS[0], "alpha": 0.25, "markeredgewidth": 0}
    x, y, errors = numbers(x), numbers(y), np.array(errors, float)
    known = np.isfinite(errors)
    if not known.any():  # one file has no errors
        axes.errorbar(x, y, None, label=plain(label), **style)
        return
    drawn = axes.errorbar(x[known], y[known], errors[known], label=plain(label), **style)
    # An error that is undefined has no bound, so its bar runs from edge to edge.
    for place, value in zip(x[~known], y[~known], strict=True):
        axes.plot(place, value, "x", color=drawn[0].get_color())
        axes.axvline(place, color=drawn[0].get_color(), linestyle=":", linewidth=0.6)
