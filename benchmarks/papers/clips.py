"""The clips of the experiments, made by code or cut from the files in one folder."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

from steadyenc.control.one_pass.lirc_qc import INTRA_PERIOD
from steadyenc.media import SourceOptions, open_source
from steadyenc.runtime.atomic import atomic_output
from steadyenc.video import Picture

from . import screens

# No test clip is among the training clips, nor shares footage with one.
H264_TRAINING_FILES = (
    "basketball_drill",
    "basketball_drive_1080p",
    "bunny_720p",
    "cactus",
    "carphone",
    "container",
    "football",
    "mother_daughter",
    "ritual_dance",
    "sign_language",
)


@dataclass(frozen=True)
class Piece:
    file: str
    start: int
    stop: int
    step: int = 1


@dataclass(frozen=True)
class Clip:
    """Pieces joined end to end, at the frame rate of the first."""

    name: str
    width: int
    height: int
    pieces: tuple[Piece, ...]
    is_cropped: bool = False  # the width is cut from the middle, and not reached by scaling

    def first_frames(self, count: int) -> Clip:
        first = self.pieces[0]
        piece = replace(first, stop=first.start + count * first.step)
        return replace(self, name=f"{self.name}-first-{count}", pieces=(piece,))

    def prepare(self, folder: Path, cache: Path) -> Path:
        frame_count = sum(len(range(p.start, p.stop, p.step)) for p in self.pieces)
        path = cache / f"{self.name}-{self.width}x{self.height}-{frame_count}.y4m"
        if not path.exists():
            with atomic_output(path, overwrite=True) as temporary, temporary.open("wb") as file:
                for count, (frame_rate, picture) in enumerate(self._pictures(folder)):
                    if count == 0:
                        rate = f"{frame_rate.numerator}:{frame_rate.denominator}"
                        file.write(f"YUV4MPEG2 W{self.width} H{self.height} F{rate} Ip\n".encode())
                    file.write(b"".join((b"FRAME\n", *(plane.tobytes() for plane in picture))))
        return path

    def _pictures(self, folder: Path) -> Iterator[tuple[Fraction, Picture]]:
        size = self.width, self.height
        for piece in self.pieces:
            if piece.file in screens.SEQUENCES:
                frame_rate = Fraction(screens.SEQUENCES[piece.file][1], piece.step)
                made = screens.pictures(piece.file, size)
                for picture in islice(made, piece.start, piece.stop, piece.step):
                    yield frame_rate, picture
                continue
            scale = (None, self.height) if self.is_cropped else size
            options = SourceOptions(scale=scale, upright=True)
            with open_source(file_path(folder, piece.file), options) as source:
                for frame in islice(source.frames(piece.start, piece.stop), 0, None, piece.step):
                    frame_rate = source.format.frame_rate / piece.step
                    yield frame_rate, _middle(frame.picture, self.width)


def _middle(picture: Picture, width: int) -> Picture:
    left = (picture.y.shape[1] - width) // 4  # in chroma samples
    chroma = (plane[:, left : left + width // 2] for plane in picture[1:])
    return Picture(picture.y[:, 2 * left : 2 * left + width], *chroma)


def middle(clip: Clip) -> Clip:
    """A square: the same detail, for about half of the work."""
    return replace(clip, name=f"{clip.name}-middle", width=clip.height, is_cropped=True)


def _square(file: str, frame_count: int) -> Clip:
    return middle(_whole(file, 640, 360, frame_count))


def file_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.mp4"


def _whole(file: str, width: int, height: int, frame_count: int) -> Clip:
    return Clip(file, width, height, (Piece(file, 0, frame_count),))


def _skipped(clip: Clip) -> Clip:
    """Xu et al. do not say how many frames they skip. Every third is kept here."""
    (piece,) = clip.pieces
    every_third = Piece(piece.file, piece.start, piece.stop, 3)
    return Clip(f"{clip.name}-S", clip.width, clip.height, (every_third,))


def _spliced(name: str, files: tuple[str, ...]) -> Clip:
    """A cut every 30 frames, so that cuts fall at varied places of the intra period."""
    starts = range(0, 120, 30)
    pieces = (Piece(files[n % len(files)], start, start + 30) for n, start in enumerate(starts))
    return Clip(name, 640, 360, tuple(pieces))


HEVC_TRAINING = (
    _square("basketball_drive_1080p", INTRA_PERIOD),
    _square("bunny_720p", INTRA_PERIOD),
    _square("cactus", INTRA_PERIOD),
    _square("film_monochrome", INTRA_PERIOD),
    _square("graffiti", INTRA_PERIOD),
    _square("phone_dog", INTRA_PERIOD),
    _whole("phone_selfie", 270, 360, INTRA_PERIOD),
    _square("ritual_dance", INTRA_PERIOD),
    _square("sign_language", INTRA_PERIOD),
)
NATURAL = (
    _whole("kimono", 640, 360, 120),
    _whole("harbour_pan", 640, 360, 120),
    _whole("school_hall", 640, 360, 120),
    _whole("talking_head", 360, 360, 120),
)
NATURAL_FEW = (NATURAL[0], NATURAL[3])  # for the side experiments
SPLICED = (
    _spliced("mixed_a", ("school_hall", "kimono", "flower_timelapse", "harbour_pan")),
    _spliced("mixed_b", ("snow_rally", "school_hall", "lecture")),
)
FIXED_CAMERA = (  # at 10 fps
    Clip("ice_skating", 352, 288, (Piece("ice_skating", 0, 240, 3),)),
    Clip("akiyo", 176, 144, (Piece("akiyo", 0, 240, 3),)),
)
DRAWN = tuple(_whole(name, 640, 360, 300) for name in screens.SEQUENCES)
SKIPPED = tuple(map(_skipped, DRAWN))
# These were compressed before, so their still frames are not quite equal.
RECORDED = (
    _whole("screencast_minute", 640, 360, 300),
    _whole("screen_slides", 640, 360, 300),
    _whole("screen_text_editing", 616, 360, 300),
)
RECORDED_FILES = (*(clip.name for clip in RECORDED), "screen_programming_720p", "screen_pdf_scroll")
SHORT_SCREEN = tuple(clip.first_frames(120) for clip in (*DRAWN, RECORDED[0]))
LENGTHS = tuple(_whole("bq_mall", 416, 240, count) for count in (75, 150, 300))
