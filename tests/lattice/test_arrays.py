"""Arrays as other Python codes hold them."""

import numpy as np
import pytest
import reference as ref

import ceasd

pytestmark = pytest.mark.compiled


def even_odd(field):
    """Site by site: the parity, then half the lexicographic index."""
    t, z, y, x = field.shape[:4]
    halves = np.empty((2, t * z * y * x // 2, 3, 3), field.dtype)
    for index, site in enumerate(np.ndindex(t, z, y, x)):
        halves[sum(site) % 2, index // 2] = field[site]
    return halves.reshape(2, t, z, y, x // 2, 3, 3)


def t_x_y_z(field):
    return np.einsum("tzyxij->txyzij", field)


# name: how a field of one matrix a site is laid out, and how the four directions are joined
LAYOUTS = {
    "direction-first": (np.array, np.stack),
    "site-first": (np.array, lambda fields: np.stack(fields, axis=4)),
    "even-odd": (even_odd, np.stack),
    "openqcd": (t_x_y_z, lambda fields: np.stack([fields[mu] for mu in (3, 0, 1, 2)], axis=4)),
    "gpt": (lambda field: field.reshape(-1, 3, 3), list),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, tmp_path):
    extents = (4, 6, 2, 8)
    links = ref.random_links(extents, 1)
    field, join = LAYOUTS[layout]
    theirs = join([field(direction) for direction in links])
    named = {"layout": layout, "extents": extents if layout == "gpt" else None}
    options = {"method": "multistart", "starts": 2, "seed": 1}

    expected, result = ceasd.fix(links, **options), ceasd.fix(theirs, **named, **options)
    assert np.array_equal(result.transform, field(expected.transform))
    assert np.array_equal(result.links, join([field(direction) for direction in expected.links]))
    assert type(result.links) is type(theirs)
    assert result.plaquette == expected.plaquette

    fixer = ceasd.GaugeFixer(theirs, **named)
    assert fixer.extents == extents
    assert fixer.functional(result.transform) == pytest.approx(expected.functional, abs=1e-14)
    assert np.allclose(fixer.apply(fixer.refine(result.transform).transform), result.links)

    ceasd.write(tmp_path / "links", theirs, "ildg", **named)
    assert np.array_equal(ceasd.read(tmp_path / "links").links, links)


def memory_mapped(links, folder):
    np.save(folder / "links.npy", links)
    return np.load(folder / "links.npy", mmap_mode="r")


def unaligned(links, folder):
    return np.frombuffer(b"x" + links.tobytes(), links.dtype, offset=1).reshape(links.shape)


@pytest.mark.parametrize(
    "remake",
    [
        lambda links, folder: links.astype(">c16"),
        lambda links, folder: np.asfortranarray(links),
        lambda links, folder: np.repeat(links, 2, axis=3)[:, :, :, ::2],
        lambda links, folder: links[:, ::-1].copy()[:, ::-1],
        lambda links, folder: list(links),
        memory_mapped,
        unaligned,
    ],
)
def test_any_storage_gives_the_same_bits(rough, remake, tmp_path):
    options = {"method": "local", "start": "random", "seed": 1}
    result = ceasd.fix(remake(rough, tmp_path), **options)
    assert np.array_equal(result.links, ceasd.fix(rough, **options).links)


@pytest.mark.parametrize("dtype", ["<c8", ">c8"])
def test_single_precision_links_are_reunitarised(rough, dtype):
    result = ceasd.fix(rough.astype(dtype), method="local", theta=1e-22)
    assert result.links.dtype == np.complex128
    assert abs(result.links @ ref.dagger(result.links) - np.eye(3)).max() < 1e-14
    assert ref.theta(result.links) < 1.01e-22


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda m: 1.01 * m, "deviation from SU.3. is 0.02"),
        (lambda m: 1j * m, "determinant"),
        (lambda m: m * [[1], [1], [0.5]], "deviation"),
        (lambda m: 0 * m, "deviation"),
    ],
)
def test_links_outside_su3_are_refused_with_their_place(rough, spoil, words):
    links = rough.copy()
    links[1, 7, 2, 5, 3] = spoil(links[1, 7, 2, 5, 3])
    with pytest.raises(ceasd.CeasdError, match=rf"\(3, 5, 2, 7\) in direction y.*{words}"):
        ceasd.fix(links)


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (lambda links: links[:3], {}, r"\(d, T, Z, Y, X, N, N\) with.*; not \(3,"),
        (lambda links: links[..., :2, :2], {}, r"deviation from SU\(2\)"),
        (lambda links: links[..., :2], {}, "shape"),
        (lambda links: links[..., :1, :1], {}, "from 2 to 16"),
        (lambda links: links[0], {}, "shape"),
        (lambda links: links[:, :1], {}, "at least 2"),
        (lambda links: [links[0], links[1], links[2], links[3][1:]], {}, "one shape"),
        (lambda links: "conf.100", {}, "complex numbers"),
        (lambda links: None, {}, "complex numbers"),
        (lambda links: links, {"layout": "quda"}, "layout must be one of"),
        (lambda links: links, {"extents": [8, 4, 6, 4]}, "not the extents given"),
        (lambda links: links.reshape(4, -1, 3, 3), {"layout": "gpt"}, "needs extents"),
        (lambda links: links.reshape(4, -1, 3, 3), {"layout": "gpt", "extents": [4] * 4}, "sites"),
    ],
)
def test_wrong_shapes(rough, make, options, words):
    with pytest.raises(ceasd.CeasdError, match=words):
        ceasd.GaugeFixer(make(rough), **options)
