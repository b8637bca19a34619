import signal
import threading

import pytest

from steadyenc.runtime.interrupts import WAKE_SECONDS, InterruptibleFuture


def test_ctrl_c_ends_the_wait_for_a_result():
    """Raised on another thread, as by Windows' console, the signal wakes no lock by itself."""
    future = InterruptibleFuture()
    giving_up = threading.Timer(60, future.set_result, [None])
    giving_up.start()
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(WAKE_SECONDS, signal.raise_signal, [signal.SIGINT]).start()
        future.result()
    giving_up.cancel()
    assert not future.done()


def test_a_result_that_takes_several_steps_still_comes():
    future = InterruptibleFuture()
    threading.Timer(2 * WAKE_SECONDS, future.set_result, [7]).start()
    assert future.result() == 7
