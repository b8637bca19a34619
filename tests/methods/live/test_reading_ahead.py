"""A file's next frame is decoded during the coding, and at no other time."""

import threading

import pytest

from steadyenc.methods.live.reading_ahead import code_while_reading


def test_the_next_frame_is_read_during_the_coding_and_not_while_the_caller_has_a_packet():
    asked, read = [threading.Event() for _ in range(4)], []

    def frames():
        for number in range(3):
            asked[number].set()
            read.append(number)
            yield number
        asked[3].set()

    def code(number):
        assert asked[number + 1].wait(30)
        return number

    seen = [(coded, len(read)) for coded in code_while_reading(code, frames())]
    assert seen == [(0, 2), (1, 3), (2, 3)]


def test_a_fault_in_reading_comes_after_the_frames_before_it():
    def frames():
        yield from (0, 1)
        raise OSError("unreadable")

    coded = code_while_reading(str, frames())
    assert [next(coded), next(coded)] == ["0", "1"]
    with pytest.raises(OSError, match="unreadable"):
        next(coded)
