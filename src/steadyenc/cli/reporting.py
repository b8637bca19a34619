"""Notes, errors and results: as lines for people, or as JSON for a program that asked for it."""

from __future__ import annotations

import json
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import click

from steadyenc.version import __version__

EVENT_VERSION = ERROR_VERSION = 1
CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


@dataclass
class Reader:
    """What whoever ran this command expects of it."""

    wants_events: bool = False  # --progress json
    awaits_document: bool = False  # --json, until the document is printed


reader = Reader()


@contextmanager
def for_one_command() -> Iterator[None]:
    try:
        yield
    finally:
        reader.wants_events = reader.awaits_document = False


def printable(line: str) -> str:
    """Keep a line one line, and keep names and tags from steering the terminal."""
    return CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], line)


def terminal_width() -> int | None:
    """None for a file or a pipe, whose lines are left whole."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def print_lines(lines: Iterable[str], to_error: bool = False) -> None:
    for line in lines:
        click.echo(printable(line), err=to_error)


def print_aside(line: str) -> None:
    # Losing the terminal or the log's reader is no reason to lose the encode.
    with suppress(OSError):
        sys.stderr.write(f"{printable(line)}\n")  # in one piece, as threads share it
        sys.stderr.flush()


def print_event(kind: str, **fields: object) -> None:
    print_aside(json.dumps({"event": kind, "version": EVENT_VERSION, **fields}))


def print_error(
    message: str, code: str, file: str | None = None, say: Callable[[str], None] = print_aside
) -> None:
    """With `file`, only that one of several inputs has failed, and the message names it too."""
    if reader.wants_events:
        print_event("error", code=code, message=message, file=file)
    else:
        say(f"steadyenc: {message}")


def print_document(document: Mapping[str, object]) -> None:
    reader.awaits_document = False
    print(json.dumps(document, indent=2), flush=True)


def print_failure(message: str, code: str) -> None:
    """The error that ends the command, which also stands in for a result that never came."""
    print_error(message, code)
    if reader.awaits_document:
        head = {"format": "steadyenc-error", "version": ERROR_VERSION, "steadyenc": __version__}
        print_document({**head, "code": code, "message": message})
