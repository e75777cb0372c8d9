"""The draws from FIRST up to LAST, on the ranks of mpiexec: on_ranks.py FIRST LAST."""

import contextlib
import os
import sys
import time

import draws
import numpy as np
import oracle
import pytest
import routes
from mpi4py import MPI

import ceasd
from ceasd.run import collective

WORLD = MPI.COMM_WORLD


def broadcast(make):
    """The others sleep meanwhile, since a waiting rank would spin."""
    value = None if WORLD.rank else make()
    request = WORLD.Ibarrier()
    while not request.Test():
        time.sleep(0.002)
    return WORLD.bcast(value)


def checked(case, outcome):
    oracle.check(case, *outcome)
    return outcome


def split_alone(case):
    ceasd.write("conf", case.links.stored)
    found = checked(case, routes.command(case, "alone", "--split", "--no-mpi"))
    routes.assert_split_is_whole(found, routes.whole(case))
    return found


def block_of(dice, extents):
    """This rank's part of a random tiling, as a slice for each direction."""
    boxes = [[(0, n) for n in extents]]
    while len(boxes) < WORLD.size:
        box, mu = dice.one_of(*boxes), dice.whole(0, len(extents) - 1)
        low, high = box[mu]
        if high - low > 1:
            middle = dice.whole(low + 1, high - 1)
            boxes.append([*box[:mu], (middle, high), *box[mu + 1 :]])
            box[mu] = low, middle
    return [slice(*ends) for ends in boxes[WORLD.rank]]


def collective_call(case, splits):
    expected = broadcast(lambda: split_alone(case) if splits else routes.whole(case))
    box = block_of(case.dice, case.links.extents)
    own, origin = tuple(box[::-1]), [each.start for each in box]
    block = case.links.stored[(slice(None), *own)]
    size = block.shape[-3:0:-1]
    layout = "site-first" if case.layout == "even-odd" and size[0] % 2 else case.layout

    def fix():
        given = draws.in_layout(block, layout, sum(origin))
        where = {"comm": WORLD, "origin": origin, "layout": layout, "extents": size}
        return ceasd.fix(given, **where, **saving, **case.options)

    saving = {"checkpoint": "state", "checkpoint_interval": 0} if case.dice.chance(0.4) else {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(collective, "_SPLIT_FROM", 0 if splits else 10**9)
        if not saving and sys.platform == "linux" and case.dice.chance(0.5):
            share = expected.links[(slice(None), *own)], expected.transform[own]
            return routes.from_c(
                case, routes.Outcome(expected.report, *share), block, origin, WORLD.py2f()
            )
        with routes.killed_at(case.dice.whole(0, 8)) if saving else contextlib.nullcontext():
            result = fix()
        result = fix() if saving else result
    links = draws.in_layout(expected.links[(slice(None), *own)], layout, sum(origin))
    transform = draws.field_in_layout(expected.transform[own], layout, sum(origin))
    routes.assert_same(
        routes.Outcome(routes.report_of(result), np.array(result.links), result.transform),
        routes.Outcome(expected.report, np.array(links), transform),
    )


def split_file(case):
    expected = broadcast(lambda: split_alone(case))
    killed = case.dice.chance(0.4)
    found = (
        routes.killed_command(case, "--split") if killed else routes.command(case, "out", "--split")
    )
    broadcast(lambda: routes.assert_same(found, expected))


def shared_tasks(case):
    """Every rank holds the links of a single file, and runs tasks of its search."""
    expected = broadcast(lambda: routes.whole(case))
    broadcast(lambda: ceasd.write("conf", case.links.stored))
    found = routes.command(case, "out")
    broadcast(lambda: routes.assert_same(found, expected))


def run(number):
    case = draws.case(number, threads=1)
    case.options.pop("time_limit", None)
    # A search that cannot converge spends its whole budget, which takes minutes on ranks.
    if "max_iterations" in case.options and "effort" in case.options:
        case.options["effort"] = "quick"
    ways = [shared_tasks, lambda case: collective_call(case, False)]
    ways += 2 * [split_file, lambda case: collective_call(case, True)]
    broadcast(lambda: print(number, case, flush=True))
    with routes.running(case):
        case.dice.one_of(*ways)(case)


if __name__ == "__main__":
    top = os.getcwd()
    for number in range(*map(int, sys.argv[1:])):
        os.makedirs(f"{top}/{number}", exist_ok=True)
        os.chdir(f"{top}/{number}")
        run(number)
        broadcast(lambda: print("passed", flush=True))
