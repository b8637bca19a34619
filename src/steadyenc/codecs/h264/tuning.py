"""How `steady` sets x264. Savings are in bits at equal quality, on the tuning clips."""

from __future__ import annotations

from dataclasses import replace

from steadyenc.choices import PRESETS, Effort
from steadyenc.codecs.h264.first_pass import (
    CHEAP_SEARCH,
    GENTLE_AQ,
    STRUCTURES,
    WIDE_SEARCH,
    X264FirstPass,
    without_aq,
)
from steadyenc.codecs.h264.fitted import FIT
from steadyenc.codecs.h264.levels import references_up_to
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.tuning import SteadyTuning, asked_options, is_tuned, options_of, with_options

# More costs bits by every judge, and is kept for gradients that would band.
PSYCHOVISUAL = "psy=1 psy-rd=0.25:0"
AQ_STRENGTH = 0.85  # more costs VMAF, and less costs flat areas. Tuned.
# In long runs, B frames weighted by their distance jump in brightness where the exposure wavers.
EVEN_B_FRAMES = "weightb=0"
# These shortcuts leave still blocks stale until they are caught up, and with trellis save no time.
NO_SHORTCUTS = "fast-pskip=0 dct-decimate=0"
SEARCHES = {
    Effort.FAST: "mixed-refs=0 chroma-me=0",  # a still lighter search loses to plain CRF
    Effort.NORMAL: f"subme=9 trellis=2 chroma-me=0 {NO_SHORTCUTS}",  # saves 8% for 40% more time
    Effort.THOROUGH: f"subme=9 trellis=2 me=umh partitions=all direct=auto {NO_SHORTCUTS}",
}
THOROUGH_REFERENCES = 8  # as at the preset `slower`
# Fixed, as the bytes depend on them. With three, a lone 270p sequence leaves half a core idle.
THREADS = 6
# Types and offsets come with each request.
IDLE_LOOKAHEAD = "mbtree=0 b-adapt=0 rc-lookahead=0 sync-lookahead=0"
EARLY_COSTS = {Effort.FAST: (0.2, 0.6), Effort.NORMAL: (0.17, 0.65), Effort.THOROUGH: (0.08, 0.6)}


def _first_pass(config: EncoderConfig, effort: Effort, base_qp: float) -> X264FirstPass:
    asked = asked_options(config)
    if not is_tuned(config.preset):
        return X264FirstPass(
            config, options_of(PSYCHOVISUAL) | asked, AQ_STRENGTH, is_measured=False
        )
    cheap = options_of(STRUCTURES[effort], CHEAP_SEARCH, "chroma-qp-offset=-2")
    search = {name: cheap[name] for name in (*options_of(CHEAP_SEARCH), "subme")}
    if "merange" in asked:  # the cheap search looks no further than 16
        del search["me"]
    is_measured = effort is not Effort.FAST  # with the filter, it would take a third more time
    return X264FirstPass(config, cheap | asked | search, AQ_STRENGTH, is_measured=is_measured)


def _configure(config: EncoderConfig, effort: Effort, base_qp: float) -> EncoderConfig:
    own = options_of(PSYCHOVISUAL, EVEN_B_FRAMES)
    if is_tuned(config.preset):
        own["bframes"] = options_of(STRUCTURES[effort])["bframes"]
        is_slow = PRESETS.index(config.preset) > PRESETS.index("medium")
        own |= options_of("" if is_slow and effort is Effort.NORMAL else SEARCHES[effort])
        if effort is Effort.THOROUGH:
            own["ref"] = str(references_up_to(THOROUGH_REFERENCES, config))
    options = without_aq(own | asked_options(config)) | options_of(IDLE_LOOKAHEAD)
    return with_options(replace(config, threads=THREADS), options)


TUNING = SteadyTuning(
    _first_pass,
    _configure,
    FIT,
    EARLY_COSTS,
    flicker_weight=1.3,
    keyframe_price=0.8,
    one_metric_options=f"{GENTLE_AQ} psy-rd=0.2:0",
    still_options=WIDE_SEARCH,
    dither_options="psy-rd=0.5:0",
    numbers_keyframes=True,
)
