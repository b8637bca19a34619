"""Lossless screen sequences in the manner of the paper's SlideShow and SlideEditing, at 720p.

As in a real capture, a frame in which nothing happens equals the one before it exactly, and in
most frames something small does happen: the pointer drifts, or a line fades in or is selected.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from steadyenc.video import Picture

SIZE = WIDTH, HEIGHT = 1280, 720
VOCABULARY = (
    "the of a and to in for with each every rate frame picture budget scene buffer model quality"
    " block motion level target slide window measure coding error change steady bits group first"
)
WORDS = VOCABULARY.split()
ACCENTS = ("#1f4e79", "#7b2d26", "#2e6b34", "#5b3a82", "#8a5a00")
POINTER = ((0, 0), (0, 17), (4, 13), (7, 19), (9, 18), (7, 12), (12, 12))
LINE_HEIGHT = 22
SELECTION_STEP = 16  # samples a frame
PAGE = (330, 96, 1260, 690)  # where the editor shows its document

Point = tuple[int, int]
Screens = Iterator[Image.Image]


def slide_show() -> Screens:
    """Slides whose bullets fade in and are pointed at, joined by cuts, pushes, fades and zooms."""
    chance = random.Random(1)
    transitions = itertools.cycle((_push, None, _fade, None, _zoom))
    shown, transition, pointer = None, None, (640, 600)
    for number in itertools.count():
        first, built = _slide(chance, number)
        if shown and transition:
            for step in range(1, 13):
                yield _pointed_at(transition(shown, first, step / 13), pointer)
        yield from [_pointed_at(first, pointer)] * chance.randint(4, 12)
        for step in range(1, 17):
            yield _pointed_at(_fade(first, built, step / 16), pointer)
        way = _way(chance, pointer)
        yield from (_pointed_at(built, point) for point in way)
        shown, transition, pointer = built, next(transitions), way[-1]


def slide_editing() -> Screens:
    """An editor in which someone moves the pointer, selects a line, types, pauses and scrolls."""
    chance = random.Random(2)
    desktop, document = _desktop(chance), _document(chance)
    top, pointer = 0, (700, 400)

    def screen() -> Image.Image:
        image = desktop.copy()
        left, upper, right, lower = PAGE
        image.paste(document.crop((0, top, right - left, top + lower - upper)), (left, upper))
        return _pointed_at(image, pointer)

    while True:
        for point in _way(chance, pointer):
            pointer = point
            yield screen()
        line = (top + pointer[1] - PAGE[1]) // LINE_HEIGHT * LINE_HEIGHT
        for left in range(40, 40 + SELECTION_STEP * chance.randint(12, 24), SELECTION_STEP):
            box = left, line, left + SELECTION_STEP, line + LINE_HEIGHT
            part = document.crop(box)
            document.paste(_fade(part, Image.new("RGB", part.size, ACCENTS[0]), 0.4), box)
            yield screen()
        draw, text = ImageDraw.Draw(document), _sentence(chance, 5)[: chance.randint(8, 12)]
        for count in range(len(text)):
            draw.rectangle((0, line, document.width, line + LINE_HEIGHT - 1), "white")
            draw.text((40, line), f"{text[: count + 1]}|", "black", _font(15))
            yield from [screen()] * chance.randint(2, 4)
        yield from [screen()] * chance.randint(8, 24)
        # Smoothly. HM searches 64 samples for motion, and x264 would lose a jump of over 16.
        for _ in range(2 * chance.randint(6, 12)):
            top += LINE_HEIGHT // 2
            yield screen()


# With the frame rates of the paper's two sequences.
SEQUENCES: dict[str, tuple[Callable[[], Screens], int]] = {
    "slide_show": (slide_show, 20),
    "slide_editing": (slide_editing, 30),
}


def pictures(name: str, size: tuple[int, int]) -> Iterator[Picture]:
    """Without end."""
    for _, same in itertools.groupby(SEQUENCES[name][0](), id):
        held = list(same)
        yield from [_picture(held[0].resize(size, Image.Resampling.LANCZOS))] * len(held)


def _way(chance: random.Random, start: Point) -> list[Point]:
    """The pointer's place in each frame, on its way to somewhere in the page."""
    goal = chance.randint(400, 1100), chance.randint(150, 600)
    points = np.linspace(start, goal, chance.randint(20, 36))[1:].round().astype(int)
    return [(x, y) for x, y in points.tolist()]


def _pointed_at(image: Image.Image, point: Point) -> Image.Image:
    image, outline = image.copy(), [(point[0] + x, point[1] + y) for x, y in POINTER]
    ImageDraw.Draw(image).polygon(outline, "white", "black")
    return image


def _picture(image: Image.Image) -> Picture:
    """As limited-range 4:2:0."""
    y, u, v = image.convert("YCbCr").split()
    luma = y.point(lambda value: round(16 + value * 219 / 255))
    chroma = (c.reduce(2).point(lambda value: round(16 + value * 224 / 255)) for c in (u, v))
    return Picture(*map(np.asarray, (luma, *chroma)))


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), size)


def _sentence(chance: random.Random, word_count: int) -> str:
    return " ".join(chance.choices(WORDS, k=word_count)).capitalize()


def _photograph(chance: random.Random, size: tuple[int, int]) -> Image.Image:
    """Coloured noise whose amplitude falls with frequency, as a camera picture's does."""
    generator = np.random.default_rng(chance.getrandbits(32))
    total = np.full((size[1], size[0], 3), 128.0)
    for cells in (4, 8, 16, 32, 64, 128, 256):
        noise = generator.integers(0, 256, (cells, cells, 3), np.uint8)
        smooth = Image.fromarray(noise).resize(size, Image.Resampling.BICUBIC)
        total += (np.asarray(smooth) - 128.0) * 1.2 * cells**-0.6
    return Image.fromarray(total.clip(0, 255).astype(np.uint8))


def _slide(chance: random.Random, number: int) -> list[Image.Image]:
    """The slide as it first appears, and after a click."""
    accent, image = ACCENTS[number % len(ACCENTS)], Image.new("RGB", SIZE, "white")
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 0, WIDTH, 110), accent)
    draw.text((60, 28), _sentence(chance, 5), "white", _font(44))
    draw.text((60, 680), f"{_sentence(chance, 9)}    {number + 1}", "grey", _font(16))
    if number % 2:
        for bar in range(8):
            left = 770 + 56 * bar
            draw.rectangle((left, chance.randint(200, 540), left + 40, 600), accent)
            draw.text((left, 608), chance.choice(WORDS)[:5], "black", _font(14))
    else:
        image.paste(_photograph(chance, (460, 440)), (760, 170))
    stages = []
    for bullet in range(6):
        draw.text((60, 160 + 82 * bullet), f"• {_sentence(chance, 6)}", "black", _font(28))
        draw.text((90, 198 + 82 * bullet), _sentence(chance, 9), "#444444", _font(19))
        if bullet in (3, 5):
            stages.append(image.copy())
    return stages


def _push(old: Image.Image, new: Image.Image, share: float) -> Image.Image:
    image, moved = Image.new("RGB", SIZE), round(share * WIDTH)
    image.paste(old, (-moved, 0))
    image.paste(new, (WIDTH - moved, 0))
    return image


def _fade(old: Image.Image, new: Image.Image, share: float) -> Image.Image:
    return Image.blend(old, new, share)


def _zoom(old: Image.Image, new: Image.Image, share: float) -> Image.Image:
    image, small = old.copy(), new.resize((round(share * WIDTH), round(share * HEIGHT)))
    image.paste(small, ((WIDTH - small.width) // 2, (HEIGHT - small.height) // 2))
    return image


def _desktop(chance: random.Random) -> Image.Image:
    image = Image.new("RGB", SIZE, "#dfe3ea")
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 0, WIDTH, 26), ACCENTS[0])
    draw.text((12, 5), _sentence(chance, 4), "white", _font(14))
    for tool in range(20):
        image.paste(_photograph(chance, (28, 28)), (20 + 63 * tool, 36))
        draw.text((16 + 63 * tool, 68), chance.choice(WORDS), "black", _font(12))
    for number in range(3):
        image.paste(_slide(chance, number)[-1].resize((288, 162)), (20, 110 + 190 * number))
    draw.text((12, 698), _sentence(chance, 12), "black", _font(12))
    return image


def _document(chance: random.Random) -> Image.Image:
    line_count = 240
    image = Image.new("RGB", (PAGE[2] - PAGE[0], line_count * LINE_HEIGHT), "white")
    draw = ImageDraw.Draw(image)
    for line in range(line_count):
        if line % 40 == 20:
            image.paste(_photograph(chance, (420, 8 * LINE_HEIGHT)), (240, line * LINE_HEIGHT))
        elif not 20 < line % 40 < 28 and line % 7 != 6:
            draw.text((40, line * LINE_HEIGHT), _sentence(chance, 17), "black", _font(15))
    return image
