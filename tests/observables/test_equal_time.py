"""Measurements in Coulomb gauge, against direct sums."""

import numpy as np
import pytest
import reference as ref

import ceasd


@pytest.fixture(scope="module")
def coulomb(rough):
    return ceasd.fix(
        rough, gauge="coulomb", residual=True, effort="quick", seed=1, theta=1e-22
    ).links


def waves(shape, numbers):
    z, y, x = np.indices(shape)
    return np.exp(
        -2j
        * np.pi
        * sum(n * c / size for n, c, size in zip(numbers, (x, y, z), shape[::-1], strict=False))
    )


def test_the_gluon_propagators(coulomb):
    found = ceasd.gluon_propagator(coulomb, gauge="coulomb", cylinder=None)
    assert found.multiplicities.sum() == 4 * 6 * 4
    field = ref.gluon_field(coulomb)
    # Along y, a class is just p and -p.
    for numbers, polarisations in (([0, 0, 0, 0], 3), ([0, 1, 0, 0], 2), ([0, 2, 0, 0], 2)):
        modes = np.einsum("zyx,mtzyxa->mta", waves((4, 6, 4), numbers), field)
        power = (abs(modes) ** 2).mean(axis=(1, 2)) / 96
        row = found.wave_numbers.tolist().index(numbers)
        assert found.values[row] == pytest.approx(power[:3].sum() / polarisations)
        assert found.temporal[row] == pytest.approx(power[3])
    turned = ceasd.gluon_propagator(
        ref.exchanged(coulomb, 1), gauge="coulomb", axis="y", cylinder=None
    )
    assert np.allclose(turned.values, found.values)
    assert np.array_equal(turned.wave_numbers[:, [0, 3, 2, 1]], found.wave_numbers)


def test_the_ghost_propagator():
    links = ceasd.fix(
        ceasd.generate([4, 6, 4, 2], 5.0, seed=1), gauge="coulomb", method="local"
    ).links
    found = ceasd.ghost_propagator(
        links, gauge="coulomb", cylinder=None, max_momentum=1.01, sources=16
    )
    assert found.wave_numbers.tolist() == [[0, 1, 0, 0]]
    matrix = ceasd.faddeev_popov(links, gauge="coulomb") @ np.eye(2 * 96 * 8)
    inverse = np.linalg.pinv(matrix, 1e-6, hermitian=True).reshape(2, 96, 8, 2, 96, 8)
    wave = waves((4, 6, 4), [0, 1, 0]).ravel()
    expected = np.einsum("x,txatya,y->", wave, inverse, wave.conj()).real / (2 * 96 * 8)
    assert found.values[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("weights", ["1,1,1,0", "1,0.5,1,0.1", "0,1,0.3,1"])
def test_the_ghost_of_unit_links_is_free(weights):
    found = ceasd.ghost_propagator(ref.unit_links((4, 4, 4, 4)), weights=weights, sources=1)
    assert np.allclose(found.values * found.momenta**2, 1)


@pytest.mark.parametrize("is_open", [False, True])
def test_wilson_lines_equal_a_direct_sum(coulomb, is_open):
    links = coulomb.copy()
    links[3, -1] *= not is_open
    found = ceasd.wilson_lines(links)
    assert (found.values.shape, found.separations[-1].tolist()) == ((4, 3 * 4 * 3), [2, 3, 2])
    line = np.eye(3)
    for length, values in zip(found.lengths, found.values, strict=True):
        line = line @ ref.ahead(links[3], 3, length - 1)
        whole = line[: 8 - length * is_open]
        for separation, value in zip(found.separations, values, strict=True):
            expected = ref.line_correlator(whole, (0, 1, 2), separation)
            assert value == pytest.approx(expected, abs=1e-13)


def test_wilson_lines_of_unit_links_along_another_axis_and_unfixed(rough, coulomb):
    unit = ceasd.wilson_lines(ref.unit_links((2, 4, 6, 3)), max_separation=5)
    assert unit.values.shape == (3, 216)
    assert abs(unit.values - 3).max() < 1e-14
    along_t, along_x = (
        ceasd.wilson_lines(coulomb),
        ceasd.wilson_lines(ref.exchanged(coulomb, 0), axis="x"),
    )
    assert np.allclose(along_x.values, along_t.values)
    assert np.array_equal(along_x.separations, along_t.separations[:, [1, 2, 0]])
    with pytest.raises(ceasd.CeasdError, match="not in Coulomb gauge"):
        ceasd.wilson_lines(rough)


def test_open_boundaries_have_no_landau_propagator(rough):
    links = rough.copy()
    links[3, -1] = 0
    links = ceasd.fix(links, method="local").links
    for measure in (ceasd.gluon_propagator, ceasd.ghost_propagator):
        with pytest.raises(ceasd.CeasdError, match="open boundaries"):
            measure(links)
