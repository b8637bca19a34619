"""The markup of ASS, in which FFmpeg also gives the text of every rarer format."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from steadyenc.media.subtitles.cues import COLOUR, Run, Tag, Words, tidy

_FIELDS_BEFORE_TEXT, _STYLE_FIELD = 8, 2
_BLOCK = re.compile(r"(?<!\\)(\{[^{}]*\\[^{}]*\})")
_COMMENT = re.compile(r"(?<!\\)\{[^{}\\]*\}")
_OVERRIDE = re.compile(
    r"\\(?:(an|[aibusp])(\d*)(?=[\\}\s])|(1?c)(?:&?H?([0-9A-Fa-f]+))?&?(?=[\\}])|(r))"
)
_ESCAPES = {
    "N": "\n",
    "n": " ",
    "h": "\N{NO-BREAK SPACE}",
    "{": "{",
    "}": "}",
    "\N{WORD JOINER}": "\\",
}
_TOP_PLACES = {"an": (7, 8, 9), "a": (5, 6, 7)}  # as on a keypad, and as the older SSA counts
_WHITE = "#ffffff"


class Style(NamedTuple):
    tags: tuple[Tag, ...] = ()
    is_top: bool = False


@dataclass
class Overrides:
    """The state that blocks such as {\\i1\\an8} change."""

    usual: Style = field(default_factory=Style)
    tags: list[Tag] = field(default_factory=list)
    is_top: bool = False
    is_drawing: bool = False  # what follows is a path, and not text

    def apply(self, block: str) -> None:
        for name, number, colours, colour, resets in _OVERRIDE.findall(block):
            value = int(number[:3] or 0)
            if resets:
                self.tags[:] = self.usual.tags
            elif name in _TOP_PLACES:
                self.is_top = value in _TOP_PLACES[name]
            elif name == "p":
                self.is_drawing = value > 0
            else:
                self.tags[:] = [tag for tag in self.tags if tag.name != (name or COLOUR)]
                self.tags += _colour(colour) if colours else [Tag(name)] * bool(value)


def _colour(blue_green_red: str) -> list[Tag]:
    colour = f"#{(int(blue_green_red or 'ffffff', 16) & 0xFFFFFF).to_bytes(3, 'little').hex()}"
    return [] if colour == _WHITE else [Tag(COLOUR, colour)]


def read_styles(header: str) -> dict[str, Style]:
    styles, names = {}, list[str]()
    tops = _TOP_PLACES["a" if "[V4 Styles]" in header else "an"]
    for kind, line in re.findall(r"^(Format|Style):(.*)", header, re.MULTILINE):
        values = [value.strip() for value in line.split(",")]
        if kind == "Format":
            names = [value.lower() for value in values]
            continue
        fields = dict(zip(names, values, strict=False))
        switches = {"b": "bold", "i": "italic", "u": "underline", "s": "strikeout"}
        tags = [Tag(tag) for tag, name in switches.items() if fields.get(name, "0") != "0"]
        colour = re.fullmatch(r"&H([0-9A-Fa-f]+)&?", fields.get("primarycolour", ""))
        tags += _colour(colour[1]) if colour else []
        styles[values[0]] = Style(tuple(tags), fields.get("alignment") in list(map(str, tops)))
    return styles


def read_event(event: str, styles: dict[str, Style], has_comments: bool) -> tuple[Words, bool]:
    """Also whether it had a drawing. Only in ASS itself is all that stands in braces hidden."""
    *fields, text = event.split(",", _FIELDS_BEFORE_TEXT)
    usual = styles.get(fields[_STYLE_FIELD] if len(fields) > _STYLE_FIELD else "", Style())
    style, runs, had_drawing = Overrides(usual, list(usual.tags), usual.is_top), [], False
    for place, part in enumerate(_BLOCK.split(_COMMENT.sub("", text) if has_comments else text)):
        if place % 2:
            style.apply(part)
        elif style.is_drawing:
            had_drawing |= bool(part.strip())
        else:
            plain = re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[0]), part)
            runs.append(Run(plain, tuple(style.tags)))
    return Words(tidy(runs), style.is_top), had_drawing
