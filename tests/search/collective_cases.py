"""Cases that test_collective.py runs under mpiexec. Each rank prints the names of those passed."""

import ctypes
import dataclasses
import itertools
import os
import signal
import sys
import warnings

import numpy as np
import pytest
from mpi4py import MPI

import ceasd
from ceasd.kernels import dispatch
from ceasd.lattice import arrays
from ceasd.machine import atomic, builds, mpi
from ceasd.run import collective

WORLD = MPI.COMM_WORLD
# t is no longer than the others, so that the serial call has the lanes of a slab.
LINKS = ceasd.generate([8, 12, 8, 8], 5.9, seed=1, thermalisation=10, threads=1).links
GRID = {3: (1, 3, 1, 1), 4: (2, 1, 1, 2)}[WORLD.size]


def cut(links, grid=GRID, comm=WORLD):
    """This rank's origin, and the index of its block in a field."""
    edges = [np.arange(k + 1) * n // k for n, k in zip(links.shape[4:0:-1], grid, strict=True)]
    box = list(itertools.product(*map(itertools.pairwise, edges)))[comm.rank]
    return [low for low, _ in box], tuple(slice(*ends) for ends in box[::-1])


def together(links=LINKS, grid=GRID, comm=WORLD, **options):
    origin, own = cut(links, grid, comm)
    return ceasd.fix(links[(slice(None), *own)], comm=comm, origin=origin, **options), own


def assert_serial(links=LINKS, grid=GRID, comm=WORLD, **options):
    result, own = together(links, grid, comm, seed=1, **options)
    serial = ceasd.fix(links, seed=1, threads=1, **options)
    assert abs(result.links - serial.links[(slice(None), *own)]).max() < 1e-6
    assert abs(result.transform - serial.transform[own]).max() < 1e-6
    for name in ("functional", "plaquette", "residual_functional", "extents", "converged"):
        assert getattr(result, name) == pytest.approx(getattr(serial, name), abs=1e-12)
    outline = dataclasses.replace(result, links=None, transform=None)
    assert comm.allgather(outline) == [outline] * comm.size


def refused(*words, links=LINKS, origin=None, kind=ceasd.CeasdError, **options):
    usual, own = cut(links)
    with pytest.raises(kind) as caught:
        ceasd.fix(links[(slice(None), *own)], comm=WORLD, origin=origin or usual, **options)
    assert all(word in str(caught.value) for word in words), caught.value
    assert len(set(WORLD.allgather(str(caught.value)))) == 1


def case_a_descent_is_that_of_the_serial_call():
    assert_serial(method="local")


def case_so_are_restarts_with_weights():
    assert_serial(method="multistart", starts=2, weights=[1, 2, 1, 0.5], theta=1e-18)


def case_so_is_a_coarse_start():
    assert_serial(method="local", start="coarse")


def case_so_is_a_covariant_gauge_with_or_without_a_source():
    options = {"method": "local", "gauge": "covariant", "seed": 1}
    serial = ceasd.fix(LINKS, xi=0.2, beta=6, threads=1, **options)
    drawn, own = together(xi=0.2, beta=6, **options)
    given, _ = together(source=serial.source[own], **options)
    for result in (drawn, given):
        assert np.array_equal(result.source, serial.source[own])
        assert abs(result.transform - serial.transform[own]).max() < 1e-4


def case_so_is_smearing():
    origin, own = cut(LINKS)
    found = ceasd.smear(LINKS[(slice(None), *own)], "hyp:1", comm=WORLD, origin=origin)
    assert np.array_equal(found, ceasd.smear(LINKS, "hyp:1", threads=1)[(slice(None), *own)])


def case_so_is_coulomb_gauge():
    assert_serial(method="local", start="random", gauge="coulomb", residual=True)


def case_a_callback_follows_coulomb_gauge():
    options = {"method": "multistart", "starts": 3, "gauge": "coulomb", "seed": 1}
    seen, serial = [], ceasd.fix(LINKS, threads=1, **options)
    path = f"coulomb{collective._SPLIT_FROM}"
    first, _ = together(checkpoint=path, callback=lambda best: seen.append(best) or True, **options)
    rest, own = together(checkpoint=path, callback=seen.append, **options)
    assert (first.stop_reason, seen) == ("callback", serial.history)
    assert np.array_equal(rest.transform, serial.transform[own])


def case_signs_and_open_boundaries():
    links = LINKS.copy()
    links[1, :, :, -1] *= -1
    links[3, -1] = 0
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        assert_serial(links, method="local")
    assert "antiperiodic sign in y" in str(seen[0].message)


def case_every_layout():
    (expected, own), (origin, _) = together(method="local", theta=1e-4), cut(LINKS)
    block = LINKS[(slice(None), *own)]
    for name in ("site-first", "even-odd", "openqcd", "gpt"):
        order = arrays.ArrayLayout(name, arrays.extents_of(block), 3)
        options = {"layout": name, "extents": order.extents, "method": "local", "theta": 1e-4}
        result = ceasd.fix(order.links_out(block), comm=WORLD, origin=origin, **options)
        assert np.array_equal(result.links, order.links_out(expected.links))
        assert np.array_equal(result.transform, order.field_out(expected.transform))


def case_a_communicator_of_its_own():
    pair = WORLD.Split(WORLD.rank // 2, -WORLD.rank)
    assert_serial(grid=(1, 1, pair.size, 1), comm=pair, method="local", theta=1e-10)


def case_more_ranks_than_slices_and_messages_in_pieces():
    links = ceasd.generate([4, 6, 4, 2], 5.9, seed=1, thermalisation=10).links
    with warnings.catch_warnings(record=True) as seen, pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("always")
        patch.setattr(mpi, "_LARGEST_MESSAGE", 1000)
        assert_serial(links, method="multistart", starts=2, callback=lambda record: False)
    told = any("only 2 of the" in str(each.message) for each in seen)
    assert told == (WORLD.rank == 0 and not collective._SPLIT_FROM)


def case_any_rank_may_stop_it_and_it_resumes():
    options = {"method": "multistart", "starts": 3}
    path, seen = f"state{collective._SPLIT_FROM}", []
    stop = lambda record: seen.append(record) or WORLD.rank == 1  # noqa: E731
    first, _ = together(checkpoint=path, callback=stop, **options)
    rest, _ = together(checkpoint=path, callback=seen.append, **options)
    assert (first.stop_reason, rest.history) == ("callback", seen)
    assert np.array_equal(rest.links, together(seed=first.seed, **options)[0].links)
    refused("starts was 3", checkpoint=path, method="multistart", starts=4)


def case_a_time_limit():
    result, _ = together(method="multistart", starts=10**6, time_limit=0.3)
    assert (result.stop_reason, result.converged) == ("time_limit", True)
    with pytest.raises(ceasd.CeasdError, match="one rank's block"):
        ceasd.write("never", result)


def case_a_result_is_passed_back_in():
    origin, own = cut(LINKS)
    block = LINKS[(slice(None), *own)]
    where = {"comm": WORLD, "origin": origin, "method": "local"}
    flat = {"layout": "gpt", "extents": arrays.extents_of(block)}
    loose = ceasd.fix(list(block.reshape(4, -1, 3, 3)), **flat, **where, theta=1e-8)
    again = ceasd.fix(loose, **where)
    assert (again.layout, again.theta < 1e-14) == ("gpt", True)
    assert again.functional == pytest.approx(loose.functional, abs=1e-7)


def case_ranks_agree_on_their_build():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch, "_requested", "baseline")
        narrow, _ = together(method="local", seed=1)
        patch.setattr(dispatch, "_requested", dispatch.AVAILABLE[-1 + (WORLD.rank == 1)])
        assert np.array_equal(together(method="local", seed=1)[0].links, narrow.links)
        assert dispatch.instruction_set() == dispatch.AVAILABLE[-1 + (WORLD.rank == 1)]
        patch.setattr(builds, "__version__", "9.9" if WORLD.rank == 2 else "0.1")
        refused("rank 0 has ceasd 0.1, and rank 2 has 9.9")


def case_the_signal_handler_of_a_host_stays():
    libc, seen = ctypes.CDLL(None), []
    handler = ctypes.CFUNCTYPE(None, ctypes.c_int)(seen.append)
    libc.signal(signal.SIGINT, handler)
    together(method="local", theta=1e-4)
    signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert seen == [signal.SIGINT]


def case_faults_are_the_same_error_everywhere():
    origin, last = cut(LINKS)[0], WORLD.rank == WORLD.size - 1
    refused("overlap", origin=[0, 0, 0, 0] if last else origin)
    refused("gaps", origin=[origin[0] + 8 * last, *origin[1:]])
    refused("origin must be", origin=[1, 2] if last else origin)
    refused("theta is 1e-14 on rank 0, and 1e-10", theta=1e-10 if last else 1e-14)
    refused("no option", **{"thetta": 1} if last else {})
    broken = LINKS.copy()
    broken[2, 7, 3, 11, 6, 0, 0] = np.nan
    refused("(6, 11, 3, 7)", "not finite", links=broken)
    refused("division", kind=ZeroDivisionError, method="local", callback=lambda _: 1 / (not last))


def case_a_full_disk_under_one_rank():
    def full(self, force):
        raise OSError(28, os.strerror(28))

    with pytest.MonkeyPatch.context() as patch:
        if WORLD.rank == (not collective._SPLIT_FROM):
            patch.setattr(atomic.Draft, "publish", full)
        refused("No space", method="multistart", checkpoint="full", checkpoint_interval=0)


if __name__ == "__main__":
    collective._SPLIT_FROM = int(sys.argv[1])
    for name, case in list(globals().items()):
        if name.startswith("case_"):
            case()
            print(name, flush=True)
