"""The text of subtitles. Every decoder of text gives events in the markup of ASS."""

from __future__ import annotations

import html
import re
from contextlib import suppress
from typing import NamedTuple

import av
from av.subtitles.codeccontext import SubtitleCodecContext
from av.subtitles.subtitle import AssSubtitle

from steadyenc.media.inputs.feeds import Packet

_FIELDS_BEFORE_TEXT = 8
_OVERRIDES = re.compile(rb"(?<!\\)(\{[^{}]*\\[^{}]*\})")
_COMMENT = re.compile(rb"(?<!\\)\{[^{}\\]*\}")
_DRAWING_SCALE = re.compile(rb"\\p(\d+)")  # above 0, what follows is a path and not text
_STYLE = re.compile(rb"\\([ibu])(\d*)(?=[\\}\s])|\\r")
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}".encode()


class Words(NamedTuple):
    event: bytes  # empty if it has nothing to read
    had_drawing: bool


def decode_events(decoder: SubtitleCodecContext, packet: Packet) -> list[bytes] | None:
    """None if the packet cannot be decoded."""
    for attempt in (packet, _as_utf8(packet)):
        with suppress(av.FFmpegError):
            return [part.ass for part in decoder.decode(attempt) if isinstance(part, AssSubtitle)]
    return None


def _as_utf8(packet: Packet) -> Packet:
    """Decoders refuse other encodings, of which Windows' Western one is the commonest."""
    text = bytes(packet).decode("cp1252", "replace").encode()
    recoded: Packet = av.Packet(len(text))
    recoded.update(text)
    return recoded


def event_text(event: bytes) -> bytes:
    return event.split(b",", _FIELDS_BEFORE_TEXT)[-1]


def words_only(event: bytes, codec: str = "ass") -> Words:
    """Without what other formats would show as words: drawings, comments and hard spaces."""
    text = event_text(event)
    fields = event[: len(event) - len(text)]
    text = _COMMENT.sub(b"", text) if codec == "ass" else text
    kept, words, is_drawing, had_drawing = [], b"", False, False
    for place, part in enumerate(_OVERRIDES.split(text)):
        if place % 2:
            scales = _DRAWING_SCALE.findall(part)
            is_drawing = bool(int(scales[-1])) if scales else is_drawing
            # FFmpeg takes a block for text unless it opens with a tag.
            kept.append(b"{" + part[part.index(b"\\") :])
        elif is_drawing:
            had_drawing |= bool(part.strip())
        else:
            kept.append(part.replace(rb"\h", _NO_BREAK_SPACE))
            words += re.sub(rb"\\[Nnh]|\s", b"", part)
    return Words(fields + b"".join(kept) if words else b"", had_drawing)


def webvtt_text(event: bytes) -> str:
    """The payload of a WebVTT cue, from an event that has been through `words_only`."""
    styles: list[str] = []
    parts = []
    for place, part in enumerate(_OVERRIDES.split(event_text(event))):
        if place % 2:
            for name, value in _STYLE.findall(part):
                styles = [style for style in styles if name and style != name.decode()]
                styles += [name.decode()] if int(value or 0) else []
        elif part:
            opening = "".join(f"<{style}>" for style in styles)
            closing = "".join(f"</{style}>" for style in reversed(styles))
            parts.append(opening + html.escape(_unescaped(part), quote=False) + closing)
    # A blank line would end the cue.
    return "\n".join(line for line in "".join(parts).splitlines() if line.strip())


def _unescaped(text: bytes) -> str:
    meanings = {b"N": b"\n", b"n": b" ", b"{": b"{", b"}": b"}"}
    return re.sub(rb"\\([Nn{}])", lambda found: meanings[found[1]], text).decode(errors="replace")
