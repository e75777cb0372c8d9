"""The formats and the layouts in which links and g go to other codes."""

from pathlib import Path

import numpy as np
import pytest
import reference as ref
from support import shared

import ceasd

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    ("name", "kind", "plaquette"),
    [
        ("raw", "raw", 0.6146286797),
        ("kyu", "kyu", 0.6146286797),
        ("yang_mills_su2", "yang-mills", 0.6796008311),
    ],
)
def test_samples_are_read_and_written_again(name, kind, plaquette):
    path = shared(f"files/reported/{name}")
    config = ceasd.read(path, extents=(4, 6, 4, 2))
    assert (config.format, ref.plaquette(config.links)) == (kind, pytest.approx(plaquette))
    ceasd.write("copy", config, kind)
    assert Path("copy").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("kind", ["raw", "kyu"])
def test_files_without_a_header_ask_for_extents(cli, rough, kind):
    ceasd.write("conf", rough, kind)
    cli("info", "conf").refused("--extents")
    assert cli("info", "conf", "--extents", "4,6,4,8").status == 0


def test_the_md5_of_yang_mills_is_verified(cli, rough):
    ceasd.write("conf", rough, "yang-mills")
    Path("conf").write_bytes(Path("conf").read_bytes()[:-1] + b"?")
    cli("info", "conf").refused("MD5")


def test_hdf5_as_h5py_sees_it(cli, config, rough):
    h5py = pytest.importorskip("h5py")
    cli("run", config, "--method", "local", "-o", "out.h5", "--save-transform", "g.h5")
    with h5py.File("out.h5") as links, h5py.File("g.h5") as transform:
        fixed = np.array([links["LatticeColorMatrix"][name] for name in "XYZT"])
        g = transform["LatticeColorMatrix"]["R"][...]
        assert links["LatticeColorMatrix"].attrs["Lattice"] == "4 6 4 8"
    assert abs(fixed - ref.transformed(rough, g)).max() < 1e-13
    assert np.array_equal(ceasd.read_transform("g.h5"), g)
    cli("info", "g.h5").refused("g(x), not links")
    with h5py.File("out.h5", "r+") as links:
        links["LatticeColorMatrix"]["Y"][0, 0, 0, 0] = np.eye(3, dtype=complex)
    cli("info", "out.h5").refused("sum29")


@pytest.mark.parametrize("layout", ["site-first", "even-odd", "openqcd", "gpt"])
def test_arrays_are_read_in_any_layout(config, layout):
    plain = ceasd.fix(ceasd.read(config), method="local", seed=1)
    ceasd.write_transform("g.npy", plain)
    given = ceasd.read(config, layout=layout)
    assert (given.layout, given.extents) == (layout, (4, 6, 4, 8))
    result = ceasd.fix(given, method="local", seed=1)
    assert (result.layout, result.functional) == (layout, plain.functional)
    assert np.array_equal(ceasd.read_transform("g.npy", layout=layout), result.transform)
