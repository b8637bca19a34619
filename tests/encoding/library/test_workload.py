import threading

import pytest

from steadyenc.encoding.library.workload import run_abreast
from steadyenc.runtime.cores import confined, core_count


def test_short_files_run_side_by_side_and_a_long_one_alone():
    pair, order = threading.Barrier(2, timeout=30), []

    def short():
        pair.wait()
        order.append("short")

    long = 2, lambda: order.append("long")
    run_abreast([(1, short), (1, short), long, (1, short), (1, short)], 2, threading.Event())
    assert order == ["short", "short", "long", "short", "short"]


def test_files_side_by_side_are_not_held_to_one_core_each():
    counts = []

    def encode():
        with confined(1):
            counts.append(core_count())

    run_abreast([(1, encode)] * 2, 2, threading.Event())
    assert min(counts) >= min(core_count(), 2)


def test_an_interruption_stops_the_others():
    stop = threading.Event()

    def interrupted():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_abreast([(1, lambda: stop.wait(30)), (1, interrupted)], 2, stop)
    assert stop.is_set()
