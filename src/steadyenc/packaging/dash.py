"""The DASH manifest, after ISO/IEC 23009-1 and the DASH-IF guidelines.

FFmpeg's `dash` muxer cannot write this. It cuts segments of its own, which HLS could not share,
and it describes neither WebVTT files nor thumbnails.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from steadyenc.encoding.picture_search.sizes import display_size
from steadyenc.media.languages import UNDETERMINED, language_code, language_of
from steadyenc.packaging.labels import Label
from steadyenc.packaging.renditions import (
    HEADER_NAME,
    WHOLE_TEXT_NAME,
    AudioRendition,
    ImageRendition,
    Presentation,
    Rendition,
    TextRendition,
    VideoRendition,
)

MANIFEST_NAME = "manifest.mpd"
NAMESPACE = "urn:mpeg:dash:schema:mpd:2011"
PROFILE = "urn:mpeg:dash:profile:isoff-live:2011"  # the one with a file for each segment
ROLE_SCHEME = "urn:mpeg:dash:role:2011"
CHANNELS_SCHEME = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011"
COLOUR_SCHEME = "urn:mpeg:mpegB:cicp"
CAPTION_SCHEME = "urn:scte:dash:cc"
HDR_SCHEME = "http://dashif.org/metadata/hdr"
TILES_SCHEME = "http://dashif.org/guidelines/thumbnail_tile"
PROJECTION_SCHEME = "urn:mpeg:mpegI:omaf:2017:pf"
PROJECTION_TYPES = {"equirectangular": 0, "cubemap": 1}
# Elements and attributes from these are written as {namespace}name.
SCTE, OMAF = "urn:scte:dash:scte214-extensions", "urn:mpeg:mpegI:omaf:2017"
ElementTree.register_namespace("scte214", SCTE)
ElementTree.register_namespace("omaf", OMAF)


def manifest(presentation: Presentation) -> str:
    buffer_seconds = presentation.longest_segment_seconds
    root = Element(
        "MPD",
        xmlns=NAMESPACE,
        profiles=PROFILE,
        type="static",
        mediaPresentationDuration=_duration(presentation.duration_seconds),
        maxSegmentDuration=_duration(buffer_seconds),
        minBufferTime=_duration(buffer_seconds),
    )
    period = _add(root, "Period", id=0, start="PT0S")
    for _, videos in groupby(presentation.videos, key=lambda video: video.family):
        _add_videos(period, list(videos), presentation)
    for sound in presentation.sounds:
        _add_sound(period, sound, buffer_seconds)
    for text in presentation.texts:
        _add_text(period, text)
    _add_images(period, presentation.images)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    texts = {name: str(value) for name, value in attributes.items() if value is not None}
    return ElementTree.SubElement(parent, tag, texts)


def _duration(seconds: Fraction) -> str:
    return f"PT{math.ceil(seconds * 1000) / 1000:.3f}S"


def _ratio(value: Fraction) -> str:
    return f"{value.numerator}:{value.denominator}"


def _add_set(period: Element, kind: str, **attributes: object) -> Element:
    if kind in ("video", "audio"):
        attributes |= {"mimeType": f"{kind}/mp4", "segmentAlignment": "true", "startWithSAP": 1}
    return _add(period, "AdaptationSet", id=len(period), contentType=kind, **attributes)


def _add_videos(
    period: Element, renditions: Sequence[VideoRendition], presentation: Presentation
) -> None:
    largest = max((each.video for each in renditions), key=lambda video: video.luma_samples)
    group = _add_set(
        period,
        "video",
        par=_ratio(Fraction(*display_size(largest))),
        maxWidth=largest.width,
        maxHeight=largest.height,
        frameRate=largest.frame_rate,
    )
    features = renditions[0].features
    if packing := features.frame_packing:
        _add(
            group,
            "FramePacking",
            schemeIdUri=f"{COLOUR_SCHEME}:VideoFramePackingType",
            value=packing,
        )
    if (colour := largest.colour).is_hdr:  # essential, so that a player without HDR passes it over
        for name, code in (
            ("ColourPrimaries", colour.primaries),
            ("TransferCharacteristics", colour.transfer),
            ("MatrixCoefficients", colour.matrix),
        ):
            _add(group, "EssentialProperty", schemeIdUri=f"{COLOUR_SCHEME}:{name}", value=code)
    if features.projection in PROJECTION_TYPES:  # not essential, as any player can show it flat
        projection = {f"{{{OMAF}}}projection_type": PROJECTION_TYPES[features.projection]}
        _add(group, "SupplementalProperty", schemeIdUri=PROJECTION_SCHEME, **projection)
    _add_captions(group, features.captions, presentation)
    _add(group, "Role", schemeIdUri=ROLE_SCHEME, value="main")
    for rendition in renditions:
        _add_video(group, rendition, presentation.longest_segment_seconds)


def _add_captions(group: Element, channels: Sequence[str], presentation: Presentation) -> None:
    """SCTE 214-1, 7.2, which takes languages in three letters."""
    values = defaultdict(list)
    for channel in channels:
        language = language_code(language_of({"language": presentation.caption_language(channel)}))
        if channel.startswith("CC"):
            values["cea-608"].append(f"{channel}={language}")
        else:
            values["cea-708"].append(f"{channel.removeprefix('SERVICE')}=lang:{language}")
    for kind, parts in values.items():
        scheme = f"{CAPTION_SCHEME}:{kind}:2015"
        _add(group, "Accessibility", schemeIdUri=scheme, value=";".join(parts))


def _add_video(group: Element, rendition: VideoRendition, buffer_seconds: Fraction) -> None:
    video, features = rendition.video, rendition.features
    traits = {"width": video.width, "height": video.height, "sar": _ratio(video.pixel_aspect)}
    if features.dolby_vision:
        traits[f"{{{SCTE}}}supplementalCodecs"] = features.dolby_vision[0]
    if features.brands:
        traits[f"{{{SCTE}}}supplementalProfiles"] = " ".join(features.brands)
    member = _add_representation(group, rendition, buffer_seconds, **traits)
    if features.has_hdr10_plus:
        _add(member, "SupplementalProperty", schemeIdUri=HDR_SCHEME, value="SMPTE2094-40")
    _add_segments(member, rendition)


def _add_sound(period: Element, sound: AudioRendition, buffer_seconds: Fraction) -> None:
    label = sound.label
    group = _add_set(period, "audio", lang=label.language or UNDETERMINED)
    role = "commentary" if label.is_commentary else "main" if label.is_default else "alternate"
    _add_label(group, label, role, "description" if label.is_for_blind else None)
    member = _add_representation(group, sound, buffer_seconds, audioSamplingRate=sound.sample_rate)
    _add(member, "AudioChannelConfiguration", schemeIdUri=CHANNELS_SCHEME, value=sound.channels)
    _add_segments(member, sound)


def _add_text(period: Element, text: TextRendition) -> None:
    """DASH players take WebVTT as one file."""
    label = text.label
    group = _add_set(period, "text", mimeType="text/vtt", lang=label.language or UNDETERMINED)
    role = "forced-subtitle" if label.is_forced else "subtitle"
    _add_label(group, label, role, "caption" if label.is_for_deaf else None)
    member = _add(group, "Representation", id=text.folder.name, bandwidth=text.average_bps)
    _add(member, "BaseURL").text = f"{text.folder.name}/{WHOLE_TEXT_NAME}"


def _add_images(period: Element, images: ImageRendition) -> None:
    """The DASH-IF guidelines, 6.2.6."""
    group, side = _add_set(period, "image", mimeType="image/jpeg"), images.tiles_per_side
    _add(
        group,
        "SegmentTemplate",
        media=f"{images.folder.name}/$Number${images.suffix}",
        duration=images.segments[0].duration_seconds,
        startNumber=1,
        endNumber=len(images.segments),
    )
    shape = {"width": side * images.tile.width, "height": side * images.tile.height}
    member = _add(
        group, "Representation", id=images.folder.name, bandwidth=images.average_bps, **shape
    )
    _add(member, "EssentialProperty", schemeIdUri=TILES_SCHEME, value=f"{side}x{side}")


def _add_label(group: Element, label: Label, role: str, aid: str | None) -> None:
    """In the order of the schema."""
    _add(group, "Label").text = label.name
    if aid:
        _add(group, "Accessibility", schemeIdUri=ROLE_SCHEME, value=aid)
    _add(group, "Role", schemeIdUri=ROLE_SCHEME, value=role)


def _add_representation(
    group: Element, rendition: Rendition, buffer_seconds: Fraction, **attributes: object
) -> Element:
    return _add(
        group,
        "Representation",
        id=rendition.folder.name,
        bandwidth=rendition.sustained_bps(buffer_seconds),
        codecs=rendition.codecs,
        **attributes,
    )


def _add_segments(member: Element, rendition: Rendition) -> None:
    template = _add(
        member,
        "SegmentTemplate",
        timescale=rendition.time_scale,
        initialization=f"{rendition.folder.name}/{HEADER_NAME}",
        media=f"{rendition.folder.name}/$Number${rendition.suffix}",
        startNumber=1,
    )
    timeline = _add(template, "SegmentTimeline")
    for seconds, run in groupby(segment.duration_seconds for segment in rendition.segments):
        ticks, repeats = seconds * rendition.time_scale, len(list(run)) - 1
        _add(timeline, "S", t=None if len(timeline) else 0, d=ticks, r=repeats or None)
