"""The command line: options, progress and messages over the public functions."""

import gc
import os
import sys


def main() -> None:
    # NumPy's BLAS would start a spinning thread for each core, and nothing here gains from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from steadyenc.cli.app import run, stop_on_signals

    stop_on_signals()
    exit_code = run(sys.argv[1:])
    gc.freeze()  # spares the interpreter's last collections, which take some 20 ms
    sys.exit(exit_code)
