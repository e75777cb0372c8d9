"""The acceleration against numpy's FFT, and how a lattice is cut among lanes and threads."""

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st

from ceasd.kernels.layout import Layout, most_lanes
from ceasd.machine.context import Context
from ceasd.observables.colour_fields import Hessian


def by_fft(field, weights):
    waves = np.ix_(*(4 * np.sin(np.pi * np.arange(n) / n) ** 2 for n in field.shape[:-1]))
    p2 = sum(weight * wave for weight, wave in zip(weights[::-1], waves, strict=True))
    factors = np.divide(p2.max(), p2, out=np.zeros_like(p2), where=p2 > 0)
    axes = range(p2.ndim)
    return np.fft.ifftn(factors[..., None] * np.fft.fftn(field, axes=axes), axes=axes).real


@pytest.mark.compiled
@pytest.mark.parametrize("colours", [2, 3, 4])
@pytest.mark.parametrize(("bits", "tolerance"), [(64, 1e-11), (32, 1e-4)])
@pytest.mark.parametrize(
    ("extents", "weights"),
    [
        ((4, 4, 4, 300), (1, 1, 1, 1)),
        ((4, 3, 2, 12), (1, 1, 1, 1)),  # t is cut, so half of the lanes are antiperiodic
        ((4, 4, 6, 2), (1, 0.5, 1, 0.3)),
        ((6, 4, 3, 8), (1e-4, 1e-3, 1e-4, 1)),  # the sums hardly decay
        ((4, 4, 4, 7), (1, 1, 1, 2e-5)),
        ((4, 6, 4, 1), (1, 1, 1, 0)),
        ((3, 5, 12, 3), (1, 1, 0.7, 1)),  # a direction is cut in four, on 4, 8 and 16 lanes
        ((16, 3, 3, 6), (0.7, 1, 1, 1)),
        ((6, 20, 4, 1), (1, 0.7, 1, 0)),
        ((12, 10, 6), (1, 1, 0.5)),
        ((40, 1), (1, 0)),
        ((4, 168, 3), (1, 1, 1)),  # long lines get the fast transform, with any factors
        ((320, 4), (1, 1)),
        ((4, 2, 134, 4), (1, 1, 1, 1)),
    ],
    ids=str,
)
def test_against_numpy(isa, extents, weights, colours, bits, tolerance):
    field = np.random.default_rng(1).normal(size=(*extents[::-1], colours**2 - 1)) + 1
    with Hessian(ref.unit_links(extents, colours), weights, 0).fields(
        bits == 64, Context()
    ) as fields:
        fields.accelerate(block := fields.folded(field)[None])
        found = fields.unfolded(block[0]).reshape(field.shape)
    expected = by_fft(field, weights)
    assert abs(found - expected).max() < tolerance * abs(expected).max()


@given(st.lists(st.sampled_from([2, 3, 4, 6, 8, 12]), min_size=2, max_size=4), st.integers(0, 4))
def test_the_lanes_hold_every_site_once_and_know_their_neighbours(extents, bits):
    lanes = min(2**bits, most_lanes(extents, False))
    layout = Layout(extents, lanes)
    sites = layout.first_site.reshape(-1, 1) + layout.lane_offset
    expected = np.arange(np.prod(extents)).reshape(extents[::-1])
    assert sorted(sites.ravel()) == expected.ravel().tolist()
    for way in (mu + back for mu in range(len(extents)) for back in (0, 4)):
        places = layout.neighbours[..., way].ravel()
        cells, shuffles = np.divmod(places[:, None], 32)
        lane = ((np.arange(lanes) ^ shuffles % 16) + shuffles // 16 * (lanes // 4)) % lanes
        beside = np.roll(expected, -1 if way < 4 else 1, -1 - way % 4).ravel()
        assert np.array_equal(sites[cells, lane], beside[sites])


@given(st.integers(2, 20), st.integers(2, 40), st.integers(1, 128))
def test_no_tile_is_empty_or_lacks_a_thread(z, t, threads):
    z_tiles, t_tiles = Layout((2, 2, z, t), 1).tiles(threads)
    assert 1 <= z_tiles <= z
    assert 1 <= t_tiles <= t
    assert z_tiles * t_tiles <= threads


@pytest.mark.parametrize("threads", [2, 24, 48, 64])
def test_threads_that_do_not_divide_t_are_kept_busy(threads):
    z_tiles, t_tiles = Layout((2, 2, 16, 32), 1).tiles(threads)
    largest = np.ceil(16 / z_tiles) * np.ceil(32 / t_tiles)
    assert largest * threads < 1.2 * 16 * 32
