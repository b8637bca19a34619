"""Parses the keywords of an encode, and checks them as far as can be without opening the source."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from steadyenc.encoding.arguments import flag, parse_path
from steadyenc.encoding.checks import check_streaming
from steadyenc.encoding.edit_options import (
    parse_editing,
    split_inputs,
    with_edit,
    with_sound_and_title,
)
from steadyenc.encoding.encoder_options import parse_encoder
from steadyenc.encoding.keywords import EncodeKeywords
from steadyenc.encoding.live_options import parse_streaming
from steadyenc.encoding.method_options import parse_method, parse_tuning
from steadyenc.encoding.names import default_output
from steadyenc.encoding.picture_options import is_auto_scale, parse_reading
from steadyenc.encoding.record_options import parse_records
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.sharing import chooses_sound, with_sharing_defaults
from steadyenc.encoding.target_options import parse_budget
from steadyenc.encoding.track_options import parse_writing
from steadyenc.encoding.work_options import parse_resources
from steadyenc.errors import SettingsError
from steadyenc.media import Container, Input, container_for
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.media.publishing.address import is_server_address


def parse_settings(given: EncodeKeywords) -> Settings:
    """Raises a SteadyencError at the first fault, and changes nothing on disk."""
    first, joined = split_inputs(given.source, given.join)
    given = replace(given, source=first)
    _refuse_addresses(given)
    given = _with_publishing_defaults(given) if given.publish is not None else given
    may_scale = _may_scale(given)
    given = with_sharing_defaults(given) if given.share else given
    live, overwrite = bool(given.live), bool(given.overwrite)
    method = parse_method(given, given.qp is not None, live)
    source = _parse_source(given.source)
    output = _parse_output(given, source)
    writes_to_standard_output = output is None and given.output is not None
    # With no file, bytes are counted as in a container that adds nothing to a packet.
    has_no_file = output is None and not writes_to_standard_output
    container = Container.MKV if has_no_file else container_for(output or STANDARD_STREAM)
    tuning = parse_tuning(given, method)
    encoder = parse_encoder(given, container, method, tuning.structure)
    upright = given.publish is not None or not container.holds_rotation
    settings = Settings(
        source=source,
        output=output,
        writes_to_standard_output=writes_to_standard_output,
        container=container,
        reading=with_edit(
            parse_reading(given, method, upright, live), given, joined, bool(given.add_subtitles)
        ),
        writing=with_sound_and_title(
            parse_writing(given, live, overwrite, bool(given.share), given.size is not None), given
        ),
        budget=parse_budget(given, method, encoder.codec, live),
        method=method,
        tuning=tuning,
        encoder=encoder,
        streaming=parse_streaming(given, method),
        resources=parse_resources(given),
        records=parse_records(given),
        editing=parse_editing(given),
        live=live,
        share=bool(given.share),
        chooses_sound=chooses_sound(given),
        auto_scale=is_auto_scale(given),
        may_scale=may_scale,
        spool=bool(given.spool),
        overwrite=overwrite,
    )
    check_streaming(settings)
    return settings


def _refuse_addresses(given: EncodeKeywords) -> None:
    """Without quoting the value, which holds a stream key."""
    for name in ("source", "output", "stats", "report"):
        if is_server_address(getattr(given, name)):
            subject = "the input" if name == "source" else flag(name)
            raise SettingsError(f"{subject} takes a file's name; send to a server with --publish")


def _with_publishing_defaults(given: EncodeKeywords) -> EncodeKeywords:
    """Servers expect 8-bit SDR, whose default codec is H.264, unless the user knows better."""
    is_usual = given.codec is None and given.bit_depth is None
    return replace(given, live=True, sdr=given.sdr or is_usual)


def _may_scale(given: EncodeKeywords) -> bool:
    has_budget = given.size is not None or given.bitrate is not None
    if is_auto_scale(given) and not has_budget:
        raise SettingsError("--scale auto suits the picture to a budget; add --size or --bitrate")
    is_open = given.scale is None and given.fit is None and not given.live
    return is_auto_scale(given) or (has_budget and bool(given.share) and is_open)


def _parse_source(value: Input) -> Input:
    if not isinstance(value, str | os.PathLike):
        return value
    return STANDARD_STREAM if value == STANDARD_STREAM else parse_path(value, "the input")


def _parse_output(given: EncodeKeywords, source: Input) -> Path | None:
    if given.output is not None:
        return None if given.output == STANDARD_STREAM else parse_path(given.output, "--output")
    if given.publish is not None:
        return None
    if not isinstance(source, Path):
        raise SettingsError("this input has no name to give the output; name it with --output")
    return default_output(source, is_sequence=given.image_sequence)
