"""python -m benchmarks.long NAME CLIP... prints a table; docs/long-videos.md says which."""

from __future__ import annotations

import argparse
import os
import tempfile
from importlib import import_module
from pathlib import Path

NAMES = ("joins", "length", "memory", "workers", "estimate")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=NAMES)
    parser.add_argument("clips", nargs="+", type=Path)
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
    with tempfile.TemporaryDirectory() as folder:
        text = import_module(f"{__package__}.{arguments.name}").run(arguments.clips, Path(folder))
    print(text)


main()
