"""The arguments that both commands take."""

from __future__ import annotations

import argparse
from pathlib import Path

ROOT = Path(__file__).parents[2]


def common_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="holds the clips that clips.py names")
    parser.add_argument(
        "--cache", type=Path, default=ROOT / "build" / "papers", help="keeps labels and results"
    )
    parser.add_argument("--workers", type=int, help="for labelling; default: all cores")
    return parser
