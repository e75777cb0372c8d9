"""Random links in random gauges, each measurement checked against a direct sum."""

import itertools
import json
import math

import draws
import numpy as np
import pytest
import reference as ref
import routes
import vertex_sums
from support import numbered

import ceasd
from ceasd.formats import field
from ceasd.observables import colour_fields


def waves(extents, weights):
    """For each momentum: its class, p, and exp(-ipx) on the sites."""
    sites = np.indices(extents[::-1]).reshape(len(extents), -1)[::-1].T
    for n in itertools.product(*map(range, extents)):
        p2 = sum(
            4 * w * math.sin(math.pi * k / size) ** 2
            for k, size, w in zip(n, extents, weights, strict=True)
        )
        yield (
            kind_of(n, extents, weights),
            p2**0.5,
            np.exp(-2j * np.pi * sites @ np.divide(n, extents)),
        )


def kind_of(n, extents, weights):
    folded = (min(k, size - k) for k, size in zip(n, extents, strict=True))
    return tuple(sorted(zip(extents, weights, folded, strict=True)))


def assert_propagator(found, parts, value, name="values", rel=1e-9):
    """`value` takes the index of a part, the wave, and p."""
    extents, weights = (
        ref.extents_of(parts[0][0]),
        np.divide(parts[0][1], max(parts[0][1])).tolist(),
    )
    kinds = [kind_of(n, extents, weights) for n in found.wave_numbers.tolist()]
    members = {kind: [] for kind in kinds}
    for kind, p, wave in waves(extents, weights):
        if kind in members:
            members[kind].append((p, np.mean([value(i, wave, p) for i in range(len(parts))])))
    assert found.multiplicities.tolist() == [len(members[kind]) for kind in kinds]
    momenta, values = np.array([np.mean(members[kind], axis=0) for kind in kinds]).T
    assert found.momenta == pytest.approx(momenta, abs=1e-12)
    assert getattr(found, name) == pytest.approx(values, rel=rel, abs=1e-13)


def is_residual(links, gauge):
    mu = gauge.index(0)
    means = np.moveaxis(links[mu], -3 - mu, 0).mean(axis=tuple(range(1, len(gauge))))
    slope = ref.traceless(means - ref.dagger(means))
    return abs(slope - np.roll(slope, 1, 0)).max() < 3e-5


def gluon(dice, links, given, gauge):
    parts, cut = ref.parts(links.plain, gauge), dice.one_of(None, dice.between(0, 2))
    found = ceasd.gluon_propagator(**given, weights=gauge, cylinder=cut)
    generators = dice.colours**2 - 1
    fields = [ref.gluon_field(part).reshape(len(part), -1, generators) for part, _ in parts]
    inside = [mu for mu, weight in enumerate(gauge) if weight]

    def power(i, wave, directions):
        return np.sum(abs(wave @ fields[i][directions]) ** 2) / (generators * len(wave))

    assert_propagator(
        found, parts, lambda i, w, p: power(i, w, inside) / max(1, len(inside) - (p > 0))
    )
    if cut is None:
        assert found.multiplicities.sum() == fields[0].shape[1]
    assert (found.temporal is None) == (0 not in gauge or not is_residual(links.plain, gauge))
    if found.temporal is not None:
        between = parts[:-1] if links.is_open else parts
        assert_propagator(found, between, lambda i, w, p: power(i, w, [gauge.index(0)]), "temporal")
    return "gluon", ["--no-cut"] if cut is None else ["--cylinder", cut], found.values.tolist()


def ghost(dice, links, given, gauge):
    parts = ref.parts(links.plain, gauge)
    if min(ref.eigenvalues(*part)[0] for part in parts) < 1e-7:  # on the horizon, it has no value
        return eigenvalues(dice, links, given, gauge)
    volume, generators = parts[0][0][0, ..., 0, 0].size, dice.colours**2 - 1
    momenta = sorted(
        p for _, p, _ in waves(ref.extents_of(parts[0][0]), np.divide(gauge, max(gauge)))
    )
    highest = momenta[dice.whole(1, min(4, volume - 1))] * (1 + 1e-6)
    found = ceasd.ghost_propagator(
        **given, weights=gauge, cylinder=None, max_momentum=highest, sources=generators * volume
    )
    inverses = [ref.inverse_faddeev_popov(*part) for part in parts]
    traces = [np.einsum("xaya->xy", each.reshape((volume, generators) * 2)) for each in inverses]

    def value(i, wave, p):
        return (wave @ traces[i] @ wave.conj()).real / (generators * volume)

    assert_propagator(found, parts, value, rel=1e-5 if colour_fields.SINGLE_FROM else 1e-4)
    words = ["--no-cut", "--max-momentum", highest, "--sources", generators * volume]
    return "ghost", words, found.values.tolist()


def eigenvalues(dice, links, given, gauge):
    each = [ref.eigenvalues(*part) for part in ref.parts(links.plain, gauge)]
    dense, count = np.concatenate(each), dice.whole(1, min(12, len(each[0]) - 2))
    found = ceasd.faddeev_popov_eigenvalues(**given, count=count, weights=gauge)
    soft = min(w for w in gauge if w) / max(gauge)
    error = min(1e-8, max(1e-4 * soft, 1e-9))
    share = 0 if colour_fields.SINGLE_FROM else 1e-4
    assert found == pytest.approx(np.sort(dense)[:count], abs=error, rel=share)
    return "faddeev-popov", ["--count", count], found.tolist()


def wilson_lines(dice, links, given, gauge):
    mu = gauge.index(0)
    longest = dice.whole(1, links.extents[mu] - links.is_open)
    found = ceasd.wilson_lines(
        **given, axis=draws.axes(dice.dimensions)[mu], max_length=longest, max_separation=2
    )
    across, line = [nu for nu in range(len(gauge)) if nu != mu], np.eye(dice.colours)
    for length, values in enumerate(found.values, 1):
        line = line @ ref.ahead(links.plain[mu], mu, length - 1)
        whole = line[: len(line) - length] if links.is_open else line
        for separation, value in zip(found.separations, values, strict=True):
            assert value == pytest.approx(ref.line_correlator(whole, across, separation), abs=1e-11)
    words = ["--max-length", longest, "--max-separation", 2]
    return "wilson-lines", words, found.values.ravel().tolist()


def thermal(dice, links, given, gauge):
    found = ceasd.gluon_propagator(**given, weights=gauge, cylinder=None, thermal=True)
    sums = vertex_sums.Sums(links.plain)
    powers = np.array([abs(sums.gluon(n)) ** 2 for n in sums.numbers if not n[-1]]).mean(axis=2)
    across = np.maximum(1, len(gauge) - 1 - (found.momenta > 0))
    totals = found.multiplicities * [found.electric, found.magnetic * across]
    direct = np.array([powers[:, -1].sum(), powers[:, :-1].sum()]) / len(sums.sites)
    assert totals.sum(axis=1) == pytest.approx(direct, rel=1e-9, abs=1e-13)
    return "gluon", ["--no-cut", "--thermal"], found.values.tolist()


def vertex(dice, links, given, gauge):
    if max(links.extents) == 2 or ref.eigenvalues(links.plain, gauge)[0] < 1e-4:
        return eigenvalues(dice, links, given, gauge)
    highest = 2 * math.sin(math.pi / max(links.extents)) * dice.between(1.01, 1.6)
    options = {"cylinder": None, "max_momentum": highest}
    words = ["--no-cut", "--max-momentum", highest]
    if dice.chance(0.5):
        found = ceasd.three_gluon_vertex(**given, **options)
        vertex_sums.assert_three_gluon(found, links.plain)
        return "three-gluon", words, found.values.tolist()
    found = ceasd.ghost_gluon_vertex(**given, **options, sources=10**4)
    vertex_sums.assert_ghost_gluon(found, links.plain, 1e-3)
    return "ghost-gluon", [*words, "--sources", 10**4], found.values.tolist()


@pytest.mark.parametrize("number", numbered(25, 800))
def test_a_draw(cli, here, monkeypatch, number):
    dice = draws.Dice(20, number)
    measure = dice.one_of(gluon, ghost, eigenvalues, eigenvalues, wilson_lines, thermal, vertex)
    for module, name in ((colour_fields, "SINGLE_FROM"), (field, "STREAMED_FROM")):
        if dice.chance(0.5):
            monkeypatch.setattr(module, name, 0)
    links = draws.links(dice, 100 if measure in (ghost, eigenvalues, vertex) else 400)
    gauge = [*dice.one_of((1.0,) * dice.dimensions, draws.weights(dice), draws.weights(dice))]
    if measure in (thermal, vertex):
        measure = gluon if links.is_open else measure
    if links.is_open and measure is not eigenvalues:
        gauge = [w or 1.0 for w in gauge[:-1]] + [0.0]
    if measure is wilson_lines or (dice.chance(0.2) and not links.is_open):
        left_out = len(gauge) - 1 if links.is_open else dice.whole(0, len(gauge) - 1)
        gauge = [float(mu != left_out) for mu in range(len(gauge))]
    if measure in (thermal, vertex):
        gauge = [(w or 1.0) if measure is thermal else 1.0 for w in gauge]
    layout = draws.layout(dice, links.extents)
    case = draws.Case(dice, links, {"weights": gauge}, layout, draws.instruction_set(dice))
    print(measure.__name__, case)
    with routes.running(case):
        residual = 0 in gauge and number % 3 > 0
        result = ceasd.fix(
            links.stored, method="local", weights=gauge, theta=1e-24, residual=residual
        )
        links.plain = result.links * links.signs
        given = {"links": draws.in_layout(result.links, layout), "layout": layout}
        given |= {"extents": links.extents, "threads": dice.whole(1, 3)}
        name, words, expected = measure(dice, links, given, gauge)
        ceasd.write("fixed", result)
        named = (
            ["--axis", draws.axes(dice.dimensions)[gauge.index(0)]]
            if name == "wilson-lines"
            else []
        )
        named = named or ["--weights", ",".join(map(repr, gauge))] * (not name.endswith("-gluon"))
        report = json.loads(
            cli("measure", name, "fixed", *words, *named, "--json").out.splitlines()[-1]
        )
    printed = report.get("propagator") or report.get("eigenvalues") or report.get("correlator")
    if printed:
        assert printed == expected
    else:  # the report has each class of separations once
        apart = abs(np.subtract.outer([each["value"] for each in report["correlators"]], expected))
        assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 1e-13
