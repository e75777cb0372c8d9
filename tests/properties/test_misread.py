"""Random links are admitted as they are, and refused after a random mistake."""

import draws
import numpy as np
import pytest
import reference as ref
from support import numbered

import ceasd


def transposed(dice, links):
    return links.swapaxes(-1, -2), "transposed"


def other_directions(dice, links):
    order = np.roll(np.arange(len(links)), dice.whole(1, len(links) - 1))
    return links[order], "order"


def t_fastest(dice, links):
    return links.transpose(0, *range(len(links), 0, -1), -2, -1).reshape(links.shape), "order"


def site_first(dice, links):
    return np.moveaxis(links, 0, -3).reshape(links.shape), "order"


def other_extents(dice, links):
    count, t, *space, x, n, _ = links.shape
    return links.reshape(count, x, *space, t, n, n), "order"


def subgroup(dice, links):
    x = (links - ref.dagger(links)).real / 8
    unit = np.eye(dice.colours)
    return np.linalg.solve(unit - x, unit + x).astype(complex), "lie in SO"


MISTAKES = transposed, other_directions, t_fastest, site_first, other_extents, subgroup


def thermal(dice, extents, least, most):
    beta = dice.decades(least, most) * (dice.colours**2 - 1) / (2 * len(extents))
    seed = dice.whole(0, 2**31)
    config = ceasd.generate(extents, beta, seed=seed, thermalisation=8, colours=dice.colours)
    return config, ref.random_transform(extents, seed, None, dice.colours)


@pytest.mark.parametrize("number", numbered(18, 600))
def test_a_mistake(cli, here, number):
    dice = draws.Dice(22, number)
    least = {2: 30, 3: 10, 4: 5}[dice.dimensions]
    extents = [dice.whole(least, least + 2) for _ in range(dice.dimensions)]
    extents[-1] = extents[0] + dice.whole(1, 3)
    config, g = thermal(dice, extents, 5, 12)
    mistake = MISTAKES[number % len(MISTAKES)]
    links, words = mistake(dice, ref.transformed(config.links, g))
    print(extents, dice.colours, mistake.__name__)
    call = dice.one_of(ceasd.fix, ceasd.GaugeFixer, ceasd.wilson_loops, ceasd.gluon_propagator)
    with pytest.raises(ceasd.CeasdError, match=f"{words}.*as_is"):
        call(links)
    ceasd.write("conf", links, dice.one_of("nersc", "scidac", "npy"))
    command = dice.one_of(["run", "--method", "local"], ["measure", "wilson-loops"])
    cli(*command, "conf").refused(words, "--as-is")
    assert cli(*command, "conf", "--as-is").status == 0


@pytest.mark.parametrize("number", numbered(30, 2000))
def test_ordinary_links(here, number):
    dice = draws.Dice(23, number)
    config, _ = thermal(dice, draws.extents(dice, dice.one_of(100, 500, 2000)), 0.2, 300)
    gauge = dice.one_of("landau", "coulomb", "centre", "abelian")
    print(config.extents, config.colours, gauge)
    ceasd.write("conf", ceasd.fix(config, gauge=gauge, method="local", max_iterations=200))
    found = ceasd.wilson_loops(ceasd.read("conf")).values
    assert found == pytest.approx(ceasd.wilson_loops(config).values, abs=1e-12)


@pytest.mark.parametrize("number", numbered(6, 200))
def test_staggered_signs_with_an_even_n(number):
    dice = draws.Dice(24, number)
    dice.colours = dice.one_of(2, 2, 4, 6)
    sizes = {2: (16, 20), 3: (6, 8), 4: (4, 6)}[dice.dimensions]
    config, _ = thermal(dice, [dice.one_of(*sizes) for _ in range(dice.dimensions)], 5, 30)
    coordinates = np.indices(config.extents[::-1])[::-1]
    signs = (-1.0) ** (np.cumsum(coordinates, axis=0) - coordinates)[..., None, None]
    gauge = {"gauge": "coulomb", "axis": dice.one_of(*draws.axes(dice.dimensions))}
    options = {"method": "local", "seed": 1} | dice.one_of({}, gauge)
    plain = ceasd.fix(config, **options)
    with pytest.warns(ceasd.CeasdWarning, match="staggered"):
        signed = ceasd.fix(config.links * signs, **options)
    assert np.array_equal(signed.links * signs, plain.links)
    assert (signed.functional, signed.plaquette) == (plain.functional, plain.plaquette)
