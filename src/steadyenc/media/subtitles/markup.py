"""The tags of SubRip and WebVTT. Whatever is not one of their tags is text.

FFmpeg's decoders and the usual libraries drop all that stands in angle brackets.
"""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Iterable
from html.entities import html5

from steadyenc.media.subtitles.ass import Overrides
from steadyenc.media.subtitles.cues import COLOUR, Run, Tag, Words, tidy, without_ruby

_JOINER = "\N{WORD JOINER}"  # it has no width, and after < it keeps players from seeing a tag
_REFERENCE = re.compile(r"&(#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w+);")
# How a block of ASS begins. Others, such as the {\n} of a program or TeX's {\pi}, are text.
_OVERRIDE = (
    r"(?:an?|[ibuspq]|be|blur|[xy]?(?:bord|shad)|f(?:s|sc[xy]|sp|r[xyz]?|a[xy]|e)|[kK][fo]?|pbo)-?\d"
    r"|(?:pos|move|org|fade?|i?clip|t)\(|(?:[1-4]?c|[1-4]a|alpha)&|fn|(?:[ibusrc]|1c)[\\}]"
)
_BLOCK = rf"\{{\\(?={_OVERRIDE})[^{{}}]*\}}"
_COMMON = r"<(?P<closes>/?)(?P<name>[ibus]|font|br|{})(?P<note>{})\s*/?>|(?P<block>{})"
_SUBRIP = re.compile(_COMMON.format("br", r"(?<=font)\s[^<>]*=[^<>]*|", _BLOCK), re.IGNORECASE)
_WEBVTT = re.compile(
    _COMMON.format(
        r"c|v|lang|ruby|rt|[\d:]+\.\d{3}", r"(?:\.[^\s<>]+)?(?:(?<!<[ibusc])[ \t][^<>\n]*)?", _BLOCK
    ),
    re.IGNORECASE,
)
# WebVTT's classes of colour, which are also the names that SubRip files mostly use.
_COLOURS = {
    **{"white": "#ffffff", "lime": "#00ff00", "cyan": "#00ffff", "red": "#ff0000"},
    **{"yellow": "#ffff00", "magenta": "#ff00ff", "blue": "#0000ff", "black": "#000000"},
}
_CLASSES = {colour: name for name, colour in _COLOURS.items()}
_NAMED_COLOURS = {**_COLOURS, "green": "#008000", "orange": "#ffa500", "gray": "#808080"}


def read_subrip(text: str) -> Words:
    return _read(text, _SUBRIP)


def read_webvtt(text: str, settings: str) -> Words:
    words = _read(text, _WEBVTT)
    kept = [word for word in settings.split() if "-->" not in word]
    line = re.search(r"\bline:(\d+)(?:\.\d+)?(%?)", settings)
    is_top = line is not None and int(line[1]) < (50 if line[2] else 8)  # of about 16 lines
    return Words(words.runs, is_top or words.is_top, " ".join(kept))


def _read(text: str, markup: re.Pattern[str]) -> Words:
    runs, style, done = [], Overrides(), 0
    for found in markup.finditer(text):
        if _is_type_name(found):
            continue
        runs.append(Run(_unescaped(text[done : found.start()]), tuple(style.tags)))
        done, name = found.end(), (found["name"] or "").lower()
        if found["block"]:
            style.apply(found["block"])
        elif name == "br":
            runs.append(Run("\n"))
        elif found["closes"]:
            _close(style.tags, name)
        elif name.isalpha():  # or else it is a time within the cue
            style.tags.append(
                _tag(name, found["note"].strip() if name == COLOUR else found["note"])
            )
    runs.append(Run(_unescaped(text[done:]), tuple(style.tags)))
    return Words(tidy(runs), style.is_top)


def _is_type_name(found: re.Match[str]) -> bool:
    """As in List<U>: it follows a word, and nothing closes it."""
    name, text = (found["name"] or "").lower(), found.string
    follows_word = text[: found.start()][-1:].isalnum()
    is_opening = name.isalpha() and name not in ("br", "rt") and not found["closes"]
    return is_opening and follows_word and f"</{name}" not in text[found.end() :].lower()


def _tag(name: str, note: str) -> Tag:
    if name == COLOUR:
        stated = re.search(r"color\s*=\s*[\"']?#?(\w+)", note.lower())
        word = stated[1] if stated else ""
        return Tag(
            name, f"#{word}" if re.fullmatch("[0-9a-f]{6}", word) else _NAMED_COLOURS.get(word, "")
        )
    return (
        Tag(COLOUR, _COLOURS[note[1:]]) if name == "c" and note[1:] in _COLOURS else Tag(name, note)
    )


def _close(tags: list[Tag], name: str) -> None:
    names = {"c": ("c", COLOUR)}.get(name, (name,))
    if places := [place for place, tag in enumerate(tags) if tag.name in names]:
        del tags[places[-1] : None if name == "ruby" else places[-1] + 1]  # </rt> may be left out


def _unescaped(text: str) -> str:
    """Only whole references: html.unescape alone would read the &copy of &copyright."""

    def meaning(found: re.Match[str]) -> str:
        is_known = found[1].startswith("#") or f"{found[1]};" in html5
        return html.unescape(found[0]) if is_known else found[0]

    return re.sub(f"(?<=[<&{{]){_JOINER}", "", _REFERENCE.sub(meaning, text))


def _written(
    runs: Iterable[Run], escape: Callable[[str], str], spell: Callable[[Tag], Tag | None]
) -> str:
    parts, opened = [], list[Tag]()
    for run in (*runs, Run("")):
        tags = [spelt for tag in run.tags if (spelt := spell(tag))]
        while opened != tags[: len(opened)]:
            parts.append(f"</{opened.pop().name}>")
        parts += [f"<{name}{note}>" for name, note in tags[len(opened) :]]
        parts.append(escape(run.text))
        opened = tags
    return "".join(parts)


def subrip_text(words: Words) -> str:
    """SubRip has no escapes that players agree on, so a joiner breaks up what looks like markup."""

    def escape(text: str) -> str:
        return re.sub(r"<(?=[^<>]*>)|&(?=#?\w+;)|\{(?=\\|\w:)", rf"\g<0>{_JOINER}", text)

    def spell(tag: Tag) -> Tag | None:
        if tag.name == COLOUR:
            return Tag(COLOUR, f' color="{tag.note}"') if tag.note else None
        return Tag(tag.name) if tag.name in ("i", "b", "u", "s") else None

    return (r"{\an8}" if words.is_top else "") + _written(without_ruby(words.runs), escape, spell)


def webvtt_text(words: Words) -> str:
    def spell(tag: Tag) -> Tag | None:
        if tag.name == COLOUR:
            return Tag("c", f".{_CLASSES[tag.note]}") if tag.note in _CLASSES else None
        return None if tag.name == "s" or tag.note.endswith("--") else tag

    def escape(text: str) -> str:
        return html.escape(text, quote=False).replace("{\\", "&#123;\\")

    return _written(words.runs, escape, spell)


def webvtt_settings(words: Words) -> str:
    is_unsaid = words.is_top and "line:" not in words.settings
    return f"{words.settings} line:0".strip() if is_unsaid else words.settings
