import signal

import pytest

from ceasd.machine import signals


def test_a_signal_waits_for_the_outermost_block():
    steps = []

    def interrupted():
        with signals.deferred():
            with signals.deferred():
                signal.raise_signal(signal.SIGINT)
            steps.append("after the inner block")

    for _ in range(2):  # the first must leave nothing behind
        with pytest.raises(KeyboardInterrupt):
            interrupted()
    assert len(steps) == 2
