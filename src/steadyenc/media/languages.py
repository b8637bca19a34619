"""Languages, which users and files spell in many ways: de, deu, ger, de-AT, German."""

from __future__ import annotations

import re
from collections.abc import Sequence

from steadyenc.media.containers import Container

UNDETERMINED = "und"
# FFmpeg finds QuickTime's language numbers by these spellings alone.
_IN_MOV = {
    **{"fre": "fra", "rum": "ron", "cze": "ces", "slo": "slk", "swe": "sve", "gle": "iri"},
    **{"hrv": "hr ", "srp": "sr ", "fao": "fo ", "pan": "pa "},
}
_FROM_MOV = {spelling: code for code, spelling in _IN_MOV.items()}
# ISO 639 knows these by longer names or newer codes.
_EVERYDAY_NAMES = {"greek": "gre", "mandarin": "chi", "farsi": "per", "iw": "heb"}


def language_code(text: str) -> str | None:
    """The code of ISO 639-2/B, which Matroska asks for; None if no language is spelt so."""
    from iso639 import Lang, is_language  # its tables take a moment to load

    word = re.split("[-_]", text.strip())[0].lower()
    if word in _EVERYDAY_NAMES:
        return _EVERYDAY_NAMES[word]
    # Only 639-2's languages count: nearly any three letters name one of 639-3's.
    spelling = word.title() if len(word) > len(UNDETERMINED) else word
    return (Lang(spelling).pt2b or None) if is_language(spelling) else None


def language_tag(text: str) -> str | None:
    """The tag of BCP 47, with its script and region, as pt-BR; None if no language is spelt so."""
    from iso639 import Lang

    if (code := language_code(_FROM_MOV.get(text, text))) is None:
        return None
    details = re.fullmatch(r"[a-z]+((?:[-_][a-z0-9]{2,8}){1,3})", text.strip().lower())
    subtags = re.split("[-_]", details[1])[1:] if details else []
    cased = ({2: tag.upper(), 4: tag.title()}.get(len(tag), tag) for tag in subtags)
    return "-".join([Lang(code).pt1 or Lang(code).pt2t, *cased])


def language_of(tags: dict[str, str]) -> str:
    stated = tags.get("language", UNDETERMINED)
    return stated if stated == UNDETERMINED else language_tag(stated) or stated.lower()


def closest_languages(wanted: str, offered: Sequence[str]) -> list[int]:
    """The places of the tags in this language that share the most of its script and region."""
    language, *details = wanted.split("-")
    shared = {
        place: len(set(details) & set(subtags))
        for place, (first, *subtags) in enumerate(tag.split("-") for tag in offered)
        if first == language
    }
    return [place for place, count in shared.items() if count == max(shared.values())]


def stored_code(stated: str, container: Container) -> str:
    """The three letters that the container's muxer can store."""
    if container is not Container.MOV and re.fullmatch("[a-z]{3}", stated):
        return stated
    code = language_code(_FROM_MOV.get(stated, stated)) or stated
    return _IN_MOV.get(code, code) if container is Container.MOV else code
