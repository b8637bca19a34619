import threading

import pytest

from steadyenc.encoding.library.workload import run_abreast


def test_short_files_run_side_by_side_and_a_long_one_alone():
    pair, order = threading.Barrier(2, timeout=30), []

    def short():
        pair.wait()
        order.append("short")

    long = 2, lambda: order.append("long")
    run_abreast([(1, short), (1, short), long, (1, short), (1, short)], 2, threading.Event())
    assert order == ["short", "short", "long", "short", "short"]


def test_an_interruption_stops_the_others():
    stop = threading.Event()

    def interrupted():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_abreast([(1, lambda: stop.wait(30)), (1, interrupted)], 2, stop)
    assert stop.is_set()
