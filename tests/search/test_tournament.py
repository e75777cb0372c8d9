"""The tournament that begins a line of the multilevel search, and the evidence that it gives."""

import dataclasses

import numpy as np
import pytest
import reference as ref

import ceasd
from ceasd.machine.context import Context
from ceasd.machine.pool import Pool
from ceasd.run.held import HeldLinks
from ceasd.run.outcome import least_certain
from ceasd.search import tournament
from ceasd.search.options import Options
from ceasd.search.problem import Setting
from ceasd.search.strategies import multilevel
from ceasd.search.tournament import Draw
from ceasd.search.workers import Workers

SETTING = Setting(Options(), 1, (8, 8, 8, 8))


@pytest.fixture(scope="module")
def links():
    """Rough enough to have many copies."""
    return ceasd.generate(SETTING.extents, 5.4, seed=5, thermalisation=15).links


def winners(links, width, draws):
    pool = Pool(HeldLinks(links, SETTING.options, Context()), width)
    try:
        plans = [tournament.winner(draw, width) for draw in draws]
        return Workers(pool, Context(width)).follow(SETTING, plans)
    finally:
        pool.cancel()


@pytest.mark.parametrize("width", [2, 5, 64])
def test_the_winners_do_not_depend_on_the_workers(links, width):
    draws = [Draw((1, island), rounds, 1) for island, rounds in enumerate((4, 0, 2))]
    alone, shared = winners(links, 1, draws), winners(links, width, draws)
    assert [winner.rounds for winner in shared] == [4, 0, 2]
    for one, other in zip(alone, shared, strict=True):
        assert np.array_equal(one.copy.transform, other.copy.transform)
        assert one.evaluations == other.evaluations


def test_the_winner_is_above_every_entrant(links):
    draw = Draw((1, 0), 4, 1)
    (winner,), entrants = winners(links, 1, [draw]), winners(links, 1, draw.parts(4))
    values = {entrant.copy.functional for entrant in entrants}
    assert len(values) == 16
    assert winner.copy.functional > max(values)
    assert winner.evaluations > sum(entrant.evaluations for entrant in entrants)
    moved = ref.transformed(links, winner.copy.transform)
    assert winner.copy.functional == pytest.approx(ref.functional(moved), abs=1e-6)


def search(links, **options):
    return ceasd.Search(links, method="multilevel", islands=1, seed=1, **options)


def test_it_may_stop_in_any_round(links):
    stepped, spreads = search(links), []
    for _ in range(5):
        held = stepped.step().functional
        result = stepped.result()
        assert result.converged
        assert result.functional > held - 1e-6
        spreads.append(result.evidence.spread)
    assert [spread is None for spread in spreads] == [True] * 3 + [False] * 2


def test_the_spread_is_that_of_the_finalists(links, monkeypatch):
    seen, match = [], tournament.match

    def watched(problem, first, second):
        seen.append((first.copy.functional, second.copy.functional))
        return match(problem, first, second)

    monkeypatch.setattr(tournament, "match", watched)
    monkeypatch.setattr(multilevel, "_SIZES", range(1, 2))  # so that there is one long tournament
    result = search(links).run(lambda best: best.generation == 4)
    assert result.evidence.spread == pytest.approx(result.functional - min(seen[-1]), abs=1e-12)
    assert result.evidence.spread > 0


def test_a_search_on_a_budget_measures_its_gain(links, monkeypatch):
    monkeypatch.setattr(multilevel.Multilevel, "budget", lambda self: 300)
    result = search(links).run()
    plain = ceasd.fix(links, method="multistart", starts=12, seed=2).copies
    assert result.stop_reason == "budget"
    assert result.evidence.gain > -1e-8
    assert result.evidence.gain < 2 * (result.functional - plain[-1].functional)


def test_slices_share_their_spread():
    one = ceasd.Evidence(False, 0, 0, None, None, spread=1e-5)
    assert least_certain([one, dataclasses.replace(one, spread=0.0)]).spread == 0.5e-5
    assert least_certain([one, dataclasses.replace(one, spread=None)]).spread is None
