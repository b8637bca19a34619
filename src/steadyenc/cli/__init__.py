"""The command line: options, progress and messages over the public functions."""

import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import Any

from steadyenc.cli.allocator import pool_memory
from steadyenc.runtime.interrupts import STOP_SIGNALS


def main() -> None:
    # NumPy's BLAS would start a spinning thread for each core, and nothing here gains from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    pool_memory()
    _fill_closed_streams()
    # Before and after the command there is nothing to clean up, so Ctrl-C may simply end it.
    _handle_stop_signals(signal.SIG_DFL)
    from steadyenc.cli.app import raise_stopped, run

    arguments = sys.argv[1:]
    if sys.platform == "win32":
        from steadyenc.cli.windows_shell import allow_escapes, expand_wildcards

        allow_escapes()
        arguments = list(expand_wildcards(arguments))
    _handle_stop_signals(raise_stopped)
    exit_code = run(arguments)
    _handle_stop_signals(signal.SIG_DFL)
    gc.freeze()  # spares the interpreter's last collections, which take some 20 ms
    sys.exit(exit_code)


def _fill_closed_streams() -> None:
    """A service may start with none. The output would then get their descriptor, and their text."""
    streams = (
        ("stdin", os.O_RDONLY, "r"),
        ("stdout", os.O_RDONLY, "w"),  # writing still fails, so no result is lost in silence
        ("stderr", os.O_WRONLY, "w"),
    )
    for name, access, mode in streams:
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, access), mode, encoding="utf-8"))


def _handle_stop_signals(handler: Callable[[int, Any], None] | signal.Handlers) -> None:
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, handler)
