"""One test for each kind of fault that other gauge-fixing codes have had."""

import os

import numpy as np
import pytest
import reference as ref
from support import lime_records, shared

import ceasd
from ceasd.formats import lime


@pytest.mark.parametrize("alpha", [0.5, 50])
def test_too_long_a_step_adapts(medium, alpha):
    result = ceasd.fix(medium, method="local", local="sd", alpha=alpha)
    assert result.converged
    assert ref.theta(result.links) < 1.001e-14


def test_the_iteration_cap_is_not_a_success(cli, config):
    outcome = cli("run", config, "--method", "local", "--max-iterations", 3, "--json")
    (report,) = outcome.reports
    assert (outcome.status, report["converged"]) == (1, False)
    assert report["stop_reason"] == "max_iterations"
    assert f"theta = {report['theta']:.2e}" in outcome.err


def test_inputs_are_never_changed(rough):
    links, g = rough.copy(), ref.random_transform((4, 6, 4, 8), 1)
    before = g.copy()
    fixer = ceasd.GaugeFixer(links)
    fixer.cost(g, steps=5)
    fixer.refine(g)
    ceasd.fix(links, method="ceasd", generations=1, steps=2)
    assert np.array_equal(links, rough)
    assert np.array_equal(g, before)


@pytest.mark.parametrize("local", ["cg", "sd"])
def test_a_zero_gradient_returns_at_once(rough, local):
    for links in (
        ref.unit_links((4, 4, 4, 4)),
        ceasd.fix(rough, method="local", theta=1e-16).links,
    ):
        fixer = ceasd.GaugeFixer(links)
        end = fixer.refine(local=local)
        assert (end.converged, end.iterations) == (True, 0)
        assert fixer.cost(None, steps=50) == pytest.approx(ref.functional(links), abs=1e-9)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nan_is_refused_at_its_first_site(rough, value):
    links = rough.copy()
    links[2, 5, 1, 4, 3, 2, 2] = links[0, 6, 0, 0, 0, 0, 0] = value
    with pytest.raises(ceasd.CeasdError, match=r"\(3, 4, 1, 5\) in direction z is not finite"):
        ceasd.fix(links)


@pytest.mark.parametrize("name", ["g.npy", "g.lime"])
def test_g_can_be_saved_and_applied_later(cli, config, rough, name):
    assert (
        cli("run", config, "--method", "local", "-o", "fixed", "--save-transform", name).status == 0
    )
    assert cli("apply", config, name, "-o", "again").status == 0
    fixed = ceasd.read("fixed").links
    assert np.array_equal(ceasd.read("again").links, fixed)
    assert abs(ref.transformed(rough, ceasd.read_transform(name)) - fixed).max() < 1e-13


def test_an_array_in_another_order_is_refused():
    links = ceasd.generate([4, 4, 4, 4], 6.0, seed=1, thermalisation=20).links
    links = ref.transformed(links, ref.random_transform((4, 4, 4, 4), 1))
    with pytest.raises(ceasd.CeasdError, match=r"wrong order.*directions inside a site"):
        ceasd.GaugeFixer(np.moveaxis(links, 0, 4))


def test_a_header_of_another_group_than_the_data_is_refused(here):
    ceasd.write("conf", ref.random_links((4, 4, 4, 4), 1, colours=2))
    (here / "conf").write_bytes(
        (here / "conf").read_bytes().replace(b"2_GAUGE_2x2", b"4_GAUGE_4x4")
    )
    with pytest.raises(ceasd.CeasdError, match=r"SU\(2\) links, not SU\(4\)"):
        ceasd.read("conf")


def test_data_beyond_4_gb_is_found(here, rough):
    ceasd.write("plain", rough, "ildg")
    hole = 2**32 + 8  # a sparse file, so this takes no disk
    with open("far", "wb") as stream:
        stream.write(lime.header("other-binary-data", hole))
        stream.seek(hole, os.SEEK_CUR)
        stream.write((here / "plain").read_bytes())
    with pytest.warns(ceasd.CeasdWarning, match="several fields"):
        assert np.array_equal(ceasd.read("far").links, rough)


@pytest.mark.parametrize("name", ["nersc", "milc", "openqcd", "npy"])
def test_a_truncated_file_is_refused_with_both_sizes(here, rough, name):
    ceasd.write("conf", rough, name)
    size = os.path.getsize("conf")
    os.truncate("conf", size - 100)
    with pytest.raises(
        ceasd.CeasdError, match=f"conf: .*expected {size} bytes, found {size - 100}"
    ):
        ceasd.read("conf")


def test_ildg_without_a_checksum_is_read_with_a_warning(here, rough):
    ceasd.write("conf", rough, "ildg")
    os.truncate("conf", (here / "conf").read_bytes().index(b"scidac-checksum") - 16)
    with pytest.warns(ceasd.CeasdWarning, match="no scidac-checksum"):
        assert np.array_equal(ceasd.read("conf").links, rough)


def test_we_write_the_records_and_checksum_that_qio_wrote(here):
    original = shared("files/ildg_milc_4x4x4x4")
    ceasd.write("conf", ceasd.read(original))
    ours, theirs = (list(lime_records(path.read_bytes())) for path in (here / "conf", original))
    assert [record[:2] for record in ours] == [record[:2] for record in theirs]
    for mine, other in zip(ours, theirs, strict=True):
        if mine[0] not in ("scidac-private-record-xml", "ildg-format"):
            assert mine[2] == other[2]
