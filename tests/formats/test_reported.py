"""Files as other codes really label them, and names that promise what is not written."""

import re
import zlib
from pathlib import Path

import numpy as np
import pytest
import reference as ref
import strict_readers as strict
from support import shared

import ceasd

pytestmark = pytest.mark.usefixtures("here")


def reported(name):
    return shared(f"files/reported/{name}")


def replace(old, new):
    Path("conf").write_bytes(re.sub(old, new, Path("conf").read_bytes()))


@pytest.mark.parametrize("name", ["nersc_su2_called_su3", "ildg_su2_called_su3"])
def test_samples_of_su2_called_su3(name):
    config = ceasd.read(reported(name))
    assert (config.colours, ref.plaquette(config.links)) == (2, pytest.approx(0.6796008311))


@pytest.mark.parametrize("colours", [2, 4, 5])
@pytest.mark.parametrize("missing", [0, 1])
def test_any_group_may_be_called_su3(colours, missing):
    links = ref.random_links((2, 4, 3, 2), 1, colours=colours)
    ceasd.write("conf", ceasd.Configuration(links, rows=colours - missing))
    replace(rb"SU\d_GAUGE\S*", b"SU3_GAUGE" + b"_3x3" * (not missing))
    replace(rb"LINK_TRACE = \S+", b"LINK_TRACE = %.12f" % (ref.functional(links) * colours / 3))
    assert abs(ceasd.read("conf").links - links).max() < 1e-14
    ceasd.write("conf", links, "ildg", force=True)
    replace(rb"su\dgauge", b"su3gauge")
    assert np.array_equal(ceasd.read("conf").links, links)


@pytest.mark.parametrize("word", [b"none", b"unknown", b"N/A", b"not computed"])
def test_words_are_absent_check_values(config, rough, word):
    replace(rb"(CHECKSUM|PLAQUETTE) = \S+", rb"\1 = " + word)
    with pytest.warns(ceasd.CeasdWarning, match="CHECKSUM and PLAQUETTE: absent"):
        assert np.array_equal(ceasd.read("conf").links, rough)


@pytest.mark.parametrize("value", [b"nan", b"0.5x3"])
def test_a_damaged_check_value_is_no_word(config, value):
    replace(rb"PLAQUETTE = \S+", b"PLAQUETTE = " + value)
    with pytest.raises(ceasd.CeasdError, match=r"(?i)plaquette"):
        ceasd.read("conf")


@pytest.mark.parametrize("command", [["run", "--method", "local", "-o"], ["convert"]])
def test_a_foreign_hash_is_not_carried_over(cli, command):
    first, *rest = command
    assert cli(first, reported("nersc_crc32"), *rest, "out", "--output-precision", 32).status == 0
    header, data = strict.nersc_header(Path("out").read_bytes())
    assert int(header.get("CRC32HASH", "0"), 16) in (0, zlib.crc32(data))


def test_only_hashes_of_the_data_are_dropped(rough):
    keys = {"MD5": "1", "data_sha256": "2", "GIT_HASH": "3", "SHAPE": "4", "DIGEST": "5"}
    ceasd.write("conf", rough, metadata=keys)
    assert keys.keys() <= dict(ceasd.read("conf").metadata).keys()
    ceasd.write("out", ceasd.fix(ceasd.read("conf"), method="local"))
    assert keys.keys() & dict(ceasd.read("out").metadata).keys() == {"GIT_HASH", "SHAPE"}


def test_means_have_a_decimal_point():
    ceasd.write("conf", ref.unit_links((2, 2, 2, 2)))
    header, _ = strict.nersc_header(Path("conf").read_bytes())
    assert all(re.fullmatch(r"1\.0+", header[key]) for key in ("PLAQUETTE", "LINK_TRACE"))


def test_the_small_type_of_glu_is_named(cli, config):
    replace(b"GAUGE_3x3", b"GAUGE_SMALL")
    cli("info", "conf").refused("4D_SU3_GAUGE_SMALL", "GLU")


def test_the_su2_sample_of_glu_draws_no_warning(cli):
    (path,) = shared("files").glob("**/nersc_su2_4x4x4x8")
    done = cli("run", path, "--method", "local")
    assert (done.status, done.err) == (0, "")


def test_staggered_su2_links_reach_the_copy_of_plain_ones(cli):
    plain, signed = (
        cli("run", reported(name), "-o", name, "--seed", 1, "--json")
        for name in ("nersc_su2_called_su3", "nersc_su2_staggered")
    )
    assert "staggered" in signed.err
    assert signed.reports[0]["functional"] == pytest.approx(plain.reports[0]["functional"])
    with pytest.warns(ceasd.CeasdWarning, match="staggered"):
        fixed = ceasd.read("nersc_su2_staggered").links
    assert ref.plaquette(fixed) == pytest.approx(-0.6796008311)


@pytest.mark.parametrize("name", ["out.zst", "out.npy.ZIP", "out.tar.gz", "out.gz.gz"])
def test_a_suffix_that_is_not_written_is_refused(cli, config, rough, here, name):
    for words in (["run", "conf", "-o"], ["run", "conf", "--save-transform"], ["convert", "conf"]):
        cli(*words, name).refused("does not write")
    with pytest.raises(ceasd.CeasdError, match="does not write"):
        ceasd.write(name, rough, "nersc")
    cli("run", "conf", "--save-transform", "g.nersc").refused("holds no g(x)")
    assert [path.name for path in here.iterdir()] == ["conf"]
