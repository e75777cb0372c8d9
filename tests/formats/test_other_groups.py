"""Files of other groups and dimensions: other codes' own, and what must not pass for them."""

import json
import struct
import warnings

import numpy as np
import pytest
import reference as ref
from support import SHARED, shared

import ceasd

MANIFEST = SHARED / "files/groups/manifest.json"
SAMPLES = json.loads(MANIFEST.read_text()) if MANIFEST.exists() else []
SAMPLES = [each | {"name": f"groups/{each['name']}"} for each in SAMPLES] + [
    {"name": name, "format": kind, "colours": colours, "extents": extents, "plaquette": plaquette}
    for name, kind, colours, extents, plaquette in [
        ("nersc_su2_4x4x4x8", "nersc", 2, [4, 4, 4, 8], 0.43118901050442),
        ("made/bare_su2", "ildg", 2, [4, 6, 2, 8], 0.795257112),
        ("made/bare_su4", "ildg", 4, [4, 6, 2, 8], 0.758013214),
    ]
]
LOCAL = ("--method", "local", "--seed", 1)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample["name"])
def test_files_from_other_codes(cli, here, sample):
    path, extents = shared(f"files/{sample['name']}"), ",".join(map(str, sample["extents"]))
    size = ["--extents", extents] * ("bare" in path.name)
    (facts,) = cli("info", path, "--json", *size).reports
    assert all(facts[key] == sample[key] for key in ("format", "colours", "extents"))
    for key in sample.keys() & {"plaquette", "link_trace"}:
        assert facts[key] == pytest.approx(sample[key], abs=1e-9)

    (report,) = cli("run", path, "-o", "fixed", "--json", *LOCAL, *size).reports
    warnings.filterwarnings("ignore", ".*wrong order")  # GLU's sample is a field of its own making
    fixed = ceasd.read("fixed")
    assert (report["colours"], fixed.format) == (sample["colours"], sample["format"])
    assert ref.theta(fixed.links) < 1e-14
    assert ref.plaquette(fixed.links) == pytest.approx(sample["plaquette"], abs=1e-6)


@pytest.mark.parametrize("name", ["hirep_su2_matrices", "vogt_su2_4x4x4x4"])
def test_a_copy_has_the_bytes_of_the_links(here, name):
    path = shared(f"files/groups/{name}")
    ceasd.write("copy", ceasd.read(path))
    copy, original = (here / "copy").read_bytes(), path.read_bytes()
    assert (copy[:14], copy[28:]) == (original[:14], original[28:])


def test_hireps_quaternions(here):
    q = np.random.default_rng(1).normal(size=(4, 6, 2, 8, 4, 4))  # t, x, y, z, direction
    q0, q1, q2, q3 = np.moveaxis(q := q / np.linalg.norm(q, axis=-1, keepdims=True), -1, 0)
    matrices = np.array([[q0 + 1j * q3, -q2 + 1j * q1], [q2 + 1j * q1, q0 - 1j * q3]])
    links = matrices.transpose(6, 2, 5, 4, 3, 0, 1)[[1, 2, 3, 0]]
    data = q.astype(">f8").tobytes()
    (here / "conf").write_bytes(struct.pack(">5id", 2, 4, 6, 2, 8, ref.plaquette(links)) + data)
    assert np.array_equal(ceasd.read("conf").links, links)
    ceasd.write("copy", links, "hirep")
    assert (here / "copy").read_bytes()[28:] == data


def test_vogt_in_three_dimensions(here):
    links = ref.random_links((4, 6, 2), 1, colours=4)
    ceasd.write("conf.vogt", links, precision=32)
    expected = links[[2, 0, 1]].transpose(1, 3, 2, 0, 4, 5).astype("<c8").tobytes()
    assert (here / "conf.vogt").read_bytes() == struct.pack("<6h", 3, 4, 2, 4, 6, 4) + expected


@pytest.mark.parametrize(
    ("extents", "colours", "name"),
    [
        ((4, 4, 4, 4), 2, "milc"),
        ((4, 4, 4, 4), 4, "openqcd"),
        ((4, 4, 4), 3, "ddalphaamg"),
        ((4, 4, 4), 3, "ildg"),
        ((4, 4), 2, "hirep"),
    ],
)
def test_a_format_that_cannot_hold_the_links_says_so_first(cli, here, extents, colours, name):
    ceasd.write("conf", ref.random_links(extents, 1, colours=colours))
    done = cli("run", "conf", "-o", "out", "--format", name, "--checkpoint", "state")
    done.refused(f"{name} format cannot hold SU({colours}) in {len(extents)} dimensions", "nersc")
    assert [path.name for path in here.iterdir()] == ["conf"]


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("nersc", b"4D_SU4", b"4D_SP4", "Sp(4)"),
        ("nersc", b"4D_SU4", b"4D_SO4", "SO(4)"),
        ("nersc", b"4D_SU4_GAUGE_4x4", b"4D_SU17_GAUGE", "from 2 to 16"),
        ("ildg", b"su4gauge", b"sp4gauge", "Sp(4)"),
        ("ildg", b"su4gauge", b"su2gauge", "SU(4)"),
    ],
)
def test_a_header_of_another_group_is_refused(cli, here, name, old, new, words):
    ceasd.write("conf", ref.random_links((2, 2, 2, 4), 1, colours=4), name)
    (here / "conf").write_bytes((here / "conf").read_bytes().replace(old, new))
    cli("info", "conf").refused(words)


def test_hireps_other_groups_are_refused(cli, here):
    (here / "conf").write_bytes(struct.pack(">5id", 4, 2, 2, 2, 2, 0.5) + bytes(16 * 4 * 128))
    cli("info", "conf").refused("Sp(4) or SO(4)")


@pytest.mark.parametrize("group", ["SO(3)", "SO(4)", "Sp(4)", "Sp(6)"])
@pytest.mark.parametrize("paired", [False, True])
def test_links_of_a_subgroup_are_refused(group, paired):
    colours = int(group[3])
    form, turn, half = np.eye(colours), np.array([[0, 1], [-1, 0]]), np.eye(colours // 2)
    if group.startswith("Sp"):
        form = np.kron(half, turn) if paired else np.kron(turn, half)
    x = ref.random_links((4, 4, 4), 1, 0.1, colours)
    x = x - ref.dagger(x)
    x = (x + form @ x.conj() @ form.T) / 4
    links = np.linalg.solve(np.eye(colours) - x, np.eye(colours) + x)
    with pytest.raises(ceasd.CeasdError, match=f"lie in {group[:2]}.{colours}.*as_is"):
        ceasd.GaugeFixer(links)
    assert ceasd.GaugeFixer(links, as_is=True).functional() == pytest.approx(ref.functional(links))


def test_staggered_signs_with_an_even_n_draw_a_warning():
    links, (_, y, x) = ref.random_links((8, 8, 8), 1, 0.1, 2), np.indices((8, 8, 8))
    links *= (-1.0) ** np.array([0 * x, x, x + y])[..., None, None]
    with pytest.warns(ceasd.CeasdWarning, match="staggered"):
        ceasd.GaugeFixer(links)


def test_a_transformation_does_not_pass_for_links(cli, here):
    """With three slices, it has the very shape of links in three dimensions."""
    links = ref.random_links((4, 4, 4, 3), 1, colours=2)
    result = ceasd.fix(ref.transformed(links, ref.random_transform((4, 4, 4, 3), 1, None, 2)))
    for name in ("g.npy", "g.lime"):
        ceasd.write_transform(name, result)
        cli("run", name).refused("transformation g(x)")
    np.save("bare.npy", ref.random_transform((8, 8, 8, 3), 1, None, 2))
    cli("run", "bare.npy").refused("transformation g(x)")
    ceasd.write("other", ref.random_links((4, 4, 4, 3), 1))
    cli("apply", "other", "g.npy", "-o", "out").refused(
        "(3, 4, 4, 4, 3, 3), not (3, 4, 4, 4, 2, 2)"
    )


def test_an_ensemble_that_mixes_groups(cli, here):
    for name, colours in (("a", 2), ("b", 3), ("c", 2)):
        ceasd.write(name, ref.random_links((4, 4, 4), ord(name), colours=colours))
    done = cli("run", "a", "b", "c", "-o", "fixed", "--json", *LOCAL)
    assert [report["colours"] for report in done.reports] == [2, 3, 2]
    assert (
        done.err == "ceasd: warning: b: is SU(3) in 3 dimensions, and a is SU(2) in 3 dimensions\n"
    )
    done = cli("measure", "gluon", "fixed", "--json")
    assert (done.status, done.reports[-1]["inputs"]) == (2, ["fixed/a", "fixed/c"])
    assert "is SU(3) on 4x4x4 in Landau gauge, and the files before it are SU(2)" in done.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--gauge", "coulomb", "--axis", "z"], "has no axis z"),
        (["--weights", "1,1,1,1"], "needs 3 weights"),
        (["--extents", "4,4,4,4"], "states the extents 4x4x4"),
    ],
)
def test_options_of_another_dimension(cli, here, words, message):
    assert cli("generate", "--extents", "4^3", "--beta", 5, "--colors", 2, "-o", ".").status == 0
    cli("run", "su2_b5.0_4x4x4.0", *words).refused(message)
