"""Nodes on one machine: network namespaces with their own names, /dev/shm and temporary folders.

They and their launcher share a bridge that has no way out. This needs root and iproute2, and for a
delay Debian's vde-switch and vde-wirefilter.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_NETWORK = "10.77.0"
# Stands in for ssh. A host is known by the last number of its address.
_AGENT = """#!/bin/sh
while [ "${1#-}" != "$1" ]; do shift; done
number=${1##*.}
shift
exec ip netns exec PREFIX$number unshare --uts --ipc sh -c "
    hostname node$number
    mount -t tmpfs shm /dev/shm
    mount -t tmpfs own $TMPDIR
    $*"
"""


def _ip(space: str, command: str) -> str:
    return subprocess.check_output(["ip", "-n", space, *command.split()], text=True)


class Hosts:
    def __init__(self, prefix: str, folder: Path) -> None:
        self._prefix, self._folder = prefix, folder

    def space(self, number: int) -> str:
        """The nodes count from 1, and the launcher has 0."""
        return f"{self._prefix}{number}"

    def launcher(self, library: str, count: int, each: int = 1) -> list[str]:
        """The words that start a program on so many nodes, with so many ranks on `each`."""
        agent, hosts = self._folder / "agent", [f"{_NETWORK}.{n + 1}:{each}" for n in range(count)]
        start = f"ip netns exec {self.space(0)} env TMPDIR={self._folder}/own OMP_NUM_THREADS=1"
        if library == "mpich":
            start += f" UCX_TLS=tcp,self FI_PROVIDER=tcp {Path(sys.executable).parent}/mpiexec"
            start += f" -launcher ssh -launcher-exec {agent} -iface switch -hosts {','.join(hosts)}"
        else:
            start += " MPI4PY_MPIABI=openmpi MPI4PY_LIBMPI=libmpi.so.40 mpiexec.openmpi --quiet"
            start += f" --allow-run-as-root --bind-to none --host {','.join(hosts)}"
            start += f" --mca plm_rsh_agent {agent} --mca plm_rsh_no_tree_spawn 1"
            start += " --mca pml ob1 --mca btl tcp,self --mca mpi_yield_when_idle 1"
        return [*start.split(), "-n", str(count * each)]

    def bytes_sent(self, number: int) -> int:
        (link,) = json.loads(_ip(self.space(number), "-json -stats link show wire"))
        return int(link["stats64"]["tx"]["bytes"])

    def processes(self, number: int) -> list[int]:
        listed = subprocess.check_output(["ip", "netns", "pids", self.space(number)])
        return list(map(int, listed.split()))

    def kill(self, number: int) -> None:
        """End all that runs on a node, as a loss of power would."""
        for process in self.processes(number):
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)

    def delay(self, number: int, milliseconds: float) -> None:
        """Hold back all that goes to a node or comes from it."""
        head, near, far = self.space(0), f"near{number}", f"far{number}"
        _ip(head, f"link add before{number} up type bridge")
        _ip(head, f"link set port{number} master before{number}")
        for tap, bridge in ((near, f"before{number}"), (far, "switch")):
            _ip(head, f"tuntap add {tap} mode tap")
            _ip(head, f"link set {tap} master {bridge} up")
        hub = self._folder / f"hub{number}"
        program = f"vde_switch --daemon --hub --tap {near} --sock {hub} && setsid -f sh -c "
        program += f"'sleep infinity | wirefilter -v {hub}:tap://{far} -d {milliseconds}'"
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        subprocess.run(["ip", "netns", "exec", head, "sh", "-c", program], check=True, **streams)
        time.sleep(1)


@contextmanager
def network(count: int) -> Iterator[Hosts]:
    with ExitStack() as closing:
        folder, prefix = (
            Path(closing.enter_context(tempfile.TemporaryDirectory())),
            f"ceasd{os.getpid()}-",
        )
        (folder / "own").mkdir()
        (folder / "agent").write_text(_AGENT.replace("PREFIX", prefix))
        (folder / "agent").chmod(0o755)
        hosts = Hosts(prefix, folder)
        for number in range(count + 1):
            subprocess.run(["ip", "netns", "add", hosts.space(number)], check=True)
            closing.callback(subprocess.run, ["ip", "netns", "delete", hosts.space(number)])
            closing.callback(hosts.kill, number)
            _ip(hosts.space(number), "link set lo up")
        head = hosts.space(0)
        _ip(head, "link add switch up type bridge")
        _ip(head, f"address add {_NETWORK}.254/24 dev switch")
        for number in range(1, count + 1):
            node = hosts.space(number)
            _ip(head, f"link add port{number} up master switch type veth peer wire netns {node}")
            _ip(node, f"address add {_NETWORK}.{number}/24 dev wire")
            _ip(node, "link set wire up")
        yield hosts
