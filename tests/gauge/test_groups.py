"""What the random draws leave out of other groups: the largest, embeddings, and known copies."""

import numpy as np
import pytest
import reference as ref
from support import shared

import ceasd


def embedded(matrices, colours):
    out = np.tile(np.eye(colours, dtype=complex), (*matrices.shape[:-2], 1, 1))
    out[..., :2, :2] = matrices
    return out


@pytest.mark.compiled
def test_sixteen_colours():
    links = ceasd.generate([8, 8], 600, seed=1, thermalisation=5, colours=16).links
    assert abs(np.linalg.det(links) - 1).max() < 1e-13
    result = ceasd.fix(links, method="local", start="coarse", certify=True, seed=1, threads=2)
    assert abs(result.links - ref.transformed(links, result.transform)).max() < 1e-12
    assert abs(np.linalg.det(result.transform) - 1).max() < 1e-13
    assert result.functional == pytest.approx(ref.functional(result.links), abs=1e-13)
    assert ref.theta(result.links) < 1e-14 < result.lowest_eigenvalue


@pytest.mark.parametrize("colours", [3, 5])
@pytest.mark.parametrize("extents", [(4, 6, 4, 4), (8, 8, 6), (16, 12)], ids=str)
def test_su2_keeps_its_stationary_points_inside_a_larger_group(extents, colours):
    links = ceasd.generate(extents, 9 / len(extents), seed=1, colours=2).links
    copy = ceasd.fix(links, method="local", start="random", theta=1e-22, seed=1)
    fixer, g = ceasd.GaugeFixer(embedded(links, colours)), embedded(copy.transform, colours)
    assert fixer.theta(g) < 1e-22
    assert fixer.functional(g) == pytest.approx((2 * copy.functional + colours - 2) / colours)


@pytest.mark.compiled
@pytest.mark.parametrize("colours", [2, 4, 5])
@pytest.mark.parametrize("extents", [(4, 6, 4, 4), (8, 5, 6), (16, 12)], ids=str)
def test_a_step_of_steepest_descent(isa, extents, colours):
    links, g = (
        ref.random_links(extents, 1, 0.2, colours),
        ref.random_transform(extents, 2, 0.2, colours),
    )
    end = ceasd.GaugeFixer(links, precision="double").refine(g, local="sd", max_iterations=1)
    assert abs(end.transform - ref.sd_step(links, g)).max() < 1e-12


@pytest.mark.compiled
@pytest.mark.parametrize("colours", [2, 4, 7])
@pytest.mark.parametrize("extents", [(6, 6, 6, 6), (12, 12, 12), (48, 48)], ids=str)
def test_a_cool_heatbath_keeps_equipartition(extents, colours):
    """Each generator at each site takes T / 2 from Σ Re Tr U / N."""
    temperature = 0.02 * 2 * len(extents) / (colours**2 - 1)
    fixer = ceasd.GaugeFixer(ref.unit_links(extents, colours))
    assert 1 - fixer.functional(fixer.anneal(None, [temperature] * 30, seed=1)) == pytest.approx(
        0.02, rel=0.08
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_default_search_finds_the_best_known_copy(seed):
    result = ceasd.fix(ceasd.read(shared("files/groups/vogt_su2_4x4x4x4")), seed=seed)
    assert result.functional == pytest.approx(0.80438623, abs=1e-8)
