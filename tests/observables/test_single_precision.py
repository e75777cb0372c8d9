"""The solvers in float32, which serve on all but the smallest lattices."""

import numpy as np
import pytest
import reference as ref
from test_faddeev_popov import saddle

import ceasd
from ceasd.observables import colour_fields


@pytest.fixture(scope="module")
def copy():
    return ceasd.fix(
        ceasd.generate([8, 8, 8, 8], 5.7, seed=1, thermalisation=30), seed=1, method="local"
    )


def in_double(measure, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(colour_fields, "SINGLE_FROM", 10**9)
        return measure(*arguments, **options)


@pytest.mark.compiled
def test_float32_agrees_with_float64_on_any_threads(isa, copy):
    def both(threads):
        ghost = ceasd.ghost_propagator(copy, max_momentum=2, threads=threads)
        return ghost.values, ceasd.faddeev_popov_eigenvalues(copy, 3, threads=threads)

    (ghost, values), (exact_ghost, exact_values) = both(1), in_double(both, 1)
    assert 0 < abs(ghost / exact_ghost - 1).max() < 1e-4
    assert 0 < abs(values / exact_values - 1).max() < 1e-6
    assert all(map(np.array_equal, both(2), (ghost, values)))


def test_a_negative_eigenvalue_is_found_and_left():
    links = saddle((8, 8, 8, 8))
    lowest = ceasd.faddeev_popov_eigenvalues(links, 1)
    assert lowest == pytest.approx(in_double(ceasd.faddeev_popov_eigenvalues, links, 1), abs=1e-8)
    assert lowest < -0.1
    assert ceasd.fix(links, method="local", certify=True).functional == pytest.approx(1, abs=1e-12)


def test_a_solve_that_fails_says_so(precision_of_solvers):
    """With quarter turns along x, M has no curvature at all for some waves."""
    links = ref.unit_links((4, 4, 4, 4))
    links[0] = np.diag([1j, -1j, 1])
    with pytest.raises(ceasd.CeasdError, match="Gribov horizon"):
        ceasd.ghost_propagator(links, max_momentum=1.5)
