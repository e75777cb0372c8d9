"""Smearing, blocking and prolongation, against numpy and under gauge transformations."""

import itertools

import numpy as np
import pytest
import reference as ref
from smeared import highest

import ceasd
from ceasd.gauge import coarse
from ceasd.gauge.domain import Domain
from ceasd.machine import cpus
from ceasd.machine.context import Context

pytestmark = pytest.mark.compiled
# Extents, weights, the directions that can be blocked, whether time is open, and the colours.
CASES = {
    "landau": ((8, 10, 8, 8), (1, 1, 1, 1), (1, 1, 1, 1), False, 3),
    "open": ((8, 4, 4, 8), (1, 1, 1, 1), (1, 0, 0, 1), True, 3),
    "odd": ((9, 8, 5, 10), (1, 1, 1, 1), (0, 1, 0, 1), False, 3),
    "weights": ((8, 8, 4, 8), (0.5, 1, 1, 0.1), (1, 1, 0, 0), False, 3),
    "quarters": ((3, 12, 5, 8), (1, 1, 1, 1), (0, 1, 0, 1), False, 3),
    "slice": ((8, 10, 8, 1), (1, 1, 1, 0), (1, 1, 1, 0), False, 3),
    "SU(2)": ((8, 4, 8, 8), (1, 1, 0.6, 1), (1, 0, 1, 1), True, 2),
    "SU(2), 2": ((24, 12), (1, 1), (1, 1), False, 2),
    "SU(4), 3": ((8, 6, 8), (1, 1, 1), (1, 0, 1), True, 4),
    "SU(5), 2": ((8, 10, 1), (1, 1, 0), (1, 1, 0), False, 5),
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def links_of(case):
    links = ref.random_links(case[0], 1, 0.6 / max(3, case[4]), case[4])
    links[-1, -1] *= not case[3]
    return links


def smeared(links, weights, alpha):
    result = links.copy()
    for mu in np.flatnonzero(weights):
        staples = 0
        for nu in set(range(len(links))) - {mu}:
            up = links[nu] @ ref.ahead(links[mu], nu) @ ref.dagger(ref.ahead(links[nu], mu))
            down = ref.dagger(links[nu]) @ links[mu] @ ref.ahead(links[nu], mu)
            staples += (
                weights[nu] * (up + ref.ahead(down, nu, -1)) / (2 * (sum(weights) - weights[mu]))
            )
        project = highest if links.shape[-1] == 3 else ref.projected
        result[mu] = project((1 - alpha) * links[mu] + alpha * staples)
    return result * links.any(axis=(-2, -1))[..., None, None]


def kept(blocked, offset):
    return tuple(
        slice(at, None, 2) if long else slice(None)
        for long, at in zip(blocked, offset, strict=True)
    )[::-1]


def oddness(links, blocked, offset):
    place = np.indices(links.shape[1:-2])[::-1]
    return np.array([(place[mu] - offset[mu]) % 2 * blocked[mu] for mu in range(len(links))])


def prolonged(g, links, weights, blocked, offset):
    field = np.zeros(links.shape[1:], complex)
    field[kept(blocked, offset)] = g
    odd = oddness(links, blocked, offset)
    for count in range(1, 5):
        asked = sum(
            (weights[mu] * odd[mu])[..., None, None]
            * (ref.ahead(field @ links[mu], mu, -1) + ref.ahead(field, mu) @ ref.dagger(links[mu]))
            for mu in range(len(links))
        )
        field[odd.sum(axis=0) == count] = ref.projected(asked[odd.sum(axis=0) == count])
    return field


@each_case
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("mixed", 2e-4)])
def test_against_numpy(monkeypatch, isa, case, precision, tolerance):
    monkeypatch.setattr(coarse, "_MOST_STEPS", 2)
    (_, weights, blocked, *_), links = case, links_of(case)
    coarsening = coarse.Coarsening(Domain(links, weights, precision, Context()), Context())
    assert coarsening.blocked == blocked
    alpha = 0.8 * (1 - 1 / sum(weights))
    smooth = smeared(smeared(links, weights, alpha), weights, alpha)
    for offset in ((0,) * len(links), (1, 0, 1, 1)[: len(links)]):
        found = coarsening.links(offset, Context())
        for mu in np.flatnonzero(weights):
            long = smooth[mu] @ ref.ahead(smooth[mu], mu) if blocked[mu] else smooth[mu]
            assert abs(found[mu] - long[kept(blocked, offset)]).max() < tolerance
        g = ref.random_transform(ref.extents_of(found), 2, 0.6 / max(3, case[4]), case[4])
        expected = prolonged(g, smooth, weights, blocked, offset)
        assert (
            np.quantile(abs(coarsening.prolonged(g, offset, Context()) - expected), 0.99)
            < tolerance
        )


@each_case
def test_smearing_only_what_one_offset_needs_changes_no_coarse_link(isa, case):
    (_, weights, blocked, *_), links, offset = case, links_of(case), (1, 0, 1, 1)[: len(case[0])]
    light = coarse.Coarsening(Domain(links, weights, "double", Context()), Context(), only=offset)
    alpha = 0.93 * (1 - 1 / sum(weights))
    once = smeared(links, weights, alpha)
    twice, found = smeared(once, weights, alpha), light.links(offset, Context())
    odd = oddness(links, blocked, offset)
    across = (odd.sum(axis=0) - odd)[..., None, None]
    for mu in np.flatnonzero(weights):
        long = twice[mu] @ ref.ahead(twice[mu], mu) if blocked[mu] else twice[mu]
        assert abs(found[mu] - long[kept(blocked, offset)]).max() < 1e-11
    g = ref.random_transform(ref.extents_of(found), 2, 0.6 / max(3, case[4]), case[4])
    mixed = np.where(across == 0, twice, np.where(across == 1, once, links))
    expected = prolonged(g, mixed, weights, blocked, offset)
    assert np.quantile(abs(light.prolonged(g, offset, Context()) - expected), 0.99) < 1e-11
    moved = across[np.flatnonzero(weights)]
    assert light.steps == pytest.approx(np.mean(moved <= 1) + np.mean(moved == 0), abs=0.03)


@each_case
def test_covariance_and_any_number_of_threads(monkeypatch, case):
    monkeypatch.setattr(cpus, "_SITES_FOR_A_THREAD", 1)
    (extents, weights, blocked, _, colours), links = case, links_of(case)
    offset = (0, 1, 1, 0)[: len(extents)]
    turn = ref.random_transform(extents, 3, None, colours)
    few = turn[kept(blocked, offset)]
    g, found = ref.random_transform(few.shape[-3::-1], 4, 0.6 / max(3, colours), colours), []
    for field, start, context in (
        (links, g, Context(1)),
        (links, g, Context(3)),
        (ref.transformed(links, turn), g @ ref.dagger(few), Context(1)),
    ):
        coarsening = coarse.Coarsening(Domain(field, weights, "double", context), context)
        found.append(
            (coarsening.links(offset, context), coarsening.prolonged(start, offset, context))
        )
    plain, threaded, turned = found
    assert all(itertools.starmap(np.array_equal, zip(plain, threaded, strict=True)))
    assert abs(turned[0] - ref.transformed(plain[0], few)).max() < 1e-10
    assert abs(turned[1] @ turn - plain[1]).max() < 1e-8


def test_rougher_links_are_smeared_longer():
    chains = (ceasd.generate([8] * 4, beta, seed=1, thermalisation=20) for beta in (4.0, 5.7, 12))
    steps = [
        coarse.of(Domain(c.links, (1, 1, 1, 1), "mixed", Context()), Context()).steps
        for c in chains
    ]
    assert steps[0] > steps[1] > steps[2]
