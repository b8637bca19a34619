"""The command line: options, progress and messages over the public functions."""

import gc
import os
import sys


def main() -> None:
    # NumPy's BLAS would start a spinning thread for each core, and nothing here gains from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _fill_closed_streams()
    from steadyenc.cli.app import run, stop_on_signals

    stop_on_signals()
    exit_code = run(sys.argv[1:])
    gc.freeze()  # spares the interpreter's last collections, which take some 20 ms
    sys.exit(exit_code)


def _fill_closed_streams() -> None:
    """A service may start with none. The output would then get their descriptor, and their text."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: PTH123, SIM115
