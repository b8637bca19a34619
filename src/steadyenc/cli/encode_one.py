"""Carries out `steadyenc encode` for one video, and prints what came of it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from steadyenc import api
from steadyenc.cli import closing
from steadyenc.cli.display import Display
from steadyenc.cli.library_options import LibraryChoices
from steadyenc.cli.reporting import print_document, print_lines, reader
from steadyenc.encoding.arguments import parse_path
from steadyenc.encoding.names import DEFAULT_SUFFIX, default_output
from steadyenc.errors import OutputError, SettingsError
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.media.publishing.address import is_server_address
from steadyenc.runtime.destinations import check_standard_output

if TYPE_CHECKING:
    from steadyenc.encoding.estimate import Estimate
    from steadyenc.encoding.result import EncodeResult


class Request(NamedTuple):
    inputs: Sequence[str]
    output: str | None
    quiet: bool
    as_json: bool
    estimate: bool
    library: LibraryChoices
    options: Mapping[str, Any]  # keywords of `steadyenc.encode`

    @property
    def suffix(self) -> str:
        return (self.library.container or DEFAULT_SUFFIX).removeprefix(".")

    @property
    def is_into_folder(self) -> bool:
        name = self.output
        if name is None or name == STANDARD_STREAM:
            return False
        return name.endswith(("/", os.sep)) or os.path.isdir(name)  # noqa: PTH112 (never raises)

    @property
    def joined(self) -> list[str]:
        """The inputs, if they make one video."""
        return list(self.inputs) if self.options["join"] else []

    @property
    def is_batch(self) -> bool:
        if self.joined:
            return False
        first = self.inputs[0]
        may_be_walked = first != STANDARD_STREAM and not self.options["image_sequence"]
        is_from_folder = may_be_walked and os.path.isdir(first)  # noqa: PTH112
        return len(self.inputs) > 1 or self.is_into_folder or is_from_folder


def check_names(request: Request) -> None:
    if any(map(is_server_address, (*request.inputs, request.output))):
        raise SettingsError("inputs and --output are files' names; send to a server with --publish")
    if request.library.copy_others and not request.is_batch:
        raise SettingsError("--copy-others is for a folder of videos; give one, or leave it out")
    if request.joined and (request.is_into_folder or request.library.needs_batch):
        raise SettingsError("--join writes one new file; name it with -o, without options for many")
    if request.library.container and request.output is not None and not request.is_batch:
        raise SettingsError("--container is for an output folder; a file's name sets its own")
    if request.as_json and request.output == STANDARD_STREAM:
        reader.awaits_document = False  # the stream's reader would take it for video
        raise SettingsError("--json and -o - both use standard output; use --progress json")
    if request.as_json:
        check_standard_output()


def do_one(request: Request) -> None:
    source, output = request.inputs[0], request.output
    if request.library.container and source != STANDARD_STREAM:
        output = default_name(request)
    if request.estimate:
        result: Estimate | EncodeResult = estimate_file(request, source, output)
    else:
        result = encode_file(request, source, output)
    if request.as_json:
        print_document(result.to_dict())


def default_name(request: Request) -> str:
    source = parse_path(request.inputs[0], "the input")
    return str(default_output(source, request.suffix, request.options["image_sequence"]))


def encode_file(request: Request, source: str | Path, output: str | Path | None) -> EncodeResult:
    is_published = "publish" in request.options
    is_live = is_published or request.options["live"]
    with Display(request.quiet, str(source)) as display:
        result = api.encode(
            request.joined or source,
            output,
            keep_frames=False,
            progress=None if is_live else display.progress,
            notify=display.notify,
            status=display.status if is_live else None,
            **request.options,
        )
    is_aside = output == STANDARD_STREAM
    if not (request.quiet or request.as_json or (is_aside and reader.wants_events)):
        wrote = f"Wrote {result.output or 'standard output'}"
        lines = closing.encode_lines(result, "Published" if is_published and not output else wrote)
        remark(lines, to_error=is_aside)
    elif result.missed:
        display.notify(result.missed)
    return result


def remark(lines: Iterable[str], to_error: bool = False) -> None:
    """Lines about a finished file, which is no worse for their having nowhere to go."""
    with suppress(OutputError):
        if not to_error:
            check_standard_output()
        print_lines(lines, to_error)


def estimate_file(request: Request, source: str | Path, output: str | Path | None) -> Estimate:
    check_standard_output()
    with Display(request.quiet) as display:
        estimate = api.estimate(
            request.joined or source,
            output,
            progress=display.progress,
            notify=display.notify,
            **request.options,
        )
    if not request.as_json:
        print_lines(closing.estimate_lines(estimate, str(source)))
    return estimate
