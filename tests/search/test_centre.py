import numpy as np
import pytest
import reference as ref
from support import assert_same

import ceasd


def flipped(links, sector):
    links = links.copy()
    x, y, z, t = np.exp(2j * np.pi * np.array(sector) / 3)
    links[0, :, :, :, -1] *= x
    links[1, :, :, -1] *= y
    links[2, :, -1] *= z
    links[3, -1] *= t
    return links


@pytest.fixture(scope="module")
def twisted():
    """A nearly flat field, hidden in the sector that (2, 0, 1, 1) undoes."""
    links = flipped(ref.random_links((4, 2, 6, 4), 1, 0.05), (1, 0, 2, 2))
    return ref.transformed(links, ref.random_transform((4, 2, 6, 4), 2))


@pytest.mark.parametrize("options", [{"effort": "quick"}, {"method": "local"}], ids=str)
def test_the_hidden_sector_is_found(twisted, options):
    plain = ceasd.fix(twisted, seed=1, **options)
    result = ceasd.fix(twisted, seed=1, centre_flips=True, **options)
    assert (plain.centre_flips, result.centre_flips) == ((0, 0, 0, 0), (2, 0, 1, 1))
    assert result.functional > 0.98 > plain.functional
    assert result.converged
    expected = ref.transformed(flipped(twisted, result.centre_flips), result.transform)
    assert abs(result.links - expected).max() < 1e-13
    assert result.plaquette == pytest.approx(ref.plaquette(twisted), abs=1e-12)


@pytest.mark.parametrize("name", ["g.npy", "g.lime"])
def test_apply_reproduces_the_result(cli, here, twisted, name):
    ceasd.write("conf", twisted)
    outcome = cli(
        "run", "conf", "--method", "local", "--centre-flips", "-o", "out", "--save-transform", name
    )
    assert "centre flips in x, y, z, t: 2, 0, 1, 1" in outcome.out
    assert cli("apply", "conf", name, "-o", "again").status == 0
    fixed = ceasd.read("out")
    assert abs(ceasd.read("again").links - fixed.links).max() < 1e-13
    assert dict(fixed.metadata)["CEASD_CENTRE_FLIPS"] == "2 0 1 1"
    with pytest.warns(ceasd.CeasdWarning, match=r"centre flips \(2, 0, 1, 1\)"):
        g = ceasd.read_transform(name)
    ceasd.write_transform("copy.npy", g, centre_flips=(2, 0, 1, 1))
    assert np.array_equal(np.load("copy.npy"), g)


def test_resuming_and_threads_change_nothing(here, twisted):
    options = {"seed": 1, "centre_flips": True, "effort": "quick"}
    whole = ceasd.fix(twisted, threads=1, **options)
    for stop in (0, 161, 200, len(whole.history) - 2, None):
        result = ceasd.fix(
            twisted,
            checkpoint="state",
            threads=2,
            callback=lambda best, stop=stop: best.generation == stop,
            **options,
        )
        assert result.converged
    assert_same(result, whole)
