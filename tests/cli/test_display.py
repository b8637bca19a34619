import io
import sys

import pytest

from steadyenc.cli import display
from steadyenc.cli.display import Display, TimeLeft


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, quiet=False):
    """What a job of 100 s prints, with a step each second."""
    now = [0.0]
    monkeypatch.setattr(display.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    with Display(quiet) as screen:
        for now[0] in range(51):
            screen.progress("encoding [bold]", now[0] / 100)
        screen.notify("lost\nthe \x1b[2J alpha")
    return stream.getvalue()


def test_plain_lines_are_few_and_give_the_time_left(monkeypatch):
    lines = shown(monkeypatch, io.StringIO()).splitlines()
    assert len(lines) == 7
    assert lines[-2] == "encoding [bold]: 50%, 0:50 elapsed, 0:50 left"
    assert lines[-1] == r"note: lost\nthe \x1b[2J alpha"


def test_a_terminal_gets_a_bar(monkeypatch):
    text = shown(monkeypatch, Terminal())
    assert "encoding [bold]" in text and "━" in text and "0:50 left" in text
    assert "\x1b[2J" not in text


def test_quiet_keeps_only_notes(monkeypatch):
    assert shown(monkeypatch, Terminal(), quiet=True).startswith("note: ")


def test_resumed_work_does_not_shorten_the_estimate():
    time_left = TimeLeft()
    assert time_left.seconds(0, 0) is None
    assert time_left.seconds(0.8, 1) is None
    assert time_left.seconds(0.9, 11) == pytest.approx(10)


def test_a_slow_scan_does_not_lengthen_the_estimate_once_encoding_has_a_pace():
    time_left = TimeLeft()
    time_left.seconds(0.001, 0, "scanning")
    time_left.seconds(0.1, 50, "encoding")
    assert time_left.seconds(0.11, 51, "encoding") > 400
    assert time_left.seconds(0.2, 60, "encoding") == pytest.approx(80)
