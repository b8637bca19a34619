"""MP4's samples of text (3GPP TS 26.245). FFmpeg's coders take braces in them for markup."""

from __future__ import annotations

import struct
from collections.abc import Sequence

from steadyenc.media.boxes import Box
from steadyenc.media.subtitles.cues import COLOUR, Run, Tag, Words, tidy, without_ruby

# First and last character, font, face, size, and colour with its opacity.
_STYLE = struct.Struct(">HHHBB3sB")
_FACES = {"b": 1, "i": 2, "u": 4}
_WHITE = b"\xff\xff\xff"
_FONT, _FONT_SIZE = 1, 16
_MOST_BYTES = 0xFFFF


def split_sample(data: bytes) -> tuple[bytes, bytes]:
    """Its text, and the boxes that follow."""
    end = 2 + int.from_bytes(data[:2])
    return data[2:end], data[end:]


def read_timed_text(text: str, boxes: bytes) -> Words:
    place = boxes.find(b"styl")
    count = int.from_bytes(boxes[place + 4 : place + 6]) if place >= 0 else 0
    records = boxes[place + 6 :][: count * _STYLE.size]
    runs, done = [], 0
    for start, end, _, face, _, colour, _ in _STYLE.iter_unpack(
        records[: len(records) // _STYLE.size * _STYLE.size]
    ):
        tags = [Tag(name) for name, bit in _FACES.items() if face & bit]
        tags += [] if colour == _WHITE else [Tag(COLOUR, f"#{colour.hex()}")]
        if done <= start <= end:
            runs += [Run(text[done:start]), Run(text[start:end], tuple(tags))]
            done = end
    runs.append(Run(text[done:]))
    return Words(tidy(run._replace(text=run.text.replace("\r", "\n")) for run in runs))


def timed_text_sample(shown: Sequence[Words]) -> bytes:
    """The cues that are on screen together, each on lines of its own."""
    runs = [run for words in shown for run in (Run("\n"), *without_ruby(words.runs))][1:]
    text, styles = "", []
    for run in runs:
        face = sum(bit for name, bit in _FACES.items() if run.has(name))
        start, text = len(text), text + run.text
        if (face or run.colour) and len(text) <= _MOST_BYTES:
            colour = bytes.fromhex(run.colour[1:]) if run.colour else _WHITE
            styles.append(_STYLE.pack(start, len(text), _FONT, face, _FONT_SIZE, colour, 255))
    data = text.encode()[:_MOST_BYTES].decode(errors="ignore").encode()
    style_box = bytes(Box(b"styl", len(styles).to_bytes(2) + b"".join(styles))) if styles else b""
    return len(data).to_bytes(2) + data + style_box
