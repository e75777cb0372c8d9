"""Random links in the centre and Abelian gauges, each measurement checked against plain loops."""

import functools
import itertools
import json

import draws
import numpy as np
import projected
import pytest
import reference as ref
import routes
from support import numbered

import ceasd
from ceasd.formats import field
from ceasd.observables import colour_fields


def loop(links, r, t):
    def line(mu, count):
        return functools.reduce(np.matmul, (ref.ahead(links[mu], mu, i) for i in range(count)))

    up, values = line(last := len(links) - 1, t), []
    for mu in range(last):
        over, under = line(mu, r) @ ref.ahead(up, mu, r), up @ ref.ahead(line(mu, r), last, t)
        values.append(ref.trace(over @ ref.dagger(under)).real[up.any(axis=(-2, -1))])
    return np.mean(values) / links.shape[-1]


@pytest.mark.parametrize("number", numbered(20, 600))
def test_a_draw(cli, here, monkeypatch, number):
    dice = draws.Dice(22, number)
    for module, name in ((colour_fields, "SINGLE_FROM"), (field, "STREAMED_FROM")):
        if dice.chance(0.5):
            monkeypatch.setattr(module, name, 0)
    links, gauge = draws.links(dice, 130), dice.one_of("centre", "abelian")
    layout = draws.layout(dice, links.extents)
    print(case := draws.Case(dice, links, {"gauge": gauge}, layout, draws.instruction_set(dice)))
    with routes.running(case):
        result = ceasd.fix(links.stored, gauge=gauge, method="local", start="random", seed=number)
        plain, where = result.links * links.signs, {"layout": layout, "extents": links.extents}
        given = draws.in_layout(result.links, layout)
        ceasd.write("fixed", result)

        phases = np.nan_to_num(np.exp(1j * projected.angles(plain, gauge)))[..., None, :]
        for remove, expected in enumerate((phases * np.eye(dice.colours), plain * phases.conj())):
            found = ceasd.project(given, gauge=gauge, remove=remove, **where)
            assert (
                abs(np.subtract(found, draws.in_layout(expected * links.signs, layout))).max()
                < 1e-13
            )

        lowest = ceasd.faddeev_popov_eigenvalues(given, 2, gauge=gauge, **where)
        assert lowest == pytest.approx(projected.eigenvalues(plain, gauge)[:2], rel=1e-4, abs=1e-7)

        sizes = {"max_separation": min(links.extents[:-1]) - 1, "max_length": links.extents[-1] - 1}
        sizes = {name: dice.whole(1, min(4, most)) for name, most in sizes.items()}
        loops = ceasd.wilson_loops(given, **sizes, **where).values
        for r, t in itertools.product(*map(range, loops.shape)):
            assert loops[r, t] == pytest.approx(loop(plain, r + 1, t + 1), abs=1e-12)
        words = itertools.chain.from_iterable((f"--{name}", n) for name, n in sizes.items())
        report = json.loads(
            cli("measure", "wilson-loops", "fixed", "--json", *words).out.splitlines()[-1]
        )
        assert [each["value"] for each in report["loops"]] == loops.ravel().tolist()

        if result.density is not None:
            name = "vortices" if gauge == "centre" else "monopoles"
            found = getattr(ceasd, name)(given, **where)
            charges = projected.fluxes(plain) if gauge == "centre" else projected.currents(plain)
            expected = projected.cluster_sizes(charges, links.extents)
            assert np.repeat(found.sizes, found.counts).tolist() == expected
            (report,) = cli("measure", name, "fixed", "--json").reports
            assert report["density"] == found.density == result.density
