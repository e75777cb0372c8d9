"""Random links through random chains of formats come back as they went in."""

import warnings

import draws
import numpy as np
import pytest
import reference as ref
from support import HEADERLESS, numbered

import ceasd
from ceasd.formats.registry import FORMATS

_KEEP_METADATA = ("nersc", "ildg", "scidac", "hdf5")


def target(dice, extents, name):
    """A path, its format and its bits."""
    able = ["nersc", "scidac", "npy", "vogt", "bridge", "yang-mills"]
    able += ["ildg", "hirep", "raw", "kyu", "hdf5"] * (len(extents) == 4)
    if (len(extents), dice.colours) == (4, 3):
        able += ["milc", "ddalphaamg"] + ["openqcd"] * (not any(n % 2 for n in extents))
    chosen = dice.one_of(*able)
    path = name + dice.one_of("", "", "", ".gz", ".xz" if np.prod(extents) < 100 else "")
    return path, chosen, dice.one_of(*FORMATS[chosen].precisions)


def read(path, extents):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(determinant -1|open boundaries|negative plaquettes)")
        return ceasd.read(path, extents=extents)


@pytest.mark.parametrize("number", numbered(40, 2000))
def test_a_draw(cli, here, number):
    dice = draws.Dice(21, number)
    links = draws.links(dice, 400)
    extents, layout = links.extents, draws.layout(dice, links.extents)
    chain = [target(dice, extents, name) for name in ("first", "second")]
    print(draws.Case(dice, links, chain, layout, ""))
    note = "".join(dice.one_of(*"ab =<>&é1") for _ in range(dice.whole(1, 300))).strip() or "a"
    given = draws.in_layout(links.stored, layout)
    if layout == "direction-first":
        given = ceasd.Configuration(given, rows=dice.colours - dice.whole(0, 1))
    (first, chosen, bits), (second, other, other_bits) = chain
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*single precision")
        where = {"layout": layout, "extents": extents}
        ceasd.write(first, given, chosen, precision=bits, metadata={"NOTE": note}, **where)
    size = ["--extents", ",".join(map(str, extents))]
    words = ("--format", other, "--output-precision", other_bits, *size)
    assert cli("convert", first, second, *words).status == 0

    error, keeps = 1e-14, True
    for path, chosen, bits in chain:
        error, keeps = max(error, 3e-7 * (bits == 32)), keeps and chosen in _KEEP_METADATA
        # Unit links are the same bytes in the order of openQCD as in that of DDalphaAMG.
        ambiguous = links.kind == "unit" and chosen == "ddalphaamg"
        config = read(path, extents if ambiguous or chosen in HEADERLESS else None)
        assert (config.format == chosen or ambiguous, config.precision) == (True, bits)
        assert abs(config.links - links.stored).max() < error
        assert not keeps or dict(config.metadata)["NOTE"] == note
        (facts,) = cli("info", path, "--json", *size).reports
        assert facts["plaquette"] == pytest.approx(ref.plaquette(links.plain), abs=3 * error)
        assert facts["theta"] == pytest.approx(ref.theta(links.plain), rel=1e-5, abs=100 * error)
        assert facts["colours"] == config.colours == dice.colours
        assert facts["open_boundary"] == links.is_open
        assert bool(facts["signs"]) == (not np.array_equal(links.stored, links.plain))

    g, name = (
        ref.random_transform(extents, number, None, dice.colours),
        dice.one_of("g.npy", "g.lime", "g.npy.gz"),
    )
    ceasd.write_transform(name, g)
    assert np.array_equal(ceasd.read_transform(name), g)
    assert cli("apply", second, name, "-o", "moved.npy", *size).status == 0
    assert abs(np.load("moved.npy") - ref.transformed(links.stored, g)).max() < 10 * error
