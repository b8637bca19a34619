"""SSIMULACRA2 itself (Sneyers, 2022), by the vszip plug-in of VapourSynth, which Av1an uses too."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np

from steadyenc.errors import SettingsError
from steadyenc.quality.measure import Landmarks, Measure, MeasureOptions, Pair, Scale
from steadyenc.video import Picture, VideoFormat

LEAST_SIDE = 8
# H.273's matrices that need no knowledge of the transfer. Players take others for BT.709 from 720
# lines up, and for BT.601 under that.
MATRICES, BT709, BT601, LEAST_BT709_HEIGHT = (1, 4, 5, 6, 7, 9), 1, 6, 720


class Ssimulacra2Measure(Measure):
    name, label, damage = "ssimulacra2", "SSIMULACRA2", "visible damage"
    limit, good, visible_step = 50.0, 80.0, 5.0  # its author's "medium" and "very high"
    is_extra = True
    scale = Scale(0.081, 1.0, 34.6)  # fitted as the others, but to x264 at CRFs 17 to 29
    landmarks = Landmarks(1.5, 100, 50, 70, 90)

    def __init__(self, video: VideoFormat, options: MeasureOptions) -> None:
        super().__init__(video, options)
        self._vs, colour = _vapoursynth(), video.colour
        usual = BT709 if video.height >= LEAST_BT709_HEIGHT else BT601
        matrix = colour.matrix if colour.matrix in MATRICES else usual
        self._matrix = BT709 if colour.is_hdr else matrix
        self._range = "full" if colour.full_range and not colour.is_hdr else "limited"

    @classmethod
    def check_installed(cls) -> None:
        _vapoursynth()

    @classmethod
    def size_needed(cls, video: VideoFormat, options: MeasureOptions) -> str | None:
        is_small = min(video.width, video.height) < LEAST_SIDE
        return f"{LEAST_SIDE}x{LEAST_SIDE}" if is_small else None

    def score(self, pair: Pair) -> float:
        pair = self.as_seen(pair)
        scored = self._vs.core.vszip.SSIMULACRA2(self._rgb(pair.source), self._rgb(pair.shown))
        return float(scored.get_frame(0).props["SSIMULACRA2"])

    def _rgb(self, picture: Picture) -> Any:
        """A clip of this one picture."""
        vs, video = self._vs, self.video
        form = vs.YUV420P8 if video.bit_depth == 8 else vs.YUV420P10
        blank = vs.core.std.BlankClip(width=video.width, height=video.height, format=form, length=1)

        def filled(n: int, f: Any) -> Any:  # VapourSynth passes these by name
            frame = f.copy()
            for number, plane in enumerate(picture):
                np.asarray(frame[number])[:] = plane
            return frame

        clip = vs.core.std.ModifyFrame(blank, blank, filled)
        return clip.resize.Bicubic(format=vs.RGBS, matrix_in=self._matrix, range_in_s=self._range)


def _vapoursynth() -> Any:
    try:
        vapoursynth = importlib.import_module("vapoursynth")
        vapoursynth.core.vszip  # noqa: B018
    except (ImportError, AttributeError) as error:
        raise SettingsError(
            "ssimulacra2 needs an extra package and Python 3.12 or later; run"
            " pip install 'steadyenc[ssimulacra2]', or use texture, which stands in for it"
        ) from error
    return vapoursynth
