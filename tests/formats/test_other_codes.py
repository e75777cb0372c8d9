"""Files by other codes, or made to their rules, and what those codes can read of ours."""

import json
import shutil
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
import reference as ref
import strict_readers as strict
from support import lime_records, shared

import ceasd
from ceasd.lattice import means

pytestmark = pytest.mark.usefixtures("here")
LOCAL = ("--method", "local", "--seed", 1, "--json")
SITES, PLAQUETTE = 4 * 6 * 2 * 8, 0.568291581


def made(name):
    return shared(f"files/made/{name}")


def output():
    return Path("out").read_bytes()


@pytest.mark.parametrize(
    ("name", "warning", "functional"),
    [
        ("scidac_quda_8x8x8x4", "antiperiodic sign in t", 0.7094921928),
        ("ildg_nissa_4x4x4x8", "", 0.784516297991776),
        ("bridge_4x4x4x4", "", None),
        ("hirep_open_8x8x8x8", "512 links are zero", None),
    ],
)
def test_real_files(cli, name, warning, functional):
    samples = json.loads(shared("files/more/manifest.json").read_text())
    (sample,) = (each for each in samples if each["name"] == name)
    path, extents = shared(f"files/more/{name}"), ",".join(map(str, sample["extents"]))
    done = cli("info", path, "--json", *["--extents", extents] * (sample["format"] == "bridge"))
    assert (warning in done.err, len(done.err.splitlines())) == (True, bool(warning))
    for key in ("format", "extents", "precision", "plaquette", "link_trace"):
        assert done.reports[0][key] == pytest.approx(sample[key], abs=1e-13)
    (report,) = cli("run", path, *LOCAL, "--extents", extents, "--local", "sd", "-o", "out").reports
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # those of the input, again
        fixed = ceasd.read("out", extents=extents).links
    # The published F where there is one, and otherwise numpy's.
    assert report["functional"] == pytest.approx(functional or ref.functional(fixed), abs=1e-10)
    assert functional or ref.theta(fixed) < 1.001e-14
    (again,) = cli("info", "out", "--json", "--extents", extents).reports
    assert (again["format"], again["gauge"]) == (sample["format"], "landau")


@pytest.mark.filterwarnings("ignore::ceasd.CeasdWarning")
def test_hirep_and_bridge_hold_the_links_of_their_twins():
    for name, twin, n in (("hirep_open", "openqcd_open", 8), ("bridge", "ildg_bare", 4)):
        size = f"{n}x{n}x{n}x{n}"
        links = ceasd.read(shared(f"files/{twin}_{size}"), extents=size).links
        assert np.array_equal(
            ceasd.read(shared(f"files/more/{name}_{size}"), extents=size).links, links
        )
    original = shared("files/more/hirep_open_8x8x8x8")
    ceasd.write("out", ceasd.read(original))
    assert (output()[:20], output()[28:]) == (
        original.read_bytes()[:20],
        original.read_bytes()[28:],
    )


def test_sums_in_a_nersc_header_are_true_or_gone(cli):
    assert cli("run", made("grid_nersc"), *LOCAL, "-o", "out").err == ""
    header, data = strict.nersc_header(output())
    stated = tuple(int(header.get(f"SCIDAC_CHECKSUM{ab}", "0"), 16) for ab in "AB")
    assert stated in ((0, 0), strict.scidac_sums(data, SITES))


def test_grid_and_qio_can_read_a_transformation(cli):
    cli("run", made("grid_nersc"), *LOCAL, "--save-transform", "out")
    kinds = [kind for kind, _, _ in lime_records(output())]
    assert kinds[:2] == ["scidac-private-file-xml", "scidac-file-xml"]
    assert (
        kinds.index("grid-format")
        < kinds.index("ildg-binary-data")
        == kinds.index("scidac-checksum") - 1
    )
    record = strict.records(output(), SITES)["scidac-private-record-xml"]
    assert [strict.element(record, key) for key in ("typesize", "datacount")] == ["144", "1"]


@pytest.mark.parametrize("name", ["grid_ildg", "usqcd_ildg"])
def test_no_record_keeps_an_old_link_trace_or_name(cli, name):
    (report,) = cli("run", made(name), *LOCAL, "-o", "out").reports
    before, after = strict.records(made(name).read_bytes(), SITES), strict.records(output(), SITES)
    assert len(strict.stated_link_traces(before))
    assert np.allclose(strict.stated_link_traces(after), report["functional"], 0, 1e-6)
    assert after["ildg-data-lfn"].strip(b"\0")
    assert name == "grid_ildg" or after["ildg-data-lfn"] != before["ildg-data-lfn"]


def kinds_of_records():
    return [kind for kind, _, _ in lime_records(output())]


@pytest.mark.parametrize("words", [(), ("--format", "scidac")], ids=str)
def test_grid_finds_the_links_in_our_scidac_output_of_its_file(cli, words):
    assert cli("run", shared("files/peers/scidac_grid_32"), *LOCAL, "-o", "out", *words).err == ""
    onwards = iter(kinds_of_records())  # its reader never looks back
    sought = ("grid-format", "scidac-record-xml", "scidac-private-record-xml", "ildg-binary-data")
    assert all(kind in onwards for kind in (*sought, "scidac-checksum"))
    assert ceasd.read("out").format == "scidac"


@pytest.mark.parametrize("name", ["made/grid_ildg", "peers/scidac_grid_32"])
def test_qio_finds_the_logical_name_and_no_record_of_ildg_repeats(cli, name):
    cli("convert", shared(f"files/{name}"), "out", "--format", "ildg")
    kinds = kinds_of_records()
    assert kinds[3:7] == ["scidac-record-xml", "ildg-format", "ildg-data-lfn", "grid-format"]
    assert len(set(kinds)) == len(kinds)


def test_pyqudas_order_of_the_extents():
    with pytest.warns(ceasd.CeasdWarning, match="PyQUDA's order"):
        config = ceasd.read(shared("files/peers/openqcd_pyquda"))
    assert (config.format, config.extents) == ("openqcd", (4, 6, 8, 12))
    assert abs(config.links - ceasd.read(shared("files/peers/scidac_grid_32")).links).max() < 1e-6


def test_no_record_keeps_an_old_precision(cli):
    cli("convert", made("grid_ildg"), "out", "--format", "ildg", "--output-precision", 32)
    found = strict.records(output(), SITES)
    assert strict.element(found["ildg-format"], "precision") == "32"
    assert not any(b"IEEE64" in data or b"<precision>D" in data for data in found.values())


def test_a_long_xml_fits_a_nersc_header_and_comes_back(cli):
    cli("convert", made("chroma_ildg"), "out", "--format", "nersc")
    assert float(strict.nersc_header(output())[0]["PLAQUETTE"]) == pytest.approx(PLAQUETTE)
    assert set(ceasd.read(made("chroma_ildg")).metadata) <= set(ceasd.read("out").metadata)


@pytest.mark.parametrize("name", ["grid_two_rows", "chroma_milc", "grid_checkpoint"])
def test_variants_hold_the_same_links(cli, name):
    assert cli("convert", made(name), "out.npy").status == 0
    assert abs(np.load("out.npy") - ceasd.read(made("grid_nersc")).links).max() < 1e-6


def test_milc_without_sums_in_64_bits(rough):
    head = struct.pack(">5i64s3i", 20103, 4, 6, 4, 8, b"", 0, 0, 0)
    Path("conf").write_bytes(head + np.moveaxis(rough, 0, 4).astype(">c16").tobytes())
    with pytest.warns(ceasd.CeasdWarning, match="sum"):
        assert np.array_equal(ceasd.read("conf").links, rough)


@pytest.mark.parametrize("name", ["antiperiodic", "staggered"])
def test_signs_are_taken_out_and_put_back(cli, name):
    (plain,) = cli("run", made("grid_nersc"), *LOCAL, "-o", "plain").reports
    done = cli("run", made(name), *LOCAL, "-o", "out", "--save-transform", "g.npy")
    assert (name in done.err, len(done.err.splitlines())) == (True, 1)
    assert done.reports[0]["functional"] == pytest.approx(plain["functional"], abs=1e-7)
    assert done.reports[0]["plaquette"] == pytest.approx(PLAQUETTE, abs=1e-7)
    with pytest.warns(ceasd.CeasdWarning, match=name):
        before, after = ceasd.read(made(name)).links, ceasd.read("out").links
    assert abs(after - ref.transformed(before, np.load("g.npy"))).max() < 1e-6
    signed, unsigned = (cli("measure", "gluon", n, "--json").reports[0] for n in ("out", "plain"))
    assert signed["propagator"] == pytest.approx(unsigned["propagator"], rel=1e-4)
    assert cli("apply", made(name), "g.npy", "-o", "again").status == 0


@pytest.mark.parametrize("options", [{}, {"gauge": "coulomb", "axis": "y"}, {"gauge": "axial"}])
def test_signs_in_an_array(rough, options):
    t, z, y, x = np.indices(rough.shape[1:5])
    signs = (-1.0) ** np.stack([0 * x + (x == 3), x, x + y, x + y + z + (t == 7)])[..., None, None]
    with pytest.warns(
        ceasd.CeasdWarning, match="staggered signs and the antiperiodic sign in x, t"
    ):
        signed = ceasd.fix(rough * signs, seed=1, method="local", **options)
    assert np.array_equal(
        signed.links * signs, ceasd.fix(rough, seed=1, method="local", **options).links
    )


@pytest.mark.parametrize("mu", range(4))
@pytest.mark.parametrize("place", [0, 1, 2])
def test_an_antiperiodic_sign_may_be_on_any_hyperplane(rough, mu, place):
    links = rough.copy()
    np.moveaxis(links[mu], 3 - mu, 0)[place] *= -1
    with pytest.warns(ceasd.CeasdWarning, match=f"carry the antiperiodic sign in {'xyzt'[mu]} "):
        assert ceasd.GaugeFixer(links).functional() == ceasd.GaugeFixer(rough).functional()


@pytest.mark.parametrize("site", [(0, 0, 0, 0), (1, 0, 0, 3), (3, 5, 2, 7)])
def test_a_stray_sign_is_blamed_on_its_own_link(rough, site):
    links = rough.copy()
    links[(3, *site[::-1])] *= -1
    with pytest.raises(ceasd.CeasdError) as caught:
        ceasd.GaugeFixer(links)
    assert f"{site} in direction t has the determinant -1" in str(caught.value)


def test_a_fixed_pure_gauge_field_has_no_schroedinger_boundary():
    for seed in range(20):
        pure = ref.transformed(ref.unit_links((4,) * 4), ref.random_transform((4,) * 4, seed))
        fixed = ceasd.fix(pure, method="local", gauge="coulomb", theta=1e-10)
        assert ceasd.GaugeFixer(fixed, gauge="coulomb").theta() < 1e-10


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("transform", "transformation"),
        ("twisted", "twist"),
        ("schroedinger", "Schroedinger-functional"),
    ],
)
def test_what_is_refused_is_named(cli, name, words):
    shutil.copy(made(name), "conf")
    cli("run", "conf", *LOCAL, "--extents", "4,6,2,8").refused(words)


@pytest.mark.parametrize(
    ("name", "extents", "words"),
    [
        ("grid_conjugate", "4,6,2,8", "plaquette"),
        ("transposed", "4,6,2,8", "transposed"),
        ("bare_su3", "4,6,8,2", "wrong order"),
    ],
)
def test_links_that_are_not_what_they_claim_are_refused(cli, name, extents, words):
    shutil.copy(made(name), "conf")
    for command in (["run", "conf", *LOCAL], ["convert", "conf", "out.nersc"], ["info", "conf"]):
        done = cli(*command, "--extents", extents)
        assert (done.status, words in done.err, "--as-is" in done.err) == (2, True, True)
        assert cli(*command, "--extents", extents, "--as-is").status == 0


def test_the_right_extents_draw_no_warning(cli):
    assert cli("run", made("bare_su3"), *LOCAL, "--extents", "4,6,2,8").err == ""


def test_doubtful_arrays(medium):
    with pytest.raises(ceasd.CeasdError, match="transposed"):
        ceasd.GaugeFixer(medium.swapaxes(-1, -2))
    with pytest.raises(ceasd.CeasdError, match="not periodic"):
        ceasd.GaugeFixer(medium[:, :, :, :, :6])
    with pytest.raises(ceasd.CeasdError, match="twist"):
        ceasd.GaugeFixer(medium * np.exp(0.1j))


@pytest.mark.parametrize("beta", [1, 5.7, 12, 500])
def test_sound_links_draw_no_doubt(beta):
    for seed, extents in enumerate([(2, 2, 2, 4), (4, 4, 4, 4), (3, 5, 2, 6), (8, 4, 4, 2)]):
        links = ceasd.generate(extents, beta, seed=seed, thermalisation=20).links
        assert means.plaquette(ceasd.GaugeFixer(links).apply()) == pytest.approx(
            ref.plaquette(links)
        )
