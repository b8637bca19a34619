"""The tags and flags of tracks and files."""

from __future__ import annotations

from av.stream import Stream

from steadyenc.media.containers import Container
from steadyenc.media.languages import UNDETERMINED, stored_code

# These describe the old file or its encoding, and would be false of the new one.
_STALE_TAGS = {
    *("alpha_mode", "bps", "compatible_brands", "duration", "encoder", "encoder_options"),
    *("major_brand", "minor_version", "number_of_bytes", "number_of_frames", "rotate"),
    *("variant_bitrate", "vendor_id", "itunsmpb", "encoder_settings"),
    *("file_package_umid", "material_package_umid", "generation_uid", "operational_pattern_ul"),
    "timecode",  # written anew, for the output's first frame
}
# Muxers write these by themselves, so nobody misses them.
_BOOKKEEPING_TAGS = {"creation_time", "handler_name"}


def plain_name(tag: str) -> str:
    """Without the case and the language, as in TITLE-eng, that some containers add."""
    return tag.lower().split("-")[0]


def lasting_tags(tags: dict[str, str]) -> dict[str, str]:
    return {
        name: value
        for name, value in tags.items()
        if plain_name(name) not in _STALE_TAGS and not name.startswith("_STATISTICS")
    }


def telling_tags(tags: dict[str, str]) -> dict[str, str]:
    """Those of a track whose loss is worth a note."""
    return {
        name: value
        for name, value in tags.items()
        if plain_name(name) not in _BOOKKEEPING_TAGS and value not in ("", UNDETERMINED)
    }


def copy_labels(source: Stream, target: Stream) -> None:
    target.metadata.update(lasting_tags(source.metadata))
    if "name" in target.metadata:  # MP4's word for a track's title
        target.metadata.setdefault("title", target.metadata.pop("name"))
    target.disposition = source.disposition


def fit_labels(stream: Stream, container: Container, strips: bool) -> list[str]:
    """Make an output stream's tags suit the container, and name those that it has no place for."""
    tags = stream.metadata
    language = tags.pop("language", None)
    lost = [] if strips or container.has_header else list(telling_tags(tags))
    if strips or not container.has_header:
        tags.clear()
    # MPEG-TS has no field for the language of video.
    if language and (container.has_header or stream.type != "video"):
        tags["language"] = stored_code(language, container)
    return lost
