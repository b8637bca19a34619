"""The options of SVT-AV1 that users may not set."""

from __future__ import annotations

from steadyenc.choices import Structure
from steadyenc.codecs import options
from steadyenc.codecs.interface import EncoderConfig

RESERVED = {
    options.RATE: (
        "crf cqp qp q rc tbr pass passes use-q-file min-qp max-qp lossless qindex-offsets"
        " key-frame-qindex-offset use-fixed-qindex-offsets startup-qp-offset gop-constraint-rc"
    ),
    options.BUFFER: "mbr buf",
    options.KEYFRAMES: "keyint intra-period irefresh-type scd enable-force-key-frames sframe",
    options.THREADS: "lp pin ss",
    options.LEVEL: "level tier profile",
    options.STREAM: (
        "w h width height forced-max-frame input-depth color-format fps pred-struct superres resize"
        " frame-resz enable-overlays avif"
    ),
    options.TAGS: (
        "color-primaries transfer-characteristics matrix-coefficients color-range"
        " chroma-sample-position"
    ),
    options.PROCESSOR: "asm",
    "use --preset": "preset",
}
# These begin like a reserved name, and are harmless.
ALLOWED = ("qp-scale-compress-strength",)
HIERARCHY_LEVELS = ("1", "2", "3", "4", "5")  # those whose delay is known


def advice_against(name: str, value: str, config: EncoderConfig) -> str | None:
    if name == "film-grain":
        return "use --grain"
    if name == "rtc" and config.structure is not Structure.LOW_DELAY:
        return "it is for low delay, so add --live or leave it out"
    is_free = config.structure is Structure.ADAPTIVE
    if name == "hierarchical-levels" and is_free and value not in HIERARCHY_LEVELS:
        return f"use {HIERARCHY_LEVELS[0]} to {HIERARCHY_LEVELS[-1]}"
    reserved = RESERVED | options.for_structure(config, "hierarchical-levels lookahead startup-mg")
    return None if name in ALLOWED else options.listed_advice(name, reserved)
