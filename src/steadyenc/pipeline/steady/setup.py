"""What a worker needs to code any part of a video, and the encoder settings of `steady`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from steadyenc.choices import PRESETS, Codec, Metric
from steadyenc.encoders.interface import EncoderConfig, EncoderOptions

OWN_OPTIONS: dict[Codec, dict[str, str]] = {
    Codec.H264: {},
    # x265 drops most of cutree when frame types are forced. A fixed pattern repeats without that.
    Codec.HEVC: {"b-adapt": "0", "wpp": "0"},
}
# Cheaper searches for the early passes. They keep the frame types and the tree of the preset.
DRAFT_OPTIONS: dict[Codec, dict[str, str]] = {
    Codec.H264: {
        "subme": "2",
        "me": "dia",
        "ref": "1",
        "mixed-refs": "0",
        "partitions": "i8x8,i4x4",
    },
    Codec.HEVC: {
        "rd": "2",
        "subme": "1",
        "me": "dia",
        "ref": "1",
        "max-merge": "2",
        "rect": "0",
        "amp": "0",
        "fast-intra": "1",
        "early-skip": "1",
        "b-intra": "0",
        "min-cu-size": "16",
    },
}
FASTEST_DRAFTED_PRESET = "faster"  # the ones before it are as cheap as a draft already


@dataclass(frozen=True)
class Setup:
    encoder: EncoderConfig
    metric: Metric
    deflicker: float
    counted_bytes: Callable[[bytes], int]

    def config(self, is_draft: bool) -> EncoderConfig:
        asked = self.encoder
        own = dict(OWN_OPTIONS[asked.codec])
        if asked.codec is Codec.HEVC:
            own["frame-threads"] = str(min(asked.threads, 4))
        options: EncoderOptions = (*own.items(), *asked.options)
        if is_draft and PRESETS.index(asked.preset) >= PRESETS.index(FASTEST_DRAFTED_PRESET):
            options += tuple(DRAFT_OPTIONS[asked.codec].items())
        return replace(asked, block_offsets=True, options=options)
