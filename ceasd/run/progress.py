"""Words for how far a search has come, and the bar that `progress=True` shows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ceasd.run.result import Generation

# Takes the share of the work that is done, and a line about it.
Show = Callable[[float, str], object]


def of_generation(record: Generation) -> str:
    return (
        f"generation {record.generation}  best F {record.functional:.9f}  theta {record.theta:.1e}"
    )


def of_descent(functional: float, theta: float, goal: float) -> tuple[float, str]:
    # θ starts near 10 and falls about exponentially.
    orders = math.log(10 / max(theta, goal))
    return orders / math.log(10 / min(goal, 1)), f"F {functional:.9f}  theta {theta:.1e}"


@contextmanager
def bar(wanted: bool) -> Iterator[Show | None]:
    if not wanted:
        yield None
        return
    from tqdm import tqdm  # slow to import

    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}"
    with tqdm(total=1.0, bar_format=layout, dynamic_ncols=True, miniters=0, smoothing=0) as shown:

        def show(fraction: float, status: str) -> None:
            shown.set_description_str(status, refresh=False)
            shown.update(max(0, min(1, fraction) - shown.n))

        yield show
        shown.update(1 - shown.n)
