"""What a file says of how its links were fixed stays true as they are passed on."""

import numpy as np
import pytest
import reference as ref

import ceasd
from ceasd.lattice import centre

pytestmark = pytest.mark.usefixtures("here")


def stated(path):
    return dict(ceasd.read(path).metadata)


def test_fixing_again_keeps_the_flips_that_the_links_have_had(cli):
    links = centre.flip_in_place(ref.random_links((2, 2, 2, 2), 1, 0.05), (1, 0, 2, 0))
    first = ceasd.fix(links, method="local", centre_flips=True, seed=1)
    ceasd.write("first", first)
    ceasd.write("second", ceasd.fix(first, method="local", gauge="coulomb"))
    cli("run", "first", "--method", "local", "-o", "third")
    for name in ("first", "second", "third"):
        assert stated(name)["CEASD_CENTRE_FLIPS"] == "2 0 1 0"
    ceasd.write_transform("g.npy", ref.unit_links((2, 2, 2, 2))[0], centre_flips=(1, 1, 1, 0))
    cli("apply", "third", "g.npy", "-o", "fourth")
    assert stated("fourth")["CEASD_CENTRE_FLIPS"] == "0 1 2 0"


def test_fixing_a_result_keeps_its_format_and_metadata(rough):
    ceasd.write("conf", rough, "ildg", metadata={"ENSEMBLE_ID": "rough"})
    landau = ceasd.fix(ceasd.read("conf"), method="local")
    ceasd.write("out", ceasd.fix(landau, method="local", gauge="coulomb"))
    assert ceasd.read("out").format == "ildg"
    assert (stated("out")["ENSEMBLE_ID"], stated("out")["CEASD_GAUGE"]) == ("rough", "coulomb")


@pytest.mark.parametrize("weights", [(1, 1, 1, 1), (1, 0, 1, 1), (1, 1, 1, 0.3)], ids=str)
def test_single_precision_does_not_lose_theta_in_silence(cli, rough, weights):
    result = ceasd.fix(rough, method="local", weights=weights, theta=1e-20)
    with pytest.warns(ceasd.CeasdWarning, match="cannot hold theta < 1e-20"):
        ceasd.write("single", result, precision=32)
    parts = ref.parts(ceasd.read("single").links, weights)
    theta = max(ref.theta(ref.weighted(*part)) for part in parts)
    assert float(stated("single")["CEASD_THETA"]) == pytest.approx(theta, rel=1e-6)
    ceasd.write("double", result)
    assert "cannot hold theta" in cli("convert", "double", "out.milc").err
    assert cli("convert", "single", "again.milc").err == ""
    ceasd.write("loose", ceasd.fix(rough, method="local", weights=weights, theta=1e-10), "milc")
    if 0.3 not in weights:  # a bare array shows only a named gauge
        with pytest.warns(ceasd.CeasdWarning, match="cannot hold theta"):
            ceasd.write("bare", result.links, "milc")


def test_a_refinement_is_written_in_the_default_layout(rough):
    other = np.stack([rough[mu].swapaxes(1, 3) for mu in (3, 0, 1, 2)], axis=4)
    ceasd.write_transform("g.npy", ceasd.GaugeFixer(other, layout="openqcd").refine())
    assert ref.theta(ref.transformed(rough, np.load("g.npy"))) < 1e-14
