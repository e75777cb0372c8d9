"""A cut or corrupted file gives a clean error or the right links, and nothing else."""

import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HEADERLESS

import ceasd
from ceasd.formats.registry import FORMATS
from ceasd.lattice import means

pytestmark = [pytest.mark.compiled, pytest.mark.filterwarnings("ignore::ceasd.CeasdWarning")]

LINKS = ref.random_links((2, 2, 4, 2), 1)


@pytest.fixture(scope="module", params=list(FORMATS))
def stored(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / request.param
    ceasd.write(path, LINKS, request.param, metadata={"NOTE": "text"})
    return path, path.read_bytes()


def read_or_refuse(path, content):
    path.write_bytes(content)
    try:
        extents = (2, 2, 4, 2) if path.name in HEADERLESS else None
        links = ceasd.read(path, extents=extents).links
    except ceasd.CeasdError as error:
        message = str(error)
    else:
        # Without a checksum, only the SU(3) check stands guard, and it passes the last digits.
        assert links.shape == LINKS.shape
        assert np.abs(links - LINKS).max() < 1e-3
        return
    assert message.startswith(str(path))
    assert len(message.splitlines()) == 1


@settings(max_examples=100)
@given(data=st.data())
def test_cut(stored, data):
    path, content = stored
    read_or_refuse(path, content[: data.draw(st.integers(0, len(content)))])


@settings(max_examples=300)
@given(data=st.data(), patch=st.binary(min_size=1, max_size=8), replaced=st.integers(0, 8))
def test_corrupted(stored, data, patch, replaced):
    path, content = stored
    at = data.draw(st.integers(0, 130) | st.integers(0, 1800) | st.integers(0, len(content)))
    read_or_refuse(path, content[:at] + patch + content[at + len(patch) :])
    read_or_refuse(path, content[:at] + patch + content[at + replaced :])


def test_plaquettes_that_overflow_both_ways():
    links = ref.unit_links((2, 2, 2, 2))
    links[:2, :, 0, 0, 0] *= 1e200
    links[0, 1, 0, 0, 0] *= -1
    assert np.isnan(means.plaquette(links))
