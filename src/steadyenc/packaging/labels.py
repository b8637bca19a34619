"""The names, languages and purposes of sound and subtitle tracks, fit for both manifests."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from av.stream import Disposition, Stream

from steadyenc.media.languages import UNDETERMINED, language_tag
from steadyenc.media.subtitles.files import SubtitleFile

LONGEST_NAME = 120  # characters; a menu shows far fewer
_NOT_TEXT = ("Cc", "Cs", "Cn", "Zl", "Zp")  # controls and line ends, and what XML cannot hold


@dataclass(frozen=True)
class Label:
    name: str  # one line; no other track of its kind has it
    language: str | None  # as BCP 47 spells it
    is_default: bool = False
    is_forced: bool = False
    is_commentary: bool = False
    is_for_deaf: bool = False
    is_for_blind: bool = False


def label_of(stream: Stream | SubtitleFile, fallback_name: str) -> Label:
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    disposition = stream.disposition
    language, language_name = _language(tags.get("language", ""))
    return Label(
        name=_one_line(tags.get("title") or tags.get("name", "")) or language_name or fallback_name,
        language=language,
        is_default=Disposition.default in disposition,
        is_forced=Disposition.forced in disposition,
        is_commentary=Disposition.comment in disposition,
        is_for_deaf=Disposition.hearing_impaired in disposition,
        is_for_blind=Disposition.visual_impaired in disposition,
    )


def distinct(labels: Sequence[Label], needs_default: bool) -> list[Label]:
    """With names that differ, and one default at most."""
    fallback = 0 if needs_default else None
    default = next((place for place, label in enumerate(labels) if label.is_default), fallback)
    names: list[str] = []
    for label in labels:
        name, count = label.name, 1
        while name in names:
            count += 1
            name = f"{label.name} ({count})"
        names.append(name)
    return [
        replace(label, name=names[place], is_default=place == default)
        for place, label in enumerate(labels)
    ]


def _one_line(text: str) -> str:
    """HLS can escape neither a quotation mark nor the start of a variable, so both are changed."""
    spaced = "".join(" " if unicodedata.category(sign) in _NOT_TEXT else sign for sign in text)
    line = unicodedata.normalize("NFC", " ".join(spaced.split()))[:LONGEST_NAME]
    return line.replace('"', "'").replace("{$", "{ $")


def _language(stated: str) -> tuple[str | None, str | None]:
    """The tag, and the language's name in English, as Portuguese (BR)."""
    from iso639 import Lang  # its tables take a moment to load

    tag = language_tag(stated.strip() or UNDETERMINED)
    if tag is None or tag == UNDETERMINED:
        return None, None
    code, *details = tag.split("-")
    return tag, f"{Lang(code).name} ({', '.join(details)})" if details else str(Lang(code).name)
