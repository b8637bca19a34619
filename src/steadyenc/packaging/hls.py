"""The HLS playlists, after RFC 8216 and Apple's authoring rules.

FFmpeg's `hls` muxer cannot write these. It takes all renditions at once from one process, so no
rung could be resumed, and it has no attributes for HDR, Dolby Vision or accessibility.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from steadyenc.encoding.picture_search.sizes import display_size
from steadyenc.media.languages import UNDETERMINED
from steadyenc.packaging.features import HDR10_PLUS_BRAND
from steadyenc.packaging.labels import Label
from steadyenc.packaging.renditions import (
    HEADER_NAME,
    KEYFRAMES_NAME,
    MEDIA_SUFFIX,
    PLAYLIST_NAME,
    AudioRendition,
    Presentation,
    Rendition,
    TextRendition,
    VideoRendition,
)

MASTER_NAME = "master.m3u8"
VERSION, SPATIAL_VERSION = 6, 12  # the least that has EXT-X-MAP, and REQ-VIDEO-LAYOUT
STARTING_BPS = 2_000_000  # Apple's players start with the first variant, which should be near this
VIDEO_RANGES = {16: "PQ", 18: "HLG"}  # by H.273's transfer
PROJECTIONS = {"equirectangular": "PROJ-EQUI", "half-equirectangular": "PROJ-HEQU"}
TEXT_GROUP, CAPTION_GROUP = "subtitles", "captions"
CAPTION_TRAITS = (
    "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound"
)
DESCRIPTION_TRAITS = "public.accessibility.describes-video"


def media_playlist(rendition: Rendition, target_seconds: int, keyframes_only: bool = False) -> str:
    lines = [*_head(VERSION), f"#EXT-X-TARGETDURATION:{target_seconds}", "#EXT-X-PLAYLIST-TYPE:VOD"]
    lines += ["#EXT-X-I-FRAMES-ONLY"] * keyframes_only
    if rendition.suffix == MEDIA_SUFFIX:
        lines.append(f'#EXT-X-MAP:URI="{HEADER_NAME}"')
    for number, segment in enumerate(rendition.segments, 1):
        # Rounded up, so that the rates a reader works out never pass those that we state.
        microseconds = -(-segment.duration_seconds * 10**6 // 1)
        lines.append(f"#EXTINF:{microseconds / 10**6:.6f},")
        lines += [f"#EXT-X-BYTERANGE:{segment.opening_bytes}@0"] * keyframes_only
        lines.append(f"{number}{rendition.suffix}")
    return "\n".join([*lines, "#EXT-X-ENDLIST", ""])


def master_playlist(presentation: Presentation) -> str:
    videos, groups = _in_starting_order(presentation.videos), _sound_groups(presentation.sounds)
    lines = _head(SPATIAL_VERSION if any(map(_layout, videos)) else VERSION)
    for group, sounds in groups.items():
        lines += _media_lines("AUDIO", group, sounds)
    lines += _media_lines("SUBTITLES", TEXT_GROUP, presentation.texts)
    lines += _caption_lines(presentation)
    for group, sounds in groups.items() or [("", [])]:
        for video in videos:
            lines += [_variant_line(presentation, video, group, sounds), _address(video)]
    lines += (_keyframes_line(video, presentation.target_seconds) for video in videos)
    return "\n".join([*lines, ""])


def _head(version: int) -> list[str]:
    return ["#EXTM3U", f"#EXT-X-VERSION:{version}", "#EXT-X-INDEPENDENT-SEGMENTS"]


def _address(rendition: Rendition, name: str = PLAYLIST_NAME) -> str:
    return f"{rendition.folder.name}/{name}"


def _sound_groups(sounds: Sequence[AudioRendition]) -> dict[str, list[AudioRendition]]:
    """Every group must hold every track, so stereo stands in where there is no surround."""
    stereo = {sound.label: sound for sound in sounds if not sound.is_surround}
    surround = {sound.label: sound for sound in sounds if sound.is_surround}
    groups = {"stereo": stereo, "surround": surround and stereo | surround}
    return {name: list(members.values()) for name, members in groups.items() if members}


def _in_starting_order(videos: Sequence[VideoRendition]) -> list[VideoRendition]:
    usual = [video for video in videos if video.family == videos[0].family]
    first = min(usual, key=lambda video: abs(video.average_bps - STARTING_BPS))
    return [first, *(video for video in videos if video is not first)]


def _media_lines(
    kind: str, group: str, renditions: Sequence[AudioRendition | TextRendition]
) -> Iterator[str]:
    # RFC 8216, 4.3.4.1.1: tracks that a player may choose unasked must be told apart.
    offered = {_purpose(each.label) for each in renditions if each.label.is_default}
    for rendition in renditions:
        label = rendition.label
        # Apple's rules 2.13, 4.6 and 5.11 ask that aids can always be chosen unasked.
        is_needed = label.is_default or label.is_forced or label.is_for_deaf or label.is_for_blind
        is_automatic = is_needed or not (label.is_commentary or _purpose(label) in offered)
        if is_automatic:
            offered.add(_purpose(label))
        traits = CAPTION_TRAITS * label.is_for_deaf
        if isinstance(rendition, AudioRendition):
            traits = DESCRIPTION_TRAITS * label.is_for_blind
        yield _tag(
            "EXT-X-MEDIA",
            TYPE=kind,
            GROUP_ID=_quoted(group),
            NAME=_quoted(label.name),
            LANGUAGE=_quoted(label.language or UNDETERMINED),
            DEFAULT="YES" if label.is_default else "NO",
            AUTOSELECT="YES" if is_automatic else "NO",
            FORCED="YES" if label.is_forced and isinstance(rendition, TextRendition) else None,
            CHARACTERISTICS=_quoted(traits),
            CHANNELS=f'"{rendition.channels}"' if isinstance(rendition, AudioRendition) else None,
            URI=_quoted(_address(rendition)),
        )


def _caption_lines(presentation: Presentation) -> Iterator[str]:
    """Every rung has the same captions, inside its video."""
    for place, channel in enumerate(presentation.videos[0].features.captions):
        yield _tag(
            "EXT-X-MEDIA",
            TYPE="CLOSED-CAPTIONS",
            GROUP_ID=_quoted(CAPTION_GROUP),
            NAME=_quoted(channel),
            LANGUAGE=_quoted(presentation.caption_language(channel)),
            DEFAULT="NO",
            AUTOSELECT="NO" if place else "YES",
            INSTREAM_ID=_quoted(channel),
        )


def _purpose(label: Label) -> tuple[object, ...]:
    return label.language, label.is_forced, label.is_for_deaf, label.is_for_blind


def _variant_line(
    presentation: Presentation, video: VideoRendition, group: str, sounds: Sequence[Rendition]
) -> str:
    """RFC 8216, 4.3.4.2: the rates are those of the dearest renditions that can play together."""
    target_seconds = presentation.target_seconds
    kinds = [kind for kind in ([video], sounds, presentation.texts) if kind]
    codecs = dict.fromkeys(each.codecs for each in (video, *sounds) if each.codecs)
    return _tag(
        "EXT-X-STREAM-INF",
        BANDWIDTH=sum(max(each.peak_bps(target_seconds) for each in kind) for kind in kinds),
        AVERAGE_BANDWIDTH=sum(max(each.average_bps for each in kind) for kind in kinds),
        CODECS=_quoted(",".join(codecs)),
        **_picture_attributes(video),
        FRAME_RATE=f"{float(video.video.frame_rate):.3f}",
        AUDIO=_quoted(group),
        SUBTITLES=_quoted(TEXT_GROUP) if presentation.texts else None,
        CLOSED_CAPTIONS=_quoted(CAPTION_GROUP) if video.features.captions else "NONE",
    )


def _keyframes_line(video: VideoRendition, target_seconds: int) -> str:
    return _tag(
        "EXT-X-I-FRAME-STREAM-INF",
        BANDWIDTH=video.keyframes.peak_bps(target_seconds),
        AVERAGE_BANDWIDTH=video.keyframes.average_bps,
        CODECS=_quoted(video.codecs),
        **_picture_attributes(video),
        URI=_quoted(_address(video, KEYFRAMES_NAME)),
    )


def _picture_attributes(video: VideoRendition) -> dict[str, object]:
    features = video.features
    supplements = ["/".join(features.dolby_vision)] if features.dolby_vision else []
    supplements += [f"{video.codecs}/{HDR10_PLUS_BRAND}"] * features.has_hdr10_plus
    return {
        "SUPPLEMENTAL_CODECS": _quoted(",".join(supplements)),
        "RESOLUTION": display_size(video.video),
        "VIDEO_RANGE": VIDEO_RANGES.get(video.video.colour.transfer, "SDR"),
        "REQ_VIDEO_LAYOUT": _quoted(_layout(video)),
    }


def _layout(video: VideoRendition) -> str | None:
    """HLS has no words for a cube map, nor for two views packed into one picture."""
    projection = PROJECTIONS.get(video.features.projection or "")
    return f"CH-MONO/{projection}" if projection and not video.features.frame_packing else None


def _quoted(text: str | None) -> str | None:
    return f'"{text}"' if text else None


def _tag(name: str, **attributes: object) -> str:
    pairs = (f"{k.replace('_', '-')}={v}" for k, v in attributes.items() if v is not None)
    return f"#{name}:{','.join(pairs)}"
