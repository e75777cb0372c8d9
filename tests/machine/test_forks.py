"""Small files are worked on by forked processes, which must end as threads would."""

import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import start

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

ENDLESS = "--method", "multistart", "--starts", 10**8, "--checkpoint-interval", "1h"


def waited_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.fixture
def working(configs):
    """A command on three files, and its two processes once both are searching."""
    with start(*configs[:3], "-o", "fixed", *ENDLESS, "--threads", 2) as process:
        parent = psutil.Process(process.pid)

        def searching():
            busy = [child for child in parent.children() if child.cpu_times().user > 0.3]
            return len(busy) == 2 and busy

        try:
            yield process, waited_for(searching)
        finally:
            process.kill()


def have_ended(children):
    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, children))


def checkpoints():
    return list(Path("fixed/.ceasd").glob("*.checkpoint"))


@pytest.mark.parametrize("to_all", [False, True])
def test_a_signal_lets_each_write_its_checkpoint(working, to_all):
    process, children = working
    for each in [*children * to_all, process]:
        each.send_signal(signal.SIGTERM)
    assert process.communicate(timeout=60)[1] == "ceasd: interrupted: SIGTERM\n"
    assert process.returncode == 128 + signal.SIGTERM
    assert len(checkpoints()) == 2
    assert have_ended(children)


def test_none_outlives_a_killed_command(working):
    process, children = working
    process.kill()
    assert waited_for(lambda: have_ended(children))


@pytest.mark.parametrize("which", [0, 1])
def test_a_killed_one_is_named_and_the_other_saves_its_work(working, which):
    process, children = working
    children[which].kill()
    assert f"{children[which].pid} was killed" in process.communicate(timeout=60)[1]
    assert process.returncode == 2
    assert len(checkpoints()) == 1
    assert have_ended(children)
