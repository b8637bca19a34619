"""Inputs that break stock encoders, made in memory. `write` turns one into a file."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import accumulate
from pathlib import Path

import av
import numpy as np
from clips import MemorySource, make_picture, text_cards

from steadyenc.video import Picture

FIVE_SCENES = ("black", "snow", "gradient", "detail", "still")


def from_lumas(lumas: Iterable[np.ndarray], fps, durations=None, bit_depth=8) -> MemorySource:
    """Grey pictures from luma on the 8-bit scale, each lasting 1/fps unless durations are given."""
    scale, sample_type = 1 << (bit_depth - 8), np.uint8 if bit_depth == 8 else np.uint16
    planes = [np.rint(np.clip(luma, 0, 255) * float(scale)).astype(sample_type) for luma in lumas]
    grey = np.full_like(planes[0][::2, ::2], 128 * scale, order="C")
    times = [0, *accumulate(map(Fraction, durations))] if durations else None
    return MemorySource([Picture(y, grey, grey) for y in planes], fps, times)


def texture(width: int, height: int, seed: int = 0) -> np.ndarray:
    """Detail at every scale, with the falling spectrum of a photograph."""
    noise = np.random.default_rng(seed).normal(size=(height, width))
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
    shaped = np.fft.irfft2(np.fft.rfft2(noise) / (frequency + 0.01) ** 1.3, (height, width))
    return np.clip(126 + 40 * (shaped - shaped.mean()) / shaped.std(), 16, 235)


def text_page(width: int, height: int, seed: int = 0) -> np.ndarray:
    """Dark lines of made-up 5×7 letters on white."""
    random = np.random.default_rng(seed)
    letters = np.zeros((32, 14, 7), bool)
    for letter in letters[6:]:  # the first six stay blank, as spaces
        letter[random.choice([3, 6, 9], 2), 1:6] = True
        letter[3:10, random.choice([1, 3, 5], 2)] = True
    rows, columns = height // 14, width * 3 // 4 // 7
    ink = letters[random.integers(32, size=(rows, columns))].transpose(0, 2, 1, 3)
    page = np.full((height, width), 235.0)
    page[: rows * 14, 16 : 16 + columns * 7][ink.reshape(rows * 14, columns * 7)] = 30
    return page


def five_scenes(width=640, height=360, fps=25, scene_seconds=2) -> MemorySource:
    """Black, TV snow, a soft gradient, fast detail and a still picture."""
    steps = range(round(scene_seconds * fps))
    random = np.random.default_rng(1)
    slope = np.add.outer(np.linspace(0, 30, height), np.linspace(60, 160, width))
    detail, still = texture(width, height, 2), texture(width, height, 3)
    return from_lumas(
        [
            *(np.full((height, width), 16) for _ in steps),
            *(random.integers(16, 236, (height, width), np.uint8) for _ in steps),
            *(slope + 4 * np.sin(step / fps * 3) for step in steps),
            *(np.roll(detail, (5 * step, 11 * step), (0, 1)) for step in steps),
            *(still for _ in steps),
        ],
        fps,
    )


def fade_from_black(width=640, height=360, fps=25, seconds=4) -> MemorySource:
    """A quarter black, a half fading in on a slow pan, and a quarter at full brightness."""
    count, picture = round(seconds * fps), texture(width, height, 4)
    gains = np.clip(2 * np.arange(count) / count - 0.5, 0, 1)
    return from_lumas(
        (16 + gain * (np.roll(picture, step, 1) - 16) for step, gain in enumerate(gains)), fps
    )


def text_slides(width=640, height=360, fps=25, slides=3, slide_seconds=2) -> MemorySource:
    pages = [text_page(width, height, seed) for seed in range(slides)]
    return from_lumas((page for page in pages for _ in range(round(slide_seconds * fps))), fps)


def scroll_then_hold(width=640, height=360, fps=25, scroll_seconds=2, hold_seconds=3):
    """Text that scrolls fast and stops on one long frame, then moves on for one frame."""
    count, speed = round(scroll_seconds * fps), height // 7
    page = text_page(width, height + speed * (count + 2), 5)
    durations = [Fraction(1, fps)] * count + [hold_seconds, Fraction(1, fps)]
    lumas = (page[speed * step : speed * step + height] for step in range(count + 2))
    return from_lumas(lumas, fps, durations)


def write(source: MemorySource, path: Path) -> Path:
    """Store 8-bit frames without loss, at their own times, in an MP4, MKV or NUT file."""
    tick = 1 / source.format.frame_rate
    with av.open(str(path), "w") as container:
        options = {"qp": "0", "preset": "ultrafast", "tune": "zerolatency"}
        stream = container.add_stream("libx264", source.format.frame_rate, options)
        stream.width, stream.height = source.format.width, source.format.height
        for frame in source.frames():
            samples = np.concatenate([plane.ravel() for plane in frame.picture])
            picture = av.VideoFrame.from_ndarray(samples.reshape(-1, stream.width), "yuv420p")
            picture.pts, picture.time_base = round(frame.time_seconds / tick), tick
            for packet in stream.encode(picture):
                packet.duration = round(frame.duration_seconds / packet.time_base)
                container.mux(packet)
    return path


def paged_text(count, width=320, height=240, jump_rows=70, frames_per_page=8):
    """A page of paragraphs that is scrolled in jumps, as by a mouse wheel."""
    rows = height + jump_rows * (count // frames_per_page)
    page = text_cards(1, width, rows)[0].y.copy()
    page[np.arange(rows) // 20 % 3 == 2] = 230
    tops = np.arange(count) // frames_per_page * jump_rows
    return [make_picture(page[top : top + height]) for top in tops]
