"""Random recipes on random links, on every route, against plain numpy."""

import ctypes
import sys

import c_caller
import draws
import numpy as np
import pytest
import reference as ref
import routes
import smeared
from support import numbered

import ceasd
from ceasd.formats import field
from ceasd.gauge import smearing


def from_a_file(cli, case, recipe, monkeypatch):
    """Whole, streamed, or in windows as narrow as the recipe allows."""
    ceasd.write("conf", case.links.stored)
    if case.dice.chance(0.7):
        monkeypatch.setattr(field, "STREAMED_FROM", 0)
        monkeypatch.setattr(smearing, "_SHARE_OF_MEMORY", case.dice.one_of(0, 0.5))
    assert cli("smear", *recipe.split(), "conf", "-o", "out", "--threads", 2).status == 0
    return ceasd.read("out").links


def from_c(cli, case, recipe, monkeypatch):
    host = c_caller.Host(case.links.stored, case.dice.whole(0, 99))
    assert c_caller.library().ceasd_smear(ctypes.byref(host.field), recipe.encode()) == 0
    return host.arrays()[0]


@pytest.mark.compiled
@pytest.mark.parametrize("number", numbered(30, 1000))
def test_a_draw(cli, here, monkeypatch, number):
    dice = draws.Dice(36, number)
    links, recipe = draws.links(dice, 300), draws.recipes(dice)
    recipe = draws.on_open_links(recipe) if links.is_open else recipe
    layout = draws.layout(dice, links.extents)
    case = draws.Case(dice, links, {"smear": recipe}, layout, draws.instruction_set(dice))
    print(case)
    with routes.running(case):
        found = ceasd.smear(links.stored, recipe, threads=1)
        assert abs(found - smeared.by_recipe(links.plain, recipe) * links.signs).max() < 1e-12

        g = ref.random_transform(links.extents, number, None, dice.colours)
        moved = draws.in_layout(ref.transformed(links.stored, g), layout)
        moved = ceasd.smear(moved, recipe.split(), layout=layout, extents=links.extents, threads=3)
        expected = draws.in_layout(ref.transformed(found, g), layout)
        assert abs(np.subtract(moved, expected)).max() < 1e-12

        route = dice.one_of(from_a_file, from_a_file, *[from_c] * (sys.platform == "linux"))
        assert np.array_equal(route(cli, case, recipe, monkeypatch), found)
