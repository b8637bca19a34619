"""HDR to SDR: the light of BT.2100, a roll-off for highlights, and BT.709's colours.

The curve is fixed for a whole video, so it cannot pump, and any range gives the same pictures.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from steadyenc.video import Colour, Floats, Picture, Plane, VideoFormat

Singles = NDArray[np.float32]

HLG = 18
SDR_WHITE_NITS = 203.0  # BT.2408's reference white
USUAL_PEAK_NITS = 1000.0  # HLG's nominal display, and most HDR10 masters
SDR_GAMMA = 2.4  # BT.1886
HLG_SYSTEM_GAMMA = 1.2  # BT.2100, at 1000 nits
_KNEE = 0.2  # of SDR's white; a guess, by eye: just above a grey card
_STEPS = 4095  # of the tables; four to a 10-bit code
_BT2020_WEIGHTS = (0.2627, 0.6780, 0.0593)
_BT709_WEIGHTS = (0.2126, 0.7152, 0.0722)
_TO_BT709 = {  # linear light, by H.273's code of the primaries
    9: ((1.6605, -0.5876, -0.0728), (-0.1246, 1.1329, -0.0083), (-0.0182, -0.1006, 1.1187)),
    12: ((1.2249, -0.2249, 0.0), (-0.0421, 1.0421, 0.0), (-0.0196, -0.0786, 1.0982)),
    1: ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)),
}
_M1, _M2, _C1, _C2, _C3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128  # PQ


@dataclass(frozen=True)
class ToneMap:
    colour: Colour
    peak_nits: float

    @classmethod
    def of(cls, colour: Colour) -> ToneMap:
        stated = [colour.content_light_nits[0] if colour.content_light_nits else 0.0]
        if colour.mastering_display:
            stated.append(int(colour.mastering_display.split("L(")[1].split(",")[0]) / 10_000)
        plausible = [nits for nits in stated if SDR_WHITE_NITS < nits <= 10_000]
        is_stated = plausible and colour.transfer != HLG
        return cls(colour, plausible[0] if is_stated else USUAL_PEAK_NITS)


def _pq_to_nits(signal: Floats) -> Floats:
    power = signal ** (1 / _M2)
    return 10_000 * (np.maximum(power - _C1, 0) / (_C2 - _C3 * power)) ** (1 / _M1)


def _hlg_to_scene_light(signal: Floats) -> Floats:
    upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(signal <= 0.5, signal**2 / 3, upper)


def _roll_off(light: Floats, peak: float) -> Floats:
    """Light is in SDR whites. Unchanged up to the knee, then a hyperbola that ends at 1.

    It still rises at the peak, so clouds keep their detail, which BT.2390's spline flattens.
    """
    over, span = np.maximum(light - _KNEE, 0), peak - _KNEE
    bend = 1 / (1 - _KNEE) - 1 / span
    return np.minimum(light, _KNEE) + over / (1 + bend * over)


@lru_cache(maxsize=4)
def _tables(plan: ToneMap) -> Singles:
    """Light as a share of the peak, by signal. Then, by the root of a share of light: HLG's gain
    from the scene to the display, the gain to SDR, and SDR's signal."""
    steps = np.linspace(0, 1, _STEPS + 1)
    if plan.colour.transfer == HLG:
        light = _hlg_to_scene_light(steps)
    else:
        light = np.minimum(_pq_to_nits(steps) / plan.peak_nits, 1)
    share = np.maximum(steps**2, 1e-9)
    peak = plan.peak_nits / SDR_WHITE_NITS
    to_display, to_sdr = share ** (HLG_SYSTEM_GAMMA - 1), _roll_off(share * peak, peak) / share
    return np.array([light, to_display, to_sdr, steps ** (2 / SDR_GAMMA)], np.float32)


def _to_ycbcr(weights: tuple[float, float, float]) -> Floats:
    luma = np.array(weights)
    blue, red = (np.eye(3)[2] - luma) / (2 - 2 * luma[2]), (np.eye(3)[0] - luma) / (2 - 2 * luma[0])
    return np.array([luma, blue, red])


def _from_rgb(weights: tuple[float, float, float], is_full_range: bool, bit_depth: int) -> Floats:
    """From R'G'B' to the codes of Y'CbCr, as an affine map of 4×4."""
    gain, top = 1 << bit_depth - 8, (1 << bit_depth) - 1
    spans = np.full(3, top) if is_full_range else gain * np.array([219, 224, 224])
    matrix = np.eye(4)
    matrix[:3, :3] = spans[:, None] * _to_ycbcr(weights)
    matrix[:3, 3] = gain * np.array([0 if is_full_range else 16, 128, 128])
    return matrix


@lru_cache(maxsize=4)
def _matrices(colour: Colour, bit_depth: int) -> Singles:
    """HDR's codes to R'G'B'; light to luminance; light to BT.709's; and R'G'B' to SDR's codes."""
    weights = _BT709_WEIGHTS if colour.matrix == 1 else _BT2020_WEIGHTS
    matrices = np.zeros((4, 3, 4), np.float32)
    matrices[0] = np.linalg.inv(_from_rgb(weights, colour.full_range, 10))[:3]
    matrices[1, 0, :3] = _BT2020_WEIGHTS
    matrices[2, :, :3] = _TO_BT709.get(colour.primaries, _TO_BT709[9])
    matrices[3] = _from_rgb(_BT709_WEIGHTS, False, bit_depth)[:3]
    return matrices


def tone_map(picture: Picture, plan: ToneMap, bit_depth: int) -> Picture:
    """From a 10-bit HDR picture to limited-range BT.709."""
    from steadyenc.quality.tone_kernel import map_picture

    y, u, v = (np.ascontiguousarray(plane, np.uint16).view() for plane in picture)
    y.flags.writeable = u.flags.writeable = v.flags.writeable = False  # one type, compiled once
    sdr = np.empty_like(y), np.empty_like(u), np.empty_like(v)
    work, places = np.empty((7, 2 * y.shape[1]), np.float32), np.empty(2 * y.shape[1], np.int32)
    matrices, is_hlg = _matrices(plan.colour, bit_depth), plan.colour.transfer == HLG
    map_picture((y, u, v), sdr, matrices, _tables(plan), is_hlg, work, places)
    return Picture(*(plane.astype(np.uint8) if bit_depth == 8 else plane for plane in sdr))


def as_seen(picture: Picture, video: VideoFormat) -> Picture:
    """What judges made for SDR are shown: HDR as `--sdr` maps it, but at its own depth."""
    is_hdr = video.colour.is_hdr
    return tone_map(picture, ToneMap.of(video.colour), video.bit_depth) if is_hdr else picture


def luma_as_seen(luma: Plane, video: VideoFormat) -> Plane:
    """The same for a picture without its colour, which takes only one look-up."""
    return _greys_as_seen(video).take(luma, mode="clip") if video.colour.is_hdr else luma


@lru_cache(maxsize=4)
def _greys_as_seen(video: VideoFormat) -> Plane:
    greys, neutral = np.tile(np.arange(1024), (2, 1)), np.full((1, 512), 512)
    table: Plane = as_seen(Picture(greys, neutral, neutral), video).y[0]
    return table
