"""Shows a search while it runs, and its report afterwards."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass

from ceasd import checks
from ceasd.cli import console
from ceasd.ensemble.report import Report
from ceasd.gauge.functionals import NONLINEAR
from ceasd.run.certificate import SADDLE
from ceasd.run.driver import Run
from ceasd.run.progress import Progress, clock
from ceasd.search.census import Resolution

_COMPARISONS = {
    "gap": "the next copy seen",
    "spread": "the second best independent part of the search",
    "gain": "an average single descent",
}
_COPIES_SHOWN = 5
_LONG = 20.0  # seconds


@dataclass
class Display:
    json: bool
    quiet: bool
    bar: bool = True

    def note(self, text: str) -> None:
        if not self.quiet:
            console.say(text, sys.stderr if self.json else sys.stdout)

    def progress(self, label: str) -> Progress:
        return console.progress(
            label, sys.stderr if self.json else sys.stdout, self.quiet, self.bar
        )

    def report(self, report: Report) -> None:
        if self.json:
            console.say_json(report)
        if "error" in report:
            console.complain("error", report["error"])
            return
        if "functional" not in report:  # of a command that only rewrites links
            if not self.json:
                done = "skipped, already finished" if report["skipped"] else "wrote"
                self.note(f"{report['input']}: {done} {report['output']}")
            return
        if report["skipped"]:
            self.note(
                f"{report['input']}: skipped, already finished: F = {report['functional']:.12f}"
            )
        elif not self.json:
            self.note(_summary(report))
        if not report["converged"]:
            console.complain("not converged", f"{report['input']}: {shortfall(report)}")


def shortfall(report: Report) -> str:
    rounding = report["stop_reason"] == "precision"
    cause = "rounding errors allow no less" if rounding else "raise --max-iterations"
    if report["xi"] and not rounding:
        cause += ", but do not try another seed for a better source, which would bias the ensemble"
    return f"theta = {report['theta']:.2e}; {cause}"


@dataclass
class Following:
    """Runs the search of one input, in view."""

    display: Display
    label: str
    place: str = ""  # in its ensemble
    announces: bool = False  # how long it will take

    def __call__(self, run: Run) -> None:
        note = self.display.note
        if done := run.schedule.resumed_after():
            note(f"{self.label}: resuming after {done}")
        if self.announces and (seconds := run.schedule.expected_seconds()) > _LONG:
            note(f"{self.label}: expected to take up to about {clock(seconds)}")
        with self.display.progress(self.label) as progress:
            run.schedule.run(
                lambda share, status: progress.show(share, f"{self.place}  {status}".strip())
            )


def _summary(report: Report) -> str:
    lattice = f"{checks.spell(report['extents'])}, SU({report['colours']})"
    lines = [
        f"{report['input']}: {lattice}, plaquette {report['plaquette']:.9f}",
        f"  F = {report['functional']:.12f}, theta = {report['theta']:.1e}",
        f"  {report['method']} with seed {report['seed']}: {report['seconds']:.2f} s, "
        f"{report['gradient_evaluations']:,.0f} gradients, stop reason: {report['stop_reason']}",
    ]
    lines += [f"  on a split lattice, {change}" for change in report["split_changes"]]
    if report["kept_input"]:
        lines.append("  the gauge of the input led higher than the search, and is kept")
    lines += [
        f"    {report['axis']} = {t:<3} F = {each['functional']:.12f}, theta = {each['theta']:.1e}"
        for t, each in enumerate(report["slices"])
    ]
    if (residual := report["residual_functional"]) is not None:
        along = f" along {report['axis']}" if report["axis"] else ""
        lines.append(f"  residual gauge: Re Tr / N{along} is {residual:.12f}")
    if report["xi"]:
        lines.append(f"  covariant gauge of xi = {report['xi']:g}, from this Landau copy:")
    if report["density"] is not None:
        objects = NONLINEAR[report["gauge"]].objects
        lines.append(f"  density of {objects} {report['density']:.6f}")
    copies = report["copies"]
    if report["evidence"]:
        lines += _evidence(report)
    elif sum(copy["count"] for copy in copies) > 1:
        lines.append(f"  distinct copies: {len(copies)}")
        lines += [f"    {c['functional']:.10f}  x {c['count']}" for c in copies[:_COPIES_SHOWN]]
        if len(copies) > _COPIES_SHOWN:
            lines.append("    ... (--json lists all)")
    if (lowest := report["lowest_eigenvalue"]) is not None:
        verdict = "a maximum" if lowest > -SADDLE else "flat" if lowest > SADDLE else "a saddle"
        lines.append(f"  lowest Faddeev-Popov eigenvalue {lowest:.6g}: {verdict}")
    if any(report["centre_flips"]):
        axes = ", ".join(checks.axes(len(report["extents"])))
        lines.append(f"  centre flips in {axes}: {', '.join(map(str, report['centre_flips']))}")
    lines += [f"  wrote {report[key]}" for key in ("output", "transform") if report[key]]
    return "\n".join(lines)


def _evidence(report: Report) -> list[str]:
    evidence, stop_reason = report["evidence"], report["stop_reason"]
    count = (
        f"{evidence['agreeing_lines']} of {evidence['lines']} independent lines ended on this copy"
    )
    count += " in the least certain slice" if report["axis"] else ""
    if evidence["agreed"]:
        lines = [f"  agreed: {count}, which is evidence and no proof"]
    elif not report["converged"]:
        lines = [f"  no agreement: {count}"]
    elif stop_reason == "agreement":  # and then the input's gauge, or a saddle, led higher
        lines = [f"  the lines agreed on a lower copy: {count}"]
    else:
        ran_out = "time" if stop_reason == "time_limit" else "budget"
        lines = [
            f"  the {ran_out} ran out with no agreement: {count}",
            "  a higher copy may well exist; raise --effort or --time-limit",
        ]
    same = Resolution(math.prod(report["extents"]), report["weights"], report["colours"]).same_copy
    for key, other in _COMPARISONS.items():
        if (evidence[key] or 0) > same:
            lines.append(f"  F is {evidence[key]:.1e} above {other}")
    return lines
