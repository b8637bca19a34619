"""How x264 is set for a stream with no delay."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from steadyenc.choices import PRESETS
from steadyenc.codecs.h264.levels import references_up_to
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.live import LiveTuning, with_filler_unit
from steadyenc.codecs.parameters import parsed

# x264's own tuning, weakened. At full strength it takes about 5% more bits for the same XPSNR,
# SSIM and colour and 15% more for the same VMAF, and SSIMULACRA2 gains nothing.
_PERCEPTUAL = "aq-mode=1 aq-strength=0.7 psy=1 psy-rd=0.4:0"
_PSY_CHROMA_OFFSET = "chroma-qp-offset=-2"  # what x264's psy-RD sets by itself, from subme 6 up
_THOROUGH_MEDIUM = "subme=8 trellis=2"  # 3% fewer bits, for a quarter more time
# A small picture or a low frame rate leaves time for a search that saves medium another 3%.
_DEEP_SEARCH, _DEEP_REFERENCES = "subme=9 me=umh merange=24 partitions=all", 5
_MOST_DEEP_SAMPLES_PER_SECOND = 1280 * 720 * 20  # about the work of 720p30 without it
# The early skip smears slow motion; without it the same VMAF takes 2% fewer bits.
_CAREFUL = "fast-pskip=0"
# Constant-QP mode spares the cost analysis of x264's own rate control: a sixth of the time at
# veryfast, for 1% more bits. It clips forced QPs to its I and B ratios, so these span all QPs.
# It has no adaptive quantisation.
_CONSTANT_QP = "qp=26 ipratio=0.01 pbratio=0.01"
_LIGHT_SEARCH = "subme=1 me=dia partitions=i8x8,i4x4 trellis=0 mixed-refs=0 fast-pskip=1"
# From 1080p up, whole macroblocks for motion spare veryfast a fifth of its time, for 3% more bits.
_WHOLE_BLOCKS, _LEAST_WHOLE_BLOCK_SAMPLES = "partitions=i8x8,i4x4", 1920 * 1080
_LEAST_ROWS_PER_THREAD = 160  # each of x264's threads writes a slice, which costs bits


def _rank(preset: str) -> int:
    return PRESETS.index(preset)


def _configured(config: EncoderConfig, is_perceptual: bool) -> EncoderConfig:
    words, rank = [], _rank(config.preset)
    has_time = (
        config.format.luma_samples * config.format.frame_rate <= _MOST_DEEP_SAMPLES_PER_SECOND
    )
    if is_perceptual:
        words.append(_PERCEPTUAL)
        if rank < _rank("fast"):
            words.append(_PSY_CHROMA_OFFSET)
        elif config.preset == "medium":
            words.append(_THOROUGH_MEDIUM)
        if config.preset in ("medium", "slow") and has_time:
            words.append(f"{_DEEP_SEARCH} ref={references_up_to(_DEEP_REFERENCES, config)}")
    elif rank <= _rank("veryfast"):
        words.append(_CONSTANT_QP)
    if rank >= _rank("medium"):
        words.append(_CAREFUL)
    if config.preset == "veryfast" and config.format.luma_samples >= _LEAST_WHOLE_BLOCK_SAMPLES:
        words.append(_WHOLE_BLOCKS)
    threads = min(config.threads, max(config.format.height // _LEAST_ROWS_PER_THREAD, 1))
    return replace(config, threads=threads, options=(*parsed(" ".join(words)), *config.options))


def _hurried(config: EncoderConfig) -> EncoderConfig:
    if _rank(config.preset) <= _rank("superfast"):
        return config
    options = dict(config.options)
    has_psy_offset = options.get("psy") == "1" and _rank(config.preset) >= _rank("fast")
    # The offset is in the parameter sets, which must not change.
    offset = _PSY_CHROMA_OFFSET if has_psy_offset else ""
    return replace(config, options=(*config.options, *parsed(f"{_LIGHT_SEARCH} {offset}")))


LIVE = LiveTuning(_configured, 1.0, partial(with_filler_unit, b"\x0c"), _hurried)
