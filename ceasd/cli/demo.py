"""ceasd-run --demo: CEASD beside a single descent, on a configuration made on the spot."""

from __future__ import annotations

from typing import Any

from ceasd.cli import console
from ceasd.cli.display import Display
from ceasd.cli.generate import sample
from ceasd.ensemble import report
from ceasd.lattice import quenched, seeds
from ceasd.search.census import SAME_COPY
from ceasd.search.driver import Search
from ceasd.search.options import Options

_EXTENTS = (8, 8, 8, 8)
_BETA = 5.7
_GENERATIONS = 50  # enough for nine of the paper's ten configurations of this kind
_STARTS = 20


def run(chosen: dict[str, Any], display: Display) -> int:
    chosen = {name: value for name, value in chosen.items() if value is not None}
    chosen["seed"] = seeds.checked_or_drawn(chosen.get("seed"))
    if chosen.setdefault("method", "ceasd") == "ceasd":
        chosen.setdefault("generations", _GENERATIONS)
    options = Options.of(chosen)
    shared: dict[str, Any] = {
        "seed": options.seed,
        "threads": options.threads,
        "theta": options.theta,
    }
    shared |= {name: getattr(options, name) for name in ("gauge", "axis", "weights")}

    display.note(f"Generating a quenched 8^4 configuration at beta = {_BETA}, seed {options.seed}")
    chain = quenched.Chain(_EXTENTS, _BETA, options.seed, options.threads)
    (config,) = sample(chain, 1, quenched.THERMALISATION, 1, display)

    runs = {
        "one descent": shared | {"method": "local"},
        options.search.upper() if options.search == "ceasd" else options.search: chosen,
        f"best of {_STARTS} starts": shared | {"method": "multistart", "starts": _STARTS},
    }
    results = []
    display.note(f"\n{'':<18}{'F':>15}{'theta':>10}{'gradients':>11}{'seconds':>9}")
    for label, keywords in runs.items():
        result = display.follow(Search(config.links, **keywords), label)
        results.append(result)
        if display.json:
            console.say_json(report.describe(result, "demo", None, None))
        display.note(
            f"{label:<18}{result.functional:15.10f}{result.theta:10.1e}"
            f"{result.gradient_evaluations:11,.0f}{result.seconds:9.2f}"
        )

    descent, search, starts = results
    gain = search.functional - descent.functional
    if abs(gain) <= SAME_COPY:
        verdict = "This time the single descent reached the same Gribov copy as the search."
    else:
        side = "higher" if gain > 0 else "lower"
        verdict = (
            f"The search ended on a Gribov copy {abs(gain):.1e} {side} than the single descent."
        )
    as_high = sum(c.count for c in starts.copies if c.functional >= search.functional - SAME_COPY)
    display.note(
        f"\n{verdict}\nDistinct copies among the {_STARTS} random starts: {len(starts.copies)}. "
        f"Starts that got as high as the search: {as_high}."
    )
    return 0 if search.converged else 1
