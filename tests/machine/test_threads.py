import gc
import multiprocessing
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import assert_same, long

import ceasd
from ceasd import kernels
from ceasd.kernels.acceleration import fourier
from ceasd.machine import cpus

SEARCHES = [
    {"method": "local", "start": "random"},
    {"method": "multistart", "starts": 3},
    {"method": "ceasd", "generations": 2, "steps": 10, "initial_population": 8, "local": "cg"},
    {"method": "anneal", "starts": 2, "temperatures": 3, "abandon": True},
    {"method": "splice", "islands": 2, "callback": lambda best: best.generation == 3},
]
runs_ahead = pytest.mark.parametrize("options", [{"method": "multistart", "starts": 1000}, {}])


@pytest.mark.parametrize("options", SEARCHES, ids=lambda options: options["method"])
def test_any_thread_count_gives_the_same_bits(isa, medium, options):
    one, *others = (ceasd.fix(medium, seed=7, threads=n, **options) for n in (1, 2, 3))
    for other in others:
        assert_same(one, other)


@pytest.mark.compiled
@pytest.mark.parametrize("dense", [True, False])
def test_more_threads_than_time_slices(isa, rough, monkeypatch, dense):
    monkeypatch.setattr(cpus, "_SITES_FOR_A_THREAD", 1)
    monkeypatch.setattr(fourier, "lanes_are_faster", lambda *_: dense)
    ends = [ceasd.GaugeFixer(rough, threads=n).refine(max_iterations=8) for n in (1, 5, 19, 70)]
    for end in ends[1:]:
        assert np.array_equal(end.transform, ends[0].transform)


def test_fixers_run_in_python_threads(rough, medium):
    fixers = [ceasd.GaugeFixer(links, threads=1) for links in (rough, medium)]
    fixers.append(fixers[1])
    alone = [fixer.refine() for fixer in fixers]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(ceasd.GaugeFixer.refine, fixers))
    for first, second in zip(alone, together, strict=True):
        assert np.array_equal(first.transform, second.transform)


@runs_ahead
def test_no_worker_outlives_a_search(rough, options):
    before = threading.active_count()
    ceasd.fix(rough, threads=3, callback=lambda record: True, **options)
    assert threading.active_count() == before


@runs_ahead
def test_collecting_a_dropped_search_waits_for_no_worker(rough, monkeypatch, options):
    before = set(threading.enumerate())
    search = ceasd.Search(rough, threads=3, **options)
    search.step()
    workers, awaited = set(threading.enumerate()) - before, []
    monkeypatch.setattr(threading.Thread, "join", lambda thread: awaited.append(thread))
    del search
    deadline = time.monotonic() + 60
    while any(worker.is_alive() for worker in workers):
        assert time.monotonic() < deadline
        time.sleep(0.01)  # the search is garbage only once the work ahead is done
        gc.collect()
    assert workers
    assert not awaited


@pytest.mark.parametrize("look_after", [long(None), 5])
def test_islands_end_alike_on_any_number_of_threads(rough, look_after):
    before = threading.active_count()
    options = {"seed": 3, "islands": 3, "effort": "thorough"}
    search = ceasd.Search(rough, threads=2, **options)
    while (record := search.step()) is not None:
        if record.generation == look_after:
            search.result()
    assert threading.active_count() == before
    ahead, in_step = search.result(), ceasd.fix(rough, threads=1, **options)
    assert ahead.evidence.lines > 3
    assert ahead.evidence == in_step.evidence
    assert_same(ahead, in_step)


def _functional(links):
    return ceasd.fix(links, method="local", threads=2).functional


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_does_not_wait_for_its_parents_threads(medium):
    expected = _functional(medium)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_functional, [medium]).get(timeout=60) == expected


@pytest.mark.parametrize(
    ("setting", "spins"),
    [({}, kernels._SPINS), ({"GOMP_SPINCOUNT": "77"}, 77), ({"OMP_WAIT_POLICY": "passive"}, 0)],
)
def test_waiting_threads_spin_briefly_unless_the_user_chooses(setting, spins):
    environment = {name: value for name, value in os.environ.items() if "OMP_" not in name}
    child = subprocess.run(
        [sys.executable, "-c", "import os, ceasd; print(os.environ.get('GOMP_SPINCOUNT'))"],
        env=environment | setting | {"OMP_DISPLAY_ENV": "verbose"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert child.stdout.strip() == str(setting.get("GOMP_SPINCOUNT"))
    shown = re.findall(r"GOMP_SPINCOUNT = '(\d+)'", child.stderr)
    if not shown:
        pytest.skip("the kernels do not use GCC's OpenMP")
    assert str(spins) in shown
