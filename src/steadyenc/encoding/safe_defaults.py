"""What is settled for a user who leaves it open, so that nothing is lost and nothing grows."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import fields, replace

from steadyenc.codecs.registry import default_codec
from steadyenc.encoding.keywords import EncodeKeywords
from steadyenc.encoding.names import Keeping, OtherNames, other_default_names
from steadyenc.encoding.parsing import parse_settings
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.target_options import TARGETS
from steadyenc.media.filters.options import Deinterlace

# A copy of the input does all that these ask. Any keyword not listed here needs an encode.
_MET_BY_A_COPY = {
    *("source", "output", "overwrite", "preset", "effort", "metric", "workers", "work_dir"),
    *("cluster", "stats", "report", "verify", "keep_frames", "progress", "notify", "status"),
    *("cancel", "spool"),
}
# These need a new file, but the input's video can go into it as it is.
TRACK_KEYWORDS = {
    *("audio", "audio_tracks", "subtitle_tracks", "add_subtitles", "stereo", "video_stream"),
}
# These say how to encode, which `--keep-smaller` may overrule.
ENCODER_KEYWORDS = {
    *TARGETS,
    *("codec", "open_gop", "encoder_options", "grain", "method", "deflicker", "structure"),
    *("model", "no_clip", "no_temporal_filter", "static_threshold"),
}
# An output that was made with one of these lacks a part of its input.
PARTIAL_KEYWORDS = {
    *("start", "duration", "end", "cut", "crop", "scale", "fit", "fps", "sdr", "share"),
    *("strip_metadata", *TRACK_KEYWORDS - {"add_subtitles"}),
}


def asked_for(given: EncodeKeywords) -> Iterator[str]:
    """The keywords that differ from their defaults, but for those that any output meets."""
    for each in fields(given):
        if each.name not in _MET_BY_A_COPY:
            value = getattr(given, each.name)
            is_empty = value is False or value == {}  # as the command line passes what is not given
            if value != each.default and not is_empty:
                yield each.name


def undone_by_keeping(given: EncodeKeywords) -> list[str]:
    return [name for name in asked_for(given) if name not in TRACK_KEYWORDS | ENCODER_KEYWORDS]


def settle(
    given: EncodeKeywords,
    names: OtherNames | None = None,
    keep_smaller: bool = False,
    in_library: bool = False,
) -> Settings:
    """As `parse_settings`, but it may look into the input to choose the output's container.

    A library's copy is of no use if the original must stay, so there more is done against losses.
    """
    settings = parse_settings(given)
    source, output = settings.source_path, settings.output
    if not (source and output and os.path.isfile(source)) or settings.writes_to_pipe:  # noqa: PTH113
        return settings
    if names is None:
        names = other_default_names(source, output) if given.output is None else OtherNames()
    if settings.live or settings.reading.image_sequence:
        return settings
    if not settings.share:
        settings = _in_safest_container(settings, names)
    asked = set(asked_for(given))
    if in_library and asked <= TRACK_KEYWORDS | ENCODER_KEYWORDS - {"bitrate", "size"}:
        settings = replace(settings, reading=replace(settings.reading, most_field_rate=math.inf))
    if not (keep_smaller or asked <= {*TRACK_KEYWORDS, "codec"}):
        return replace(settings, keeping=Keeping(False) if settings.budget.is_default else None)
    copy = output if output.suffix.lower() == source.suffix.lower() else names.copy
    codec = settings.encoder.codec if "codec" in asked and not keep_smaller else None
    keeping = Keeping(
        True, None if asked & TRACK_KEYWORDS else copy, codec, in_library and not asked
    )
    return replace(settings, keeping=keeping)


def _in_safest_container(settings: Settings, names: OtherNames) -> Settings:
    codec = settings.encoder.codec
    others = [each for each in names.by_container if codec is None or codec in each.codecs]
    if not others:
        return settings
    from steadyenc.media import open_source
    from steadyenc.media.output.container_choice import safest_container

    glance = replace(settings.reading, deinterlace=Deinterlace.OFF, crop=None)
    with open_source(settings.source, glance) as source:
        writing = replace(settings.writing, codec=codec or default_codec(source.format))
        candidates = list(dict.fromkeys([settings.container, *others]))
        container = safest_container(source, candidates, writing)
    if container is settings.container:
        return settings
    reading = replace(settings.reading, upright=not container.holds_rotation)
    output = names.by_container[container]
    return replace(settings, output=output, container=container, reading=reading)
