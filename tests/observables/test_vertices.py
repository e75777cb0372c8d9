"""The three-gluon and ghost-gluon vertices, and the electric and magnetic gluons."""

import numpy as np
import pytest
import reference as ref
import vertex_sums

import ceasd


def fixed(extents, seed=1):
    return ceasd.fix(ref.random_links(extents, seed, 0.4), method="local", theta=1e-26).links


def links_of(field):
    """From A^a, in an array (4, T, Z, Y, X, 8)."""
    return ref.exponential(field / 2)


@pytest.mark.parametrize("extents", [(4, 4, 4, 4), (5, 5, 5, 2), (3, 3, 6, 6)])
def test_three_gluons_agree_with_a_direct_sum(extents):
    found = ceasd.three_gluon_vertex(links := fixed(extents), cylinder=None, max_momentum=2.9)
    assert set(found.kinematics) == {"soft", "symmetric"}
    vertex_sums.assert_three_gluon(found, links)


def test_the_symmetric_projector_takes_the_tree_level_tensor_alone():
    p, q, r = np.array([[1.0, 1, 0, 0], [-1, 0, 1, 0], [0, -1, -1, 0]])
    projector = vertex_sums.symmetric_projector(p, q, r)
    assert np.sum(projector * vertex_sums.tree(p, q, r)) == pytest.approx(1)
    assert np.einsum("mnr,m,n,r", projector, q - r, r - p, p - q) == pytest.approx(0, abs=1e-12)


def test_the_tensor_is_that_of_the_action():
    """One wave on a constant field: the cubic term of the action is the correlator, unprojected."""
    rng, length = np.random.default_rng(1), 40
    field, wave = np.zeros((4, 2, 2, 2, length, 8)), np.exp(2j * np.pi * np.arange(length) / length)
    field[0] = rng.normal(size=8)
    field[1] = np.outer(wave, rng.normal(size=8) + 1j * rng.normal(size=8)).real
    links, opposite = links_of(1e-3 * field), links_of(-1e-3 * field)
    cubic = 18 * (ref.plaquette(opposite) - ref.plaquette(links))  # for a site, with g = 1
    found = ceasd.three_gluon_vertex(links, cylinder=None, max_momentum=0.2)
    volume = 8 * length
    assert -24 * 12 * found.momenta**2 * found.values / volume**2 == pytest.approx(cubic, rel=0.01)


def test_the_ghost_gluon_vertex_agrees_with_a_dense_inverse(precision_of_solvers):
    links = fixed((4, 3, 4, 3))
    options = {"cylinder": None, "max_momentum": 2.3}
    exact = ceasd.ghost_gluon_vertex(links, sources=10**6, **options)
    vertex_sums.assert_ghost_gluon(exact, links, 1e-3 if precision_of_solvers == 32 else 1e-5)
    draws = [ceasd.ghost_gluon_vertex(links, seed=i, **options).values for i in range(20)]
    mean, error = ceasd.jackknife(draws)
    assert np.all(abs(mean - exact.values) < 4 * error + 1e-3 * abs(exact.values))


def test_the_ghost_gluon_vertex_tends_to_one_at_large_beta():
    def distance(beta):
        chain = ceasd.generate_ensemble([6] * 4, beta, count=6, seed=1, thermalisation=30)
        copies = (ceasd.fix(each, method="local", start="identity") for each in chain)
        found = [ceasd.ghost_gluon_vertex(each, max_momentum=2) for each in copies]
        return abs(ceasd.Vertex.amputated(found)[0] - 1).mean()

    assert distance(2000) < min(0.02, distance(10))


def test_electric_and_magnetic_gluons_agree_with_a_direct_sum():
    links = fixed((4, 5, 4, 3))
    sums, found = (
        vertex_sums.Sums(links),
        ceasd.gluon_propagator(links, thermal=True, cylinder=None),
    )
    assert (found.multiplicities.sum(), found.wave_numbers[:, 3].any()) == (80, False)
    for n, *ours in zip(
        found.wave_numbers, found.electric, found.magnetic, found.values, strict=True
    ):
        powers = np.mean([abs(sums.gluon(m)) ** 2 for m in sums.members(n)], axis=(0, 2)) / 240
        direct = powers[3], powers[:3].sum() / (3 - n.any()), powers.sum() / (4 - n.any())
        assert ours == pytest.approx(direct, rel=1e-10)
    with pytest.raises(ceasd.CeasdError, match="need Landau gauge"):
        ceasd.gluon_propagator(links, gauge="coulomb", thermal=True)


@pytest.mark.parametrize(
    ("words", "key", "measure"),
    [
        (["three-gluon"], "correlator", lambda links: ceasd.three_gluon_vertex(links).values),
        (["ghost-gluon"], "correlator", lambda links: ceasd.ghost_gluon_vertex(links).values),
        (
            ["gluon", "--thermal"],
            "magnetic",
            lambda u: ceasd.gluon_propagator(u, thermal=True).magnetic,
        ),
    ],
    ids=["three-gluon", "ghost-gluon", "thermal"],
)
def test_the_command_averages_and_draws(cli, here, words, key, measure):
    ensemble = [fixed((4, 4, 4, 4), seed) for seed in range(3)]
    for i, links in enumerate(ensemble):
        ceasd.write(f"conf.{i}", links)
    done = cli("measure", *words, ".", "--json", "--spacing", 0.1)
    (report,), values = done.reports, [measure(links) for links in ensemble]
    assert report[key] == pytest.approx(np.mean(values, axis=0))
    assert report[f"{key}_error"] == pytest.approx(np.std(values, axis=0) / np.sqrt(2))
    if "vertex" in report:
        legs = np.mean(report["legs_samples"], axis=0).prod(axis=0)
        assert report["vertex"] == pytest.approx(report[key] / legs)
    assert f"{key}_error" in cli("measure", *words, ".").out
    (here / "report.json").write_text(done.out)
    assert cli("plot", "report.json", "-o", "figure.png").status == 0
    cli("measure", *words, "conf.0", "--max-momentum", -1).refused("max_momentum")
