"""Brings a picture of another size, shape or colour into a given format, without stretching it."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from av import VideoFrame

from steadyenc.media.av_frames import pixel_format, to_av_frame
from steadyenc.media.filters.graph import Chain, Step
from steadyenc.media.filters.planes import planes_of
from steadyenc.media.frame_metadata import BT709, Orientation, guessed_matrix
from steadyenc.video import UNSPECIFIED, Colour, Picture, VideoFormat

# H.273's codes of the primaries that players show as they show BT.709's.
_USUAL_PRIMARIES = {BT709, UNSPECIFIED, 5, 6, 7}


def matrix_of(video: VideoFormat) -> int:
    matrix = video.colour.matrix
    return guessed_matrix(video.width, video.height) if matrix == UNSPECIFIED else matrix


def light_of(colour: Colour) -> tuple[int, int]:
    """Its primaries and transfer, as far as a screen tells them apart."""
    primaries = BT709 if colour.primaries in _USUAL_PRIMARIES else colour.primaries
    return primaries, colour.transfer if colour.is_hdr else BT709


def scaler_tags(video: VideoFormat, side: str) -> str:
    """For FFmpeg's scale filter, whose sides are in and out."""
    colour = video.colour
    return (
        f"{side}_color_matrix={matrix_of(video)}:{side}_range={1 + colour.full_range}"
        f":{side}_chroma_loc={1 + colour.chroma_location}"
    )


@dataclass(frozen=True)
class Fit:
    given: VideoFormat  # upright
    wanted: VideoFormat  # as stored
    turn: Orientation  # that a player gives the wanted picture

    def apply(self, picture: Picture) -> Picture:
        frame = to_av_frame(picture, self.given)
        chain, lock = _chain(self)
        with lock:
            (fitted,) = chain.push(frame)
        return self.turn.undone.upright(Picture(*map(np.ascontiguousarray, planes_of(fitted))))

    def steps(self) -> list[Step]:
        given, wanted = self.given, self.turn.format(self.wanted)
        width, height, aspect = wanted.width, wanted.height, wanted.pixel_aspect
        widening = given.width * given.pixel_aspect / given.height / (width * aspect / height)
        inner = width * min(widening, Fraction(1)), height / max(widening, Fraction(1))
        sides = ":".join(str(max(2 * round(side / 2), 2)) for side in inner)
        tags = f"{scaler_tags(given, 'in')}:{scaler_tags(self.wanted, 'out')}"
        scale = f"{sides}:flags=bicubic+accurate_rnd:{tags}"
        lights = light_of(given.colour), light_of(wanted.colour)
        for side, (primaries, transfer) in zip(("in", "out"), lights, strict=True):
            if lights[0] != lights[1]:
                scale += f":{side}_primaries={primaries}:{side}_transfer={transfer}"
        padding = f"{width}:{height}:-1:-1"
        return [("scale", scale), ("format", pixel_format(wanted)), ("pad", padding)]


@lru_cache(maxsize=2)
def _chain(fit: Fit) -> tuple[Chain, threading.Lock]:
    """Shared among threads, since the table for a change of primaries takes seconds to make."""
    example = VideoFrame(fit.given.width, fit.given.height, pixel_format(fit.given))
    return Chain(example, fit.steps()), threading.Lock()
