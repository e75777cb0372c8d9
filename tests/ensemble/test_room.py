"""The estimate by which a run is refused for lack of memory."""

import math
import tracemalloc

import pytest
from support import flags, long

import ceasd
from ceasd.lattice import quenched
from ceasd.run import route
from ceasd.search.options import Options


@pytest.mark.parametrize("gauge", ["landau", long("abelian")])
@pytest.mark.parametrize(
    ("extents", "colours"), [((64, 64, 64), 2), ((16, 16, 32, 32), 3)], ids=str
)
def test_it_is_above_the_peak_and_not_far(cli, here, extents, colours, gauge):
    ceasd.write("conf", ceasd.generate(extents, 8, seed=1, colours=colours, thermalisation=1))
    given = {"method": "local", "start": "coarse", "gauge": gauge, "theta": 1e-2, "threads": 1}
    tracemalloc.start()
    done = cli("run", "conf", "-o", "out", *flags(given))
    peak = tracemalloc.get_traced_memory()[1] / math.prod(extents)
    tracemalloc.stop()
    assert done.status == 0
    assert (
        peak < route.bytes_a_site(extents, Options(**given).on(extents, colours), True) < 2 * peak
    )


@pytest.mark.parametrize(
    ("extents", "colours"), [((48, 48, 48), 2), ((16, 16, 16, 16), 3), ((128, 128), 5)], ids=str
)
def test_that_of_a_chain_is_close_to_its_peak(extents, colours):
    chain = {"seed": 1, "colours": colours, "thermalisation": 1, "separation": 1}
    tracemalloc.start()
    for configuration in ceasd.generate_ensemble(extents, 8, 2, **chain):
        assert configuration.links.shape[-1] == colours
    peak = tracemalloc.get_traced_memory()[1] / math.prod(extents)
    tracemalloc.stop()
    assert quenched.bytes_a_site(extents, colours) == pytest.approx(peak, rel=0.1)
