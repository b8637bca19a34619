"""python -m benchmarks.long NAME CLIP... prints one table of docs/long-videos.md."""

from __future__ import annotations

import argparse
import os
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.marked import write_sections

NAMES = ("joins", "length", "memory", "workers", "estimate")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=NAMES)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--page", type=Path, help="also write the table into this page")
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
    with tempfile.TemporaryDirectory() as folder:
        text = import_module(f"{__package__}.{arguments.name}").run(arguments.clips, Path(folder))
    print(text)
    if arguments.page:
        write_sections(arguments.page, {arguments.name: text})


main()
