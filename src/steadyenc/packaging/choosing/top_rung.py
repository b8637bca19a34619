"""What bounds the top rung, and how the rungs under it follow where it really lands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from steadyenc.choices import Codec
from steadyenc.encoding.input_packets import InputVideo
from steadyenc.packaging.choosing.spacing import LEAST_BPS, LEAST_SPAN, rounded
from steadyenc.packaging.rungs import Rung, new_rung

# A copy of a compressed video takes more bits than it did, as it must copy its faults too. Past
# this, a guess, more bits buy only a truer copy of those.
MOST_GROWTH = 4 / 3
NEWER_CODECS = ("hevc", "vp9", "av1", "vvc")
H264_OVER_NEWER = 1.5  # in bits for the same picture, about as in Apple's two ladders
SAMPLE_ENTRY_BITS = 8 * 12  # what a segment spends on each frame, beside its data
# Between the top rung and the next: wider than in a plan, so that most plans stand.
KEPT_RATIOS = (1.3, 3.2)


def source_ceiling_bps(
    video: InputVideo, codec: Codec, seconds: float, segment_seconds: Fraction
) -> float:
    """The source's own rate and a margin, with the keyframes that segments add to it."""
    packets = video.packets
    keyframe_bits = [8 * packet.size_bytes for packet in packets if packet.is_keyframe]
    added_count = max(math.ceil(seconds / segment_seconds) - len(keyframe_bits), 0)
    bits = 8.0 * sum(packet.size_bytes for packet in packets)
    bits += added_count * sum(keyframe_bits) / max(len(keyframe_bits), 1)
    if codec is Codec.H264 and video.codec_name in NEWER_CODECS:
        bits *= H264_OVER_NEWER
    return max((MOST_GROWTH * bits - SAMPLE_ENTRY_BITS * len(packets)) / seconds, LEAST_BPS)


def rungs_under(
    top: Rung, planned: Sequence[Rung], least_bps: float | None, segment_seconds: Fraction
) -> list[Rung]:
    """The planned rungs that lie far enough below, and one more where they leave a wide gap."""
    nearest, widest = KEPT_RATIOS
    kept = [rung for rung in planned if nearest * rung.bitrate_bps <= top.bitrate_bps]
    if kept and top.bitrate_bps > widest * kept[-1].bitrate_bps:
        size, bitrate_bps = top.size, math.sqrt(top.bitrate_bps * kept[-1].bitrate_bps)
    elif not kept:
        size = (*planned, top)[0].size
        bitrate_bps = max(top.bitrate_bps / LEAST_SPAN, least_bps or LEAST_BPS)
    else:
        return kept
    added = new_rung(top.family, size, max(rounded(bitrate_bps), least_bps or 0), segment_seconds)
    return [*kept, added] if nearest * added.bitrate_bps <= top.bitrate_bps else kept
