"""The Faddeev-Popov operator, its eigenvalues, and --certify."""

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eigvalsh
from scipy.sparse.linalg import LinearOperator

import ceasd


def saddle(extents, turn=1.0):
    """Unit links in a gauge that winds once along x: θ = 0, and F is far below 1."""
    links = ref.unit_links(extents)
    phase = 2 * np.pi * turn / extents[0]
    links[0] = np.diag(np.exp(1j * phase * np.array([1, -1, 0])))
    return links


@pytest.mark.compiled
@pytest.mark.parametrize("gauge", ["landau", "coulomb"])
@pytest.mark.parametrize("extents", [(4, 4, 6, 4), (3, 5, 4, 2), (3, 8, 3, 2)])
def test_operator_is_the_second_derivative(isa, extents, gauge):
    links = ref.random_links(extents, 1)
    u, v = np.random.default_rng(2).normal(size=(2, *extents[::-1], 8))
    operator = ceasd.faddeev_popov(links, gauge=gauge)
    assert isinstance(operator, LinearOperator)

    def height(c):
        moved = ref.transformed(links, ref.exponential(c))
        return ref.trace(moved[: 4 if gauge == "landau" else 3]).real.sum()

    h = 1e-4
    mixed = sum(s * t * height(h * (s * u + t * v)) for s in (1, -1) for t in (1, -1)) / (4 * h * h)
    assert u.ravel() @ (operator @ v.ravel()) == pytest.approx(-mixed / 2, abs=1e-3)


@given(st.tuples(*[st.integers(2, 6)] * 4), st.integers(0, 1000))
def test_operator_is_symmetric_and_linear_over_complex_numbers(extents, seed):
    operator = ceasd.faddeev_popov(ref.random_links(extents, seed))
    u, v = np.random.default_rng(seed).normal(size=(2, operator.shape[0]))
    assert u @ (operator @ v) == pytest.approx(v @ (operator @ u), abs=1e-9)
    assert np.allclose(operator @ (u + 1j * v), operator @ u + 1j * (operator.T @ v))


@pytest.mark.compiled
def test_eigenvalues_agree_with_dense_diagonalisation():
    links = ceasd.fix(ceasd.generate([4, 4, 4, 4], 5.7, seed=1).links, method="local").links
    dense = eigvalsh(ceasd.faddeev_popov(links) @ np.eye(2048), subset_by_index=(0, 13))
    assert abs(dense[:8]).max() < 1e-10
    assert ceasd.faddeev_popov_eigenvalues(links, 6) == pytest.approx(dense[8:], abs=1e-9)


def test_coulomb_eigenvalues_are_the_lowest_of_all_slices():
    links = ceasd.fix(ref.random_links((4, 3, 4, 3), 1), gauge="coulomb", method="local").links
    dense = eigvalsh(ceasd.faddeev_popov(links, gauge="coulomb") @ np.eye(8 * 144))
    ours = ceasd.faddeev_popov_eigenvalues(links, 3, gauge="coulomb")
    assert ours == pytest.approx(dense[24:27], abs=1e-9)


@pytest.mark.compiled
@pytest.mark.parametrize("extents", [(2, 2, 2, 2), (4, 3, 2, 6), (3, 3, 3, 35)])
def test_unit_links_give_the_lattice_momenta(extents):
    expected = np.sort(np.repeat(ref.momenta_squared(extents), 8))[8:28]
    ours = ceasd.faddeev_popov_eigenvalues(ref.unit_links(extents), 20)
    assert ours == pytest.approx(expected, abs=1e-9)


def test_bad_input(rough):
    with pytest.raises(ceasd.CeasdError, match="not in Landau gauge"):
        ceasd.faddeev_popov_eigenvalues(rough)
    with pytest.raises(ceasd.CeasdError, match="count"):
        ceasd.faddeev_popov_eigenvalues(ref.unit_links((2, 2, 2, 2)), 500)


def test_certify_leaves_a_maximum_alone(rough):
    plain = ceasd.fix(rough, method="local")
    certified = ceasd.fix(rough, method="local", certify=True)
    assert plain.lowest_eigenvalue is None
    assert abs(certified.links - plain.links).max() < 1e-13
    (lowest,) = ceasd.faddeev_popov_eigenvalues(plain.links, 1)
    assert 0 < certified.lowest_eigenvalue == pytest.approx(lowest, abs=1e-9)


@pytest.mark.parametrize("gauge", ["landau", "coulomb"])
def test_certify_steps_off_a_saddle(gauge):
    links = saddle((6, 4, 4, 2))
    stuck = ceasd.fix(links, method="local", gauge=gauge)
    assert stuck.converged
    assert ceasd.faddeev_popov_eigenvalues(stuck.links, 1, gauge=gauge)[0] < -0.1
    result = ceasd.fix(links, method="local", gauge=gauge, certify=True)
    assert result.functional == pytest.approx(1, abs=1e-12)
    assert result.lowest_eigenvalue == pytest.approx(1, abs=1e-6)  # 4 sin²(π / 6)
    assert abs(ref.transformed(links, result.transform) - result.links).max() < 1e-13


def test_an_unconverged_result_gets_no_certificate(rough):
    result = ceasd.fix(rough, method="local", certify=True, max_iterations=2)
    assert (result.converged, result.lowest_eigenvalue) == (False, None)


def test_command_line(cli, config):
    assert "a maximum" in cli("run", config, "--method", "local", "--certify", "-o", "out").out
    (run,) = cli("run", config, "--method", "local", "--certify", "--json").reports
    (measured,) = cli("measure", "faddeev-popov", "out", "--json").reports
    assert measured["eigenvalues"] == sorted(measured["eigenvalues"])
    assert measured["eigenvalues"][0] == pytest.approx(run["lowest_eigenvalue"], abs=1e-9)
    assert "lambda_2" in cli("measure", "faddeev-popov", "out", "--count", 2).out
    cli("measure", "faddeev-popov", "out", "--gauge", "coulomb").refused("--gauge coulomb -o")
