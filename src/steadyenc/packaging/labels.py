"""The names, languages and purposes of sound and subtitle tracks, fit for both manifests."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from av.stream import Disposition, Stream

from steadyenc.media.languages import UNDETERMINED, language_code, language_of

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


def label_of(stream: Stream, fallback_name: str) -> Label:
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
    """The tag, with the shortest code as BCP 47 asks, and the language's name in English."""
    from iso639 import Lang  # its tables take a moment to load

    code = language_code(language_of({"language": stated.strip() or UNDETERMINED}))
    if code in (None, UNDETERMINED):
        return None, None
    language = Lang(code)
    details = re.fullmatch(r"[a-z]+((?:[-_][a-z0-9]{2,8}){1,3})", stated.strip(), re.IGNORECASE)
    ending = details[1].replace("_", "-") if details else ""
    return f"{language.pt1 or language.pt2t}{ending}", str(language.name)
