"""Launchers, CPU binding, quotas, a node's memory, and the drafts of killed runs."""

import json
import math
import os
import resource
import sys
import time

import pytest
from support import spawn

import ceasd
from ceasd.machine import atomic, cgroups, cpus, launchers, memory, nodes
from ceasd.machine.communicator import Communicator
from ceasd.run import route
from ceasd.search.options import Options

WHERE_WORKERS_RUN = """
import json, os, threading, ceasd
from ceasd.machine import cpus
search = ceasd.Search(ceasd.generate([4] * 4, 5.7, seed=1), method="multistart", starts=10**6)
for _ in range(20):
    search.step()
workers = [each for each in threading.enumerate() if each is not threading.main_thread()]
masks = [sorted(os.sched_getaffinity(each.native_id)) for each in workers]
print(json.dumps([cpus.thread_count(None), masks]))
search.result()
"""


@pytest.mark.skipif(len(cpus.usable()) < 2, reason="needs two CPUs")
@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "cores"}], ids=str)
def test_workers_spread_although_openmp_binds(setting):
    count, masks = json.loads(spawn("python", "-c", WHERE_WORKERS_RUN, env=setting).out)
    assert count == cpus.thread_count(None)
    assert count == 1 or max(map(len, masks)) > 1


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step\n", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}),
        (
            "4:cpu,cpuacct:/job\n",
            {"cpu/job/cpu.cfs_quota_us": "250000", "cpu/job/cpu.cfs_period_us": "100000"},
        ),
    ],
)
def test_a_cpu_quota_is_respected(here, monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (here / name).parent.mkdir(parents=True, exist_ok=True)
        (here / name).write_text(text)
    monkeypatch.setattr(cgroups, "_ROOT", here)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", here / "membership")
    monkeypatch.setattr(cpus, "usable", lambda: frozenset(range(64)))
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert (cpus.thread_count(None), cpus.thread_count(8)) == (3, 8)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, (0, 1, True)),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "8"}, (0, 1, True)),
        ({"SLURM_PROCID": "3", "SLURM_STEP_NUM_TASKS": "8"}, (3, 8, True)),
        (
            {"PMI_RANK": "5", "PMI_SIZE": "6", "SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"},
            (5, 6, True),
        ),
        *(({name: "2"}, (2, 3, False)) for name in ("PMIX_RANK", "PALS_RANKID", "PMI_ID")),
    ],
)
def test_launchers(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    assert launchers.launch()[:3] == expected


def test_ranks_divide_their_nodes_memory(monkeypatch):
    for name in ("_ranks", "_ceiling"):
        monkeypatch.setattr(memory, name, getattr(memory, name))
    memory.require((16,) * 4, 2000)
    memory.share(4 * 10**9, 64)
    with pytest.raises(ceasd.CeasdError, match="each of the 64 ranks"):
        memory.require((16,) * 4, 2000)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_the_limit_of_a_process_is_not_divided_among_the_ranks(monkeypatch):
    class Crowd(Communicator):
        size = 16

        def allgather(self, value):
            return [value] * self.size

    limit = 1024 * cgroups.field(memory._STATUS, "VmSize:") + 10**9
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limit, limit))
    monkeypatch.setattr(memory, "free_on_node", lambda: 10**12)
    node = nodes.share(Crowd(), 16)
    with memory.shared(node.room, node.ranks):
        assert memory.available() == pytest.approx(10**9, rel=0.2)


def test_files_in_tmpfs_count_against_a_group(here, monkeypatch):
    (here / "membership").write_text("0::/\n")
    (here / "memory.max").write_text("1000")
    (here / "memory.stat").write_text("anon 100\nfile 700\nshmem 300\n")
    monkeypatch.setattr(cgroups, "_ROOT", here)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", here / "membership")
    assert memory.free_on_node() == 600


def test_an_output_in_tmpfs_needs_memory_too(cli, here, config, monkeypatch):
    device = os.stat(here).st_dev
    monkeypatch.setattr(memory, "_MOUNTS", here / "mounts")
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    extents = ceasd.read(config).extents
    work = route.bytes_a_site(extents, Options(method="local").on(extents, 3), holding=True)
    room = (work + memory.link_bytes(extents, 3) / 4) * math.prod(extents)  # not for the output
    monkeypatch.setattr(memory, "free_on_node", lambda: room)
    for kind, status in (("ext4", 0), ("tmpfs", 2)):
        line = f"1 1 {os.major(device)}:{os.minor(device)} / {here} rw - {kind} none rw\n"
        (here / "mounts").write_text(line)
        done = cli("run", config, "--method", "local", "-o", kind)
        assert (done.status, "files in tmpfs" in done.err) == (status, bool(status))


def test_the_drafts_of_killed_runs_go_and_those_of_living_ones_stay(here, monkeypatch):
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)  # as on Lustre and NFS
    killed = "import os; del os.O_TMPFILE; from ceasd.machine.atomic import *\n"
    killed += "with writing('a', False) as f: f.write(b'x'); f.flush(); os.kill(os.getpid(), 9)"
    assert spawn("python", "-c", killed).status == -9
    (dead,) = here.glob(".ceasd-*.part")
    old, foreign = here / ".ceasd-0123.part", here / ".ceasd-4567.part"
    foreign.write_text("another node is writing this")
    old.touch()
    os.utime(old, (time.time() - 86400,) * 2)
    with atomic.writing("b", False) as living:
        living.write(b"y")
        living.flush()
        with atomic.writing("c", False):
            assert not dead.exists()
    assert sorted(os.listdir()) == [foreign.name, "b", "c"]
