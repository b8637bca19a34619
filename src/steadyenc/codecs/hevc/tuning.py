"""How `steady` sets x265. Savings are in bits at equal quality, on the tuning clips.

x264 makes the first pass, in a tenth of x265's time. x265's own cutree would lose most of its
effect under forced frame types.
"""

from __future__ import annotations

from dataclasses import replace

from steadyenc.choices import PRESETS, Effort
from steadyenc.codecs.h264.first_pass import (
    CHEAP_SEARCH,
    GENTLE_AQ,
    OPTION_NAMES,
    STRUCTURES,
    WIDE_SEARCH,
    X264FirstPass,
    without_aq,
)
from steadyenc.codecs.hevc.fitted import FIT
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.tuning import (
    Options,
    SteadyTuning,
    asked_options,
    is_tuned,
    options_of,
    with_options,
)

PSYCHOVISUAL = "psy-rd=0.5"
AQ_STRENGTH = 0.65  # more costs VMAF, and less costs flat areas. Tuned.
# Skipping early makes still areas shimmer, as whole blocks are left stale and then caught up.
SEARCHES = {
    Effort.FAST: "rdoq-level=2 rd=2 ref=2 max-merge=2 b-intra=0",
    Effort.NORMAL: "rdoq-level=2 early-skip=0 rect=1 limit-modes=1 weightb=1"
    " b-intra=0 fast-intra=1 ref=2 limit-sao=1",
    Effort.THOROUGH: "rdoq-level=2 rd=5 rect=1 amp=1 subme=3 me=star max-merge=4 early-skip=0",
}
QUICK_STRUCTURE = "bframes=3 b-adapt=1 subme=2"  # for the presets that are left to be quick
# x265 gains more from B frames than x264, which chooses them, expects. Tuned.
LONGER_RUNS = "bframes=7 b-bias=6"
LEAST_WAVEFRONT_HEIGHT = 600  # on smaller pictures wavefronts cost 2% of the bits, and gain little
FRAME_THREADS = 2  # its bytes depend on these, but not on the size of its pool
EARLY_COSTS = {Effort.FAST: (0.1, 0.2), Effort.NORMAL: (0.05, 0.25), Effort.THOROUGH: (0.02, 0.2)}


def _structure(config: EncoderConfig, effort: Effort) -> Options:
    """In x264's names."""
    asked = {name.replace("cutree", "mbtree"): v for name, v in asked_options(config).items()}
    shared = {name: v for name, v in asked.items() if name.removeprefix("no-") in OPTION_NAMES}
    if not is_tuned(config.preset):
        return options_of(QUICK_STRUCTURE) | shared
    return options_of(STRUCTURES[effort], LONGER_RUNS * (effort is not Effort.FAST)) | shared


def _first_pass(config: EncoderConfig, effort: Effort, base_qp: float) -> X264FirstPass:
    x264 = replace(config, preset="medium", profile=None, level=None)
    is_wide = "merange" in asked_options(config)  # the forecast must find what x265 will
    options = options_of(CHEAP_SEARCH, WIDE_SEARCH * is_wide) | _structure(config, effort)
    return X264FirstPass(x264, options, AQ_STRENGTH, is_measured=is_tuned(config.preset))


def _configure(config: EncoderConfig, effort: Effort, base_qp: float) -> EncoderConfig:
    b_frames = int(_structure(config, effort)["bframes"])
    has_wavefronts = config.format.height >= LEAST_WAVEFRONT_HEIGHT
    own = options_of(PSYCHOVISUAL, f"bframes={b_frames} wpp={int(has_wavefronts)}")
    is_slow = PRESETS.index(config.preset) > PRESETS.index("medium")
    if is_tuned(config.preset) and not (is_slow and effort is Effort.NORMAL):
        own |= options_of(SEARCHES[effort])
    # Types and offsets come with each request, so the lookahead is left idle.
    idle = f"cutree=0 b-adapt=0 rc-lookahead={b_frames + 1} frame-threads={FRAME_THREADS}"
    options = without_aq(own | asked_options(config)) | options_of(idle)
    return with_options(replace(config, threads=max(config.threads, FRAME_THREADS)), options)


TUNING = SteadyTuning(
    _first_pass,
    _configure,
    FIT,
    EARLY_COSTS,
    flicker_weight=2.0,
    keyframe_price=0.6,
    least_steering=0.3,  # held QPs do less than in x264, as it averages them over larger blocks
    one_metric_options=f"{GENTLE_AQ} limit-sao=0",  # with the limit, frames stray further
    still_options=WIDE_SEARCH,
)
