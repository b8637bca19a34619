"""Spells an EncoderConfig in the option names of SVT-AV1."""

from __future__ import annotations

import math
import re
from fractions import Fraction

from steadyenc.choices import PRESETS, Structure
from steadyenc.codecs.av1.grain import LEAST_GRAIN_SIDE
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.parameters import Parameters, parsed
from steadyenc.codecs.qp_scale import QpScale
from steadyenc.errors import SettingsError
from steadyenc.video import Colour

DEFAULT_CRF = 35

# Ac_Qlookup (section 7.12.2) at the index of each QP from 1 to 63, in eighths of H.264's step.
# At 10 bits the finer QPs have somewhat smaller steps; the scale keeps to these.
_STEPS = (
    *range(11, 100, 4),
    *(104, 112, 120, 128, 136, 144, 152, 164, 176, 188, 200, 215, 231, 247, 265, 285, 305, 329),
    *(353, 380, 408, 440, 474, 510, 550, 593, 639, 689, 743, 801, 864, 933, 1007, 1087, 1173),
    *(1267, 1369, 1479, 1628, 1828),
)
QP_SCALE = QpScale(1, tuple(round(4 + 6 * math.log2(step / 8), 1) for step in _STEPS))

PRESET_NUMBERS = dict(zip(PRESETS, (13, 12, 11, 10, 9, 8, 6, 4, 2, 0), strict=True))
PRESET_NAMES = {name: name for name in PRESETS} | {
    str(number): next(name for name, named in PRESET_NUMBERS.items() if named <= number)
    for number in range(14)
}

SVT_STRUCTURES = {
    # Groups of 16 frames code as well as the default 32, and their sizes come out sooner.
    Structure.ADAPTIVE: "hierarchical-levels=4",
    Structure.LOW_DELAY: "pred-struct=1 hierarchical-levels=0 aq-mode=0",
    Structure.RANDOM_ACCESS: "hierarchical-levels=3 enable-dg=0 aq-mode=0",
}
MOST_LAYERS = 6  # in groups of 32 frames
CHROMA_POSITIONS = {0: "vertical", 2: "colocated"}  # AV1 can state no other of H.273's
MOST_PARALLELISM = 6
FILTER_REACH_FRAMES = 8  # how far the temporal filter looks ahead, at every preset
MOST_FRAME_RATE = Fraction(240)


def preset_number(preset: str) -> str:
    return str(PRESET_NUMBERS.get(preset, preset))


def svt_parameters(config: EncoderConfig) -> Parameters:
    video = config.format
    if config.grain and min(video.width, video.height) < LEAST_GRAIN_SIDE:
        raise SettingsError(
            f"--grain needs a picture of at least {LEAST_GRAIN_SIDE} a side, not "
            f"{video.width}×{video.height}; leave it out"
        )
    frame_rate = min(video.frame_rate, MOST_FRAME_RATE)  # the stream does not state it
    settings = {
        "preset": preset_number(config.preset),
        "width": video.width,
        "height": video.height,
        "input-depth": video.bit_depth,
        "fps-num": frame_rate.numerator,
        "fps-denom": frame_rate.denominator,
        "lp": min(config.threads, MOST_PARALLELISM),
        "crf": f"{DEFAULT_CRF if config.crf is None else min(max(config.crf, 1), 70):g}",
        "use-q-file": int(not config.chooses_qps),
        "film-grain": config.grain,
    }
    if config.crf is None and not config.chooses_qps:
        settings["enable-tf"] = 0  # its strength follows the CRF, and would cap fine QPs
    if config.level:
        settings["level"] = round(10 * float(config.level))
    return [
        *parsed(f"keyint=-1 {SVT_STRUCTURES[config.structure]}"),
        *((name, str(value)) for name, value in settings.items()),
        *_colour_parameters(video.colour),
        *config.options,
    ]


def delay_frames(parameters: Parameters) -> int:
    """The most pictures that must follow one before its packet can come, unless in low delay."""
    group_frames = 1 << int(dict(parameters)["hierarchical-levels"])
    return 2 * group_frames + FILTER_REACH_FRAMES  # its own group, and the next for propagation


def _colour_parameters(colour: Colour) -> Parameters:
    parameters = [
        ("color-primaries", str(colour.primaries)),
        ("transfer-characteristics", str(colour.transfer)),
        ("color-range", "full" if colour.full_range else "studio"),
        ("chroma-sample-position", CHROMA_POSITIONS.get(colour.chroma_location, "unknown")),
    ]
    if colour.matrix:  # the identity is for 4:4:4 alone
        parameters.append(("matrix-coefficients", str(colour.matrix)))
    if colour.mastering_display:
        parameters.append(("mastering-display", _in_real_units(colour.mastering_display)))
    if colour.content_light_nits:
        parameters.append(("content-light", "{},{}".format(*colour.content_light_nits)))
    return parameters


def _in_real_units(display: str) -> str:
    """From steps of 0.00002 for the eight chromaticities, and of 0.0001 nits for the light."""
    units = iter(8 * [50_000] + 2 * [10_000])
    return re.sub(r"\d+", lambda code: f"{int(code[0]) / next(units):.5f}", display)
