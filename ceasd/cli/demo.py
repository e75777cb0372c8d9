"""ceasd-run --demo: a search beside restarts, on a configuration made on the spot."""

from __future__ import annotations

from typing import Any

from ceasd.cli import console
from ceasd.cli.display import Display, Following
from ceasd.cli.generate import sample
from ceasd.ensemble import report
from ceasd.lattice import means, quenched, seeds
from ceasd.lattice.time_slices import TimeSlices
from ceasd.run.driver import Run, admitted
from ceasd.run.result import Result
from ceasd.run.route import Route
from ceasd.search.census import Resolution
from ceasd.search.options import Options

_BETA = 5.7
_EXTENT, _UPDATES, _SECONDS = 16, 60, 10.0  # large enough for restarts to fail
_PAPERS_EXTENT = 8
_GENERATIONS = 50  # enough for nine of the paper's ten configurations of that size


def _is_the_papers(chosen: dict[str, Any]) -> bool:
    """Whether the command asks for CEASD, by name or by an option that only that has."""
    if "method" in chosen:
        return Options.of(chosen).search == "ceasd"
    return len(Options.of(chosen | {"method": "ceasd"}).ignored()) < len(
        Options.of(chosen).ignored()
    )


def run(chosen: dict[str, Any], display: Display) -> int:
    chosen = {name: value for name, value in chosen.items() if value is not None}
    chosen["seed"] = seeds.checked_or_drawn(chosen.get("seed"))
    if papers := _is_the_papers(chosen):
        chosen = {"method": "ceasd", "generations": _GENERATIONS} | chosen
    else:
        chosen.setdefault("time_limit", _SECONDS)
    extent = _PAPERS_EXTENT if papers else _EXTENT
    options = Options.of(chosen).on(extents := (extent,) * 4, quenched.COLOURS).resolved(extents)
    shared = {
        n: getattr(options, n) for n in ("seed", "threads", "theta", "gauge", "axis", "weights")
    }

    display.note(
        f"Generating a quenched {extent}^4 configuration at beta = {_BETA}, seed {options.seed}"
    )
    chain = quenched.Chain(extents, _BETA, options.seed, options.threads)
    (config,) = sample(chain, 1, quenched.THERMALISATION if papers else _UPDATES, 1, display)
    display.note(f"\n{'':<14}{'F':>15}{'theta':>10}{'gradients':>11}{'seconds':>9}")

    def shown(label: str, keywords: dict[str, Any]) -> Result:
        route = Route(Options.of(keywords).on(extents, config.colours))
        run = Run(admitted(TimeSlices.of(config.links), config, route), config, route)
        Following(display, label)(run)
        result = run.solution().result
        if display.json:
            console.say_json(
                report.describe(result, "demo", None, None, means.plaquette(config.links))
            )
        display.note(
            f"{label:<14}{result.functional:15.10f}{result.theta:10.1e}"
            f"{result.gradient_evaluations:11,.0f}{result.seconds:9.2f}"
        )
        return result

    shown("one descent", shared | {"method": "local"})
    search = shown("CEASD" if papers else options.search, chosen)
    restarts = {"method": "multistart", "starts": 10**6, "time_limit": search.seconds}
    starts = shown("restarts", shared | restarts)

    gain = search.functional - starts.functional
    level = abs(gain) <= Resolution(extent**4, options.condition.weights, config.colours).same_copy
    side = f"{abs(gain):.1e} {'above' if gain > 0 else 'below'}"
    display.note(
        f"\nIn the same time, {len(starts.history)} random starts found {len(starts.copies)} "
        f"distinct copies.\nThe search ended on a Gribov copy "
        f"{'level with' if level else side} the best of them."
    )
    if not papers:
        display.note("ceasd-run --demo --method ceasd shows the published algorithm.")
    return 0 if search.converged else 1
