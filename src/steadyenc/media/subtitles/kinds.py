"""Which format a subtitle track is in."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from av.stream import Stream

from steadyenc.media.track_headers import matroska


def subtitle_kind(stream: Stream) -> str | None:
    """FFmpeg's name for its codec; None if it is of an unknown kind.

    FFmpeg knows WebVTT only as WebM stores it, and not as Matroska's own tools do.
    """
    if stream.codec_context is not None:
        return stream.codec_context.codec.canonical_name
    container = stream.container
    path = Path(container.name.removeprefix("file:"))
    if container.format.name.startswith("matroska") and path.is_absolute() and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            if matroska.read_codecs(file).get(stream.index) == "S_TEXT/WEBVTT":
                return "webvtt"
    return None
