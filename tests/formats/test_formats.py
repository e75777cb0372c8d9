import gzip
import json
import struct
import tracemalloc
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
import reference as ref
from support import HEADERLESS, SHARED, lime_records, shared

import ceasd
from ceasd.formats import nersc, scidac
from ceasd.formats.registry import FORMATS
from ceasd.lattice import means
from ceasd.machine import memory

MANIFEST = SHARED / "files/manifest.json"
SAMPLES = json.loads(MANIFEST.read_text()) if MANIFEST.exists() else [{"name": "manifest.json"}]
SAMPLES = [each for each in SAMPLES if "su2" not in each["name"]]  # see test_other_groups.py
MESSAGES = {
    "milc_prev5_4x4x4x4": "older than version 5",
    "milc_badchecksum_4x4x4x8": "sum29 and sum31 do not match.*2e218ab1",
    "ildg_bare_4x4x4x4": "states no extents",
    "ildg_nochecksum_4x4x4x8": "no scidac-checksum",
    "nersc_culgt_4x4x4x4": "CHECKSUM and LINK_TRACE.*placeholder|newline",
    "openqcd_open_8x8x8x8": "512 links are zero",
}
WRITABLE = [(name, bits) for name in FORMATS for bits in FORMATS[name].precisions]


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample["name"])
def test_files_from_other_codes(sample, tmp_path):
    path = shared(f"files/{sample['name']}")
    if sample["expect"].startswith("refuse"):
        with pytest.raises(ceasd.CeasdError, match=f"{path.name}: .*{MESSAGES[path.name]}"):
            ceasd.read(path)
        return
    if "warning" in sample["expect"]:
        with pytest.warns(ceasd.CeasdWarning, match=MESSAGES[path.name]):
            config = ceasd.read(path)
    else:
        config = ceasd.read(path)
    assert (config.format, list(config.extents)) == (sample["format"], sample["extents"])
    assert (config.precision, config.rows) == (sample["precision"], sample["rows"])
    assert means.plaquette(config.links) == pytest.approx(sample["plaquette"], abs=1e-13)
    assert means.link_trace(config.links) == pytest.approx(sample["link_trace"], abs=1e-13)

    warnings.filterwarnings("ignore", ".*links are zero")
    fixed = ceasd.fix(config.links, method="local", as_is=abs(sample["plaquette"]) < 0.01).links
    assert ref.theta(fixed) < 1e-14
    assert np.array_equal(fixed.any(axis=(-2, -1)), config.links.any(axis=(-2, -1)))
    for name, bits in WRITABLE:
        ceasd.write(tmp_path / "copy", config, name, precision=bits, force=True)
        copy = ceasd.read(tmp_path / "copy", extents=config.extents)
        assert (copy.format, copy.precision) == (name, bits)
        assert abs(copy.links - config.links).max() <= (3e-7 if bits == 32 else 0)


def test_overrides_read_the_refused_samples():
    with pytest.warns(ceasd.CeasdWarning, match="no scidac-checksum"):
        bare = ceasd.read(shared("files/ildg_bare_4x4x4x4"), extents="4x4x4x4")
    assert ref.plaquette(bare.links) == pytest.approx(0.56821575014869, abs=1e-13)
    with pytest.warns(ceasd.CeasdWarning, match="do not match|not unitary"):
        assert ceasd.read(shared("files/milc_badchecksum_4x4x4x8"), verify=False).format == "milc"


@pytest.mark.parametrize(
    ("name", "header"),
    [("milc_4x4x4x8", 0), ("openqcd_periodic_8x8x8x8", 24), ("ddalphaamg_8x8x8x8", 24)],
)
def test_we_write_the_bytes_that_the_other_code_wrote(name, header, tmp_path):
    original = shared(f"files/{name}")
    ceasd.write(tmp_path / "copy", ceasd.read(original))
    ours, theirs = (tmp_path / "copy").read_bytes(), original.read_bytes()
    assert ours[:16] == theirs[:16]
    assert ours[header or 96 :] == theirs[header or 96 :]
    assert header or ours[84:96] == theirs[84:96]


@pytest.mark.parametrize(("name", "bits"), WRITABLE)
def test_unequal_extents_round_trip(here, name, bits):
    links = ref.random_links((2, 4, 6, 8) if name == "openqcd" else (2, 3, 5, 4), 1)
    ceasd.write("conf", links, name, precision=bits)
    found = ceasd.read("conf", extents=links.shape[4:0:-1] if name in HEADERLESS else None)
    assert np.array_equal(found.links, links.astype(f"c{bits // 4}"))


def test_openqcd_order_link_by_link(here):
    extents = (2, 4, 6, 8)
    links = ref.random_links(extents, 1)
    ceasd.write("conf", links, "openqcd")
    expected = []
    for t, x, y, z in np.ndindex(8, 2, 4, 6):
        if (t + x + y + z) % 2:
            for mu in (3, 0, 1, 2):
                expected += [links[mu][t, z, y, x], ref.ahead(links[mu], mu, -1)[t, z, y, x]]
    data = (here / "conf").read_bytes()
    assert struct.unpack("<4id", data[:24]) == pytest.approx((8, 2, 4, 6, 3 * ref.plaquette(links)))
    assert data[24:] == np.array(expected, "<c16").tobytes()


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["<c16", ">c16", "<c8"])
def test_npy_agrees_with_numpy(here, rough, order, dtype):
    np.save("theirs.npy", rough.astype(dtype, order=order))
    assert np.array_equal(ceasd.read("theirs.npy").links, rough.astype(dtype))
    ceasd.write("ours.npy", rough)
    assert np.array_equal(np.load("ours.npy"), rough)


def nersc_file(links, rows=3, bits=64, order=">", tag="{bits}{order}", restyle=lambda text: text):
    data = np.moveaxis(links, 0, 4)[..., :rows, :].astype(f"{order}c{bits // 4}").tobytes()
    lines = [
        "BEGIN_HEADER",
        "DATATYPE = 4D_SU3_GAUGE" + "_3x3" * (rows == 3),
        *(f"DIMENSION_{i + 1} = {n}" for i, n in enumerate(links.shape[4:0:-1])),
        f"CHECKSUM = {np.frombuffer(data, order + 'u4').sum(dtype=np.uint32):x}",
        f"PLAQUETTE = {ref.plaquette(links):.6f}",
        f"LINK_TRACE = {ref.functional(links):.6f}",
        "FLOATING_POINT = IEEE" + tag.format(bits=bits, order="BIG" if order == ">" else "LITTLE"),
        "END_HEADER\n",
    ]
    return restyle("\n".join(lines)).encode("latin-1") + data


@pytest.mark.parametrize("tag", ["{bits}{order}", "{bits}"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("rows", [2, 3])
def test_nersc_variants(here, rough, rows, bits, order, tag):
    (here / "conf").write_bytes(nersc_file(rough, rows, bits, order, tag))
    assert abs(ceasd.read("conf").links - rough).max() < (2e-7 if bits == 32 else 1e-15)


@pytest.mark.parametrize(
    "restyle",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "  \n\n \t").rstrip(" \t").replace(" = ", "\t =   "),
        lambda text: text.replace(" = ", "="),
        lambda text: "\xef\xbb\xbf\n" + text,
        str.lower,
        lambda text: text.replace("END_", "CREATOR = Jos\xe9 \x85 = x\nEMPTY =\na remark\nEND_"),
        lambda text: text.replace("END_", "NOTE = before END_HEADER\nDIMENSION_1 = 99\nEND_"),
    ],
)
def test_nersc_headers_as_people_have_them(here, rough, restyle):
    (here / "conf").write_bytes(nersc_file(rough, restyle=restyle))
    config = ceasd.read("conf")
    assert np.array_equal(config.links, rough)
    for name in ("nersc", "ildg"):
        ceasd.write(name, config, name)
        creator = dict(ceasd.read(name).metadata).get("CREATOR", "")
        assert creator.startswith("José") == ("CREATOR" in dict(config.metadata))


@pytest.mark.parametrize(
    ("key", "words"),
    [("CHECKSUM", "checksum"), ("PLAQUETTE", "plaquette"), ("LINK_TRACE", "link trace")],
)
def test_nersc_is_verified(here, rough, key, words):
    (here / "conf").write_bytes(
        nersc_file(rough, restyle=lambda text: text.replace(f"{key} =", f"{key} = 1\nX ="))
    )
    with pytest.raises(ceasd.CeasdError, match=f"the header's {words} is"):
        ceasd.read("conf")
    with pytest.warns(ceasd.CeasdWarning, match=words):
        assert np.array_equal(ceasd.read("conf", verify=False).links, rough)


def test_metadata_survives_a_tour_of_the_formats(here, rough):
    entries = {"ENSEMBLE_LABEL": "β = 5.7 <a & 'b'>", "SEQUENCE_NUMBER": "400", "EMPTY": ""}
    ceasd.write("conf", rough, metadata=entries)
    for name in ("ildg", "scidac", "nersc"):
        ceasd.write("conf", ceasd.read("conf"), name, force=True)
        assert entries.items() <= dict(ceasd.read("conf").metadata).items()


def test_lime_records_are_kept_byte_for_byte(here):
    original = shared("files/ildg_tmlqcd_4x4x4x4")
    ceasd.write("conf", ceasd.read(original))
    ours, theirs = (
        {kind: content for kind, _, content in lime_records(path.read_bytes())}
        for path in (here / "conf", original)
    )
    assert ours["xlf-info"] == theirs["xlf-info"]


def test_text_stays_text(here, rough):
    nasty = "a\nEND_HEADER\r\nDIMENSION_1 = 2\0</entry><lx>2</lx> & \udce9"
    entries = {"NOTE": nasty, "BAD\nKEY = <": "x", "DIMENSION_2": "3", "END_HEADER": "y"}
    for name in ("nersc", "ildg"):
        ceasd.write(name, rough, name, metadata=entries)
        assert np.array_equal(ceasd.read(name).links, rough)
    assert (here / "nersc").read_bytes().count(b"END_HEADER") == 1
    for _, _, content in lime_records((here / "ildg").read_bytes()):
        if content.startswith(b"<?xml"):
            assert ElementTree.fromstring(content.rstrip(b"\0")).find(".//entry/lx") is None


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"hello, this is not a lattice at all", "none of the known formats"),
        (gzip.compress(b"BEGIN_HEADER")[:-3], "gzip"),
        (struct.pack(">5id", 3, 2, 2, 2, 2, 0.5) + bytes(576 * 16), "HiRep"),
        (b"0.25\n-1.0e-3\n" * 9, r"Bridge\+\+"),
        (b"BEGIN_HEADER\n" + b"A = b\n" * (nersc.LARGEST_HEADER // 5), "limit of 1048576"),
        (struct.pack(">5i", 20103, *[4000] * 4) + bytes(100), "truncated: expected 7372"),
        (struct.pack(">5i", 20103, 4, -4, 4, 4) + bytes(100), "extents 4x-4x4x4"),
        (struct.pack(">IHHQ", 0x456789AB, 1, 0, 2**63) + bytes(200), "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(here, content, words):
    (here / "conf").write_bytes(content)
    with pytest.raises(ceasd.CeasdError, match=f"^conf: .*{words}") as caught:
        ceasd.read("conf")
    assert isinstance(caught.value, ValueError)


def test_the_xml_limit(here, rough, monkeypatch):
    ceasd.write("conf", rough, "ildg", metadata={"NOTE": "x" * 10_000})
    monkeypatch.setattr(scidac, "LARGEST_TEXT", 5000)
    with pytest.raises(ceasd.CeasdError, match="limit of 5000 bytes"):
        ceasd.read("conf")


def test_a_lattice_too_large_for_memory_is_refused_at_once(here, cli, monkeypatch):
    with open("conf", "wb") as stream:
        stream.write(struct.pack(">5i", 20103, *[64] * 4))
        stream.truncate(96 + 288 * 64**4)
    monkeypatch.setattr(memory, "available", lambda: 8 * 10**9)
    with pytest.raises(OSError, match=r"64x64x64x64 lattice needs 9\.7 GB of memory, and 8\.0 GB"):
        ceasd.read("conf")
    monkeypatch.setattr(memory, "available", lambda: 12 * 10**9)
    cli("run", "conf").refused("conf", "GB of memory")


@pytest.mark.parametrize("name", FORMATS)
def test_reading_and_writing_go_in_pieces(here, medium, name):
    tracemalloc.start()
    try:
        ceasd.write("conf", medium, name)
        writing = tracemalloc.get_traced_memory()[1]
        ceasd.read("conf", extents=medium.shape[4:0:-1])
        reading = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert writing < 0.3 * medium.nbytes
    assert medium.nbytes < reading < 1.3 * medium.nbytes


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"format": "netcdf"}, "format must be one of"),
        ({"format": "milc", "precision": 64}, "32 bits"),
        ({"format": "openqcd"}, "even extents"),
    ],
)
def test_what_cannot_be_written(here, options, words):
    with pytest.raises(ceasd.CeasdError, match=words):
        ceasd.write("conf", ref.random_links((3, 4, 4, 4), 1), **options)
    assert not list(here.iterdir())
