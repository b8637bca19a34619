"""Languages, which users and files spell in many ways: de, deu, ger, de-AT, German."""

from __future__ import annotations

import re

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


def language_of(tags: dict[str, str]) -> str:
    stated = tags.get("language", UNDETERMINED)
    if stated == UNDETERMINED:
        return stated
    return _FROM_MOV.get(stated) or language_code(stated) or stated.lower()


def language_tag(stated: str, container: Container) -> str:
    """A spelling that the container's muxer can store."""
    if container is Container.MOV:
        code = language_of({"language": stated})
        return _IN_MOV.get(code, code)
    if re.fullmatch("[a-z]{3}", stated):
        return stated
    return language_code(stated) or stated
