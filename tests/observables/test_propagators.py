"""The gluon and ghost propagators, and ceasd measure."""

import csv
import io
import itertools

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from support import shared

import ceasd

EXTENTS = (4, 2, 4, 3)


@pytest.fixture(scope="module")
def fixed():
    return ceasd.fix(ref.random_links(EXTENTS, 1, 0.4), method="local", theta=1e-24).links


@pytest.fixture
def ensemble(here):
    names = [f"fixed.{i}" for i in range(3)]
    for i, name in enumerate(names):
        ceasd.write(name, ceasd.fix(ref.random_links((4, 4, 4, 4), i), method="local").links)
    return names


def plane_waves(wave_number):
    """exp(-ipx) for each momentum that is equivalent to this one on EXTENTS."""
    x, y, z, t = wave_number
    signs = itertools.product((1, -1), repeat=4)
    members = {
        tuple(np.multiply(sign, n) % EXTENTS)
        for sign in signs
        for n in [(x, y, z, t), (z, y, x, t)]
    }
    sites = np.indices(EXTENTS[::-1]).reshape(4, -1)[::-1]
    return np.exp(-2j * np.pi * (np.array(list(members)) / EXTENTS) @ sites)


def test_the_gluon_field_is_transverse(fixed):
    field = np.fft.fftn(ref.gluon_field(fixed), axes=range(1, 5))
    p = 2 * np.pi * np.indices(EXTENTS[::-1])[::-1] / np.reshape(EXTENTS, (4, 1, 1, 1, 1))
    weights = 2 * np.sin(p / 2) * np.exp(-0.5j * p)  # A lives on the middle of its link
    assert abs((weights[..., None] * field).sum(axis=0)).max() < 1e-10 * abs(field).max()


def test_gluon_agrees_with_a_direct_sum(fixed):
    ours = ceasd.gluon_propagator(fixed, cylinder=None)
    field = ref.gluon_field(fixed).reshape(4, 96, 8)
    assert ours.multiplicities.sum() == 96
    for n, p, value in zip(ours.wave_numbers, ours.momenta, ours.values, strict=True):
        waves = plane_waves(n)
        power = np.sum(abs(waves @ field) ** 2) / len(waves)
        assert value == pytest.approx(power / (8 * 96 * (3 if n.any() else 4)), rel=1e-12)
        assert p**2 == pytest.approx(np.sum(4 * np.sin(np.pi * n / EXTENTS) ** 2))


def test_gluon_agrees_with_glu():
    links = ceasd.fix(ceasd.read(shared("ensembles/b5.7_8x8x8x8.3")).links, seed=1).links
    from_glu = [23.4752691175, 6.48564918731, 2.80527350543, 1.79167890458, 1.16333244649]
    assert ceasd.gluon_propagator(links).values[:5] == pytest.approx(from_glu, rel=1e-5)


def test_ghost_agrees_with_a_dense_inverse(fixed):
    inverse = np.linalg.pinv(ceasd.faddeev_popov(fixed) @ np.eye(768), 1e-9, hermitian=True)
    traced = np.einsum("xaya->xy", inverse.reshape(96, 8, 96, 8)) / (8 * 96)
    exact = ceasd.ghost_propagator(fixed, max_momentum=2.7, sources=10**6)
    for n, value in zip(exact.wave_numbers, exact.values, strict=True):
        direct = np.mean([wave @ traced @ wave.conj() for wave in plane_waves(n)])
        assert value == pytest.approx(direct.real, rel=1e-8)

    draws = [ceasd.ghost_propagator(fixed, max_momentum=2.7, sources=1, seed=i) for i in range(30)]
    mean, error = ceasd.jackknife([draw.values for draw in draws])
    assert np.all(abs(mean - exact.values) < 4 * error)
    usual = [ceasd.ghost_propagator(fixed, max_momentum=2.7, threads=n).values for n in (1, 3)]
    assert np.array_equal(*usual)
    assert usual[0] == pytest.approx(exact.values, rel=0.1)


@pytest.mark.parametrize("extents", [(4, 4, 4, 6), (3, 5, 2, 4)])
def test_free_fields(extents):
    links = ref.unit_links(extents)
    ghost = ceasd.ghost_propagator(links, cylinder=None)
    assert ghost.momenta**2 * ghost.values == pytest.approx(1, abs=1e-12)
    assert not ceasd.gluon_propagator(links).values.any()


def test_the_cylinder_keeps_momenta_near_a_diagonal():
    kept = ceasd.gluon_propagator(ref.unit_links((6, 6, 6, 6)))
    numbers = [tuple(n) for n in kept.wave_numbers.tolist()]
    assert all(max(n) - min(n) <= 1 for n in numbers)
    assert len(numbers) == 13
    assert dict(zip(numbers, kept.multiplicities, strict=True))[2, 2, 1, 1] == 6 * 16
    long = ceasd.gluon_propagator(ref.unit_links((4, 4, 4, 8)), cylinder=0)
    assert long.wave_numbers.tolist() == [[0, 0, 0, 0], [1, 1, 1, 2], [2, 2, 2, 4]]


def test_layouts(fixed):
    other = np.moveaxis(fixed, 0, 4).astype(np.complex64)
    for measure in (ceasd.gluon_propagator, ceasd.ghost_propagator):
        assert measure(other, layout="site-first").values == pytest.approx(
            measure(fixed).values, 1e-5
        )


@given(st.lists(st.floats(-100, 100), min_size=2, max_size=20))
def test_jackknife_of_a_mean_is_the_standard_error(samples):
    mean, error = ceasd.jackknife(samples)
    assert mean == pytest.approx(np.mean(samples))
    assert error == pytest.approx(np.std(samples, ddof=1) / np.sqrt(len(samples)), abs=1e-9)


@pytest.mark.parametrize("kind", ["gluon", "ghost"])
def test_table_csv_and_json_agree(cli, ensemble, kind):
    command = ("measure", kind, *ensemble, "--max-momentum", 2.1)
    (report,) = cli(*command, "--json").reports
    measure = getattr(ceasd, f"{kind}_propagator")
    values = [measure(ceasd.read(name).links, max_momentum=2.1).values for name in ensemble]
    assert report["propagator"] == pytest.approx(np.mean(values, axis=0))
    assert report["propagator_error"] == pytest.approx(np.std(values, axis=0) / np.sqrt(2))
    rows = list(csv.DictReader(io.StringIO(cli(*command, "--csv").out)))
    assert [float(row["dressing"]) for row in rows] == report["dressing"]
    table = np.loadtxt(io.StringIO(cli(*command).out), skiprows=1)
    assert table[:, 4] == pytest.approx(report["momenta"])


def test_one_file_has_no_error(cli, ensemble):
    (report,) = cli("measure", "gluon", ensemble[0], "--json").reports
    assert set(report["propagator_error"]) == {None}


@pytest.mark.parametrize("kind", ["gluon", "ghost", "faddeev-popov"])
def test_unfixed_links_are_refused_with_the_command_that_fixes_them(cli, config, kind):
    cli("measure", kind, config).refused("not in Landau gauge", "ceasd-run conf -o conf.landau")


def test_bad_files_are_left_out_of_the_average(cli, ensemble, fixed):
    ceasd.write("small", fixed)
    done = cli("measure", "gluon", *ensemble, "small", "missing", "--json")
    assert done.status == 2
    assert [each.get("input") for each in done.reports] == ["small", "missing", None]
    assert done.reports[-1]["inputs"] == ensemble
    cli("measure", "ghost", *ensemble, "--sources", 0).refused("sources")
    cli("measure", "ghost", *ensemble, "--max-momentum", 0.1).refused("no momentum")
