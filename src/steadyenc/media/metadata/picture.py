"""What the container says of the whole picture: 360°, 3D, ambient light and Dolby Vision."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from av.packet import PktSideDataT
from av.stream import Disposition, Stream

from steadyenc.choices import Codec
from steadyenc.codecs.registry import spec_of
from steadyenc.media.containers import Container
from steadyenc.media.filters.image_colours import ImageColours
from steadyenc.media.native import stream_side_data
from steadyenc.media.sources.source import Source
from steadyenc.video import VideoFormat

NAMES: dict[PktSideDataT, str] = {
    "spherical": "360° metadata",
    "stereo_3d": "3D metadata",
    "ambient_viewing_environment": "the ambient light level",
    "dovi_conf": "Dolby Vision metadata",
}
SECOND_VIEW = "the second view or layer of the video"
CHANGED = "it would be false of the changed picture"
DOLBY_LIMITS = "only profile 8 can be, in 10-bit HEVC"
_FLAT, _SIDE_BY_SIDE, _TOP_AND_BOTTOM, _UNSTATED = 0, 1, 2, 8  # FFmpeg's AVStereo3DType
_RECTILINEAR = 4  # FFmpeg's AVSphericalProjection of an ordinary picture
_LAST_OPEN_PROJECTION = 2  # those after it are Apple's own
_HEAD_BYTES = 2**16  # with the index in front, the first track's description lies well within
_DOLBY_PROFILE = 8  # one layer, which other players show as HDR10, HLG or SDR
_DOLBY_COMPATIBILITY = {16: 1, 18: 4}  # by H.273's transfer; SDR is 2
_DOLBY_SDR = 2
# From Dolby Vision Profiles and Levels: the most pixels a second, and the most width.
_DOLBY_LEVELS = (
    *((1280 * 720 * rate, 1280) for rate in (24, 30)),
    *((1920 * 1080 * rate, width) for rate, width in ((24, 1920), (30, 2560), (60, 3840))),
    *((3840 * 2160 * rate, 3840) for rate in (24, 30, 48, 60, 120)),
    *((7680 * 4320 * rate, 7680) for rate in (30, 60, 120)),
)


@dataclass
class PictureMetadata:
    kept: dict[PktSideDataT, bytes] = field(default_factory=dict)  # as FFmpeg's structures
    lost: dict[str, str] = field(default_factory=dict)  # each name with the reason
    keeps_dolby_vision: bool = False

    def decide(self, kind: PktSideDataT, data: bytes, is_true: bool, obstacle: str | None) -> None:
        if reason := obstacle if is_true else CHANGED:
            self.lost[NAMES[kind]] = reason
        else:
            self.kept[kind] = data


def keeps_light(source: Source) -> bool:
    """Whether the brightness that was measured on each input frame is true of an output frame."""
    return source.keeps_frames and not source.conversion.tone_map


def keeps_pictures(source: Source) -> bool:
    """Whether each sample stays where it is, too."""
    conversion, shape = source.conversion, source.format
    is_same_size = conversion.source_size == (shape.width, shape.height)
    return keeps_light(source) and source.keeps_framing and is_same_size


def plan_picture_metadata(
    source: Source, video: Stream, container: Container, codec: Codec
) -> PictureMetadata:
    plan, found = PictureMetadata(), source.first_side_data

    def unless(is_held: bool) -> str | None:
        return None if is_held else f"{container.label} has no place for it"

    if (data := found.get("SPHERICAL")) and _kind(data) != _RECTILINEAR:
        plan.decide("spherical", data, source.keeps_framing, unless(container.has_header))
    if video.disposition & Disposition.multilayer:
        plan.lost[SECOND_VIEW] = "only one is encoded"
    if (data := found.get("STEREO3D")) and _kind(data) != _FLAT:
        if _kind(data) == _UNSTATED:
            plan.lost[NAMES["stereo_3d"]] = "it does not say where the two views lie"
        elif _kind(data) in (_SIDE_BY_SIDE, _TOP_AND_BOTTOM):
            plan.decide("stereo_3d", data, source.keeps_framing, unless(container.has_header))
        else:  # the views alternate by line, pixel or frame
            plan.decide(
                "stereo_3d", data, keeps_pictures(source), unless(container is Container.MKV)
            )
    if data := found.get("AMBIENT_VIEWING_ENVIRONMENT"):
        is_true = not source.conversion.tone_map
        plan.decide("ambient_viewing_environment", data, is_true, unless(container.is_quicktime))
    if "ICC_PROFILE" in found and ImageColours() not in source.filters.filters:
        plan.lost["the ICC profile"] = "colour tags take its place"
    if profile := _dolby_profile(video, found):
        is_held = spec_of(codec).embedding.holds_dolby_rpu and source.format.bit_depth == 10
        obstacle = None if is_held and profile == _DOLBY_PROFILE else DOLBY_LIMITS
        plan.decide("dovi_conf", _dolby_record(source.format), keeps_light(source), obstacle)
        plan.keeps_dolby_vision = "dovi_conf" in plan.kept
    if not container.has_header:  # the frames alone then say that they are Dolby Vision
        plan.kept.clear()
    return plan


def hide_poorer_box(path: Path, kept: Mapping[PktSideDataT, bytes]) -> None:
    """FFmpeg follows MP4's st3d and sv3d boxes with Apple's vexu, which has no layout or pose.

    On reading, it lets that box overrule the others. So where they say more, it becomes padding.
    """
    sphere = kept.get("spherical", bytes(4))
    if _kind(sphere) > _LAST_OPEN_PROJECTION or not (any(sphere) or "stereo_3d" in kept):
        return
    with path.open("r+b") as file:
        head = file.read(_HEAD_BYTES)
        start = head.find(b"stsd")
        place = head.find(b"vexu", start, start + int.from_bytes(head[start - 4 : start]))
        if start > 0 and place > 0:
            file.seek(place)
            file.write(b"free")


def _kind(structure: bytes) -> int:
    return int(struct.unpack_from("i", structure)[0])


def _dolby_profile(video: Stream, found: dict[str, bytes]) -> int | None:
    """From the container's record, or else as FFmpeg infers it from the first frame's header."""
    if record := stream_side_data(video, "dovi_conf"):
        return record[2]
    if not (data := found.get("DOVI_METADATA")):
        return None
    (header,) = struct.unpack_from("N", data)
    has_second_layer = data[header + 15] and not data[header + 16]  # in AVDOVIRpuDataHeader
    return 7 if has_second_layer or "DOVI_RPU_BUFFER" not in found else _DOLBY_PROFILE


def _dolby_record(shape: VideoFormat) -> bytes:
    """AVDOVIDecoderConfigurationRecord: version 1.0, with RPUs and a base layer alone."""
    pixels_per_second = shape.luma_samples * shape.frame_rate
    fits = [pixels_per_second <= most and shape.width <= width for most, width in _DOLBY_LEVELS]
    level = 1 + fits.index(True) if any(fits) else len(fits)
    compatibility = _DOLBY_COMPATIBILITY.get(shape.colour.transfer, _DOLBY_SDR)
    return bytes([1, 0, _DOLBY_PROFILE, level, 1, 0, 1, compatibility, 0])
