"""Draws text with Skia, which shapes it, orders right-to-left lines, wraps it and finds fonts."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from statistics import mode
from typing import Any

import numpy as np

from steadyenc.errors import InputError, SettingsError
from steadyenc.media.editing.overlays import Rgba
from steadyenc.media.subtitles.cues import Run, Words, without_ruby
from steadyenc.video import VideoFormat

# Shares of the picture's shorter side, chosen by eye: 42 letters then fill two thirds of 16:9.
_LETTER_HEIGHT, _MARGIN = 0.055, 0.05
_LEAST_LETTER_PIXELS = 10
_OUTLINE = 0.14  # of the letters' height; half of it is hidden behind them
_FAMILIES = ["Arial", "Liberation Sans", "Helvetica", "Noto Sans", "DejaVu Sans", "sans-serif"]
_INVISIBLE = "Cc", "Cf", "Mn", "Zs"  # Unicode's kinds of character that need no shape of their own
_LEFT_TO_RIGHT, _RIGHT_TO_LEFT = "\N{LEFT-TO-RIGHT EMBEDDING}", "\N{RIGHT-TO-LEFT EMBEDDING}"
_POP = "\N{POP DIRECTIONAL FORMATTING}"
_STRONG = {"L": _LEFT_TO_RIGHT, "R": _RIGHT_TO_LEFT, "AL": _RIGHT_TO_LEFT}
_MARKS = {"\N{LEFT-TO-RIGHT MARK}": _LEFT_TO_RIGHT, "\N{RIGHT-TO-LEFT MARK}": _RIGHT_TO_LEFT}


class Lettering:
    """For one thread at a time."""

    def __init__(self, video: VideoFormat, language: str) -> None:
        try:
            import skia
        except ImportError as error:
            raise SettingsError(
                f"--burn-subtitles draws text with Skia, which cannot be loaded ({error}); run "
                "pip install 'steadyenc[burn]', and on Linux install libegl1 and libgl1"
            ) from error
        self._skia: Any = skia
        self._video, self._language = video, language
        with _without_error_output():  # its Fontconfig warns of settings that are newer than it
            self._manager = skia.FontMgr()
        self._fonts = skia.textlayout.FontCollection()
        self._fonts.setDefaultFontManager(self._manager)
        self._width = float(video.width * video.pixel_aspect)
        side = min(self._width, video.height)
        self._size, self._margin = max(_LETTER_HEIGHT * side, _LEAST_LETTER_PIXELS), _MARGIN * side

    def check_fonts(self, shown: Iterable[Words], name: str) -> None:
        """Boxes in place of letters would be in the picture for good."""
        style = self._skia.FontStyle()
        for letter in sorted({letter for words in shown for letter in words.text}):
            is_needed = unicodedata.category(letter) not in _INVISIBLE
            if is_needed and not self._manager.matchFamilyStyleCharacter(
                "", style, [], ord(letter)
            ):
                raise InputError(
                    f"no font on this machine has the {unicodedata.name(letter, 'character')} "
                    f"(U+{ord(letter):04X}) of {name}; install one that does, such as Noto's"
                )

    def draw(self, shown: Sequence[Words]) -> Rgba:
        skia, video = self._skia, self._video
        pixels = np.zeros((video.height, video.width, 4), np.uint8)
        surface = skia.Surface(pixels, alphaType=skia.kPremul_AlphaType)
        canvas = surface.getCanvas()
        canvas.scale(1 / float(video.pixel_aspect), 1)
        for is_top in (False, True):
            cues = [words for words in shown if words.is_top == is_top]
            for is_outline in (True, False) if cues else ():
                paragraph = self._paragraph(cues, is_outline)
                top = self._margin if is_top else video.height - self._margin - paragraph.Height
                paragraph.paint(canvas, self._margin, max(top, 0))
        return pixels

    def _paragraph(self, cues: Sequence[Words], is_outline: bool) -> Any:
        layout = self._skia.textlayout
        style = layout.ParagraphStyle()
        style.setTextAlign(layout.TextAlign.kCenter)
        style.setTextStyle(self._style(Run(""), is_outline))
        builder = layout.ParagraphBuilder.make(style, self._fonts, self._skia.Unicodes.ICU.Make())
        runs = [run for words in cues for run in (Run("\n"), *_directed(words))][1:]
        for run in runs:
            builder.pushStyle(self._style(run, is_outline))
            builder.addText(run.text)
            builder.pop()
        paragraph = builder.Build()
        paragraph.layout(self._width - 2 * self._margin)
        return paragraph

    def _style(self, run: Run, is_outline: bool) -> Any:
        skia, font = self._skia, self._skia.FontStyle
        colour = 0 if is_outline else int((run.colour or "#ffffff")[1:], 16)
        paint = skia.Paint(Color=0xFF000000 | colour, AntiAlias=True)
        if is_outline:
            paint.setStyle(skia.Paint.kStroke_Style)
            paint.setStrokeWidth(_OUTLINE * self._size)
            paint.setStrokeJoin(skia.Paint.kRound_Join)
        style = skia.textlayout.TextStyle()
        style.setFontFamilies(_FAMILIES)
        style.setFontSize(self._size)
        style.setLocale(self._language)  # Chinese, Japanese and Korean draw one letter differently
        faces = font.Normal(), font.Italic(), font.Bold(), font.BoldItalic()
        style.setFontStyle(faces[run.has("i") + 2 * run.has("b")])
        style.setForegroundPaint(paint)
        style.setDecoration(skia.textlayout.TextDecoration(run.has("u") + 4 * run.has("s")))
        style.setDecorationColor(paint.getColor())
        return style


def _directed(words: Words) -> list[Run]:
    """Skia's binding has only left-to-right paragraphs, so each line is embedded in its own."""
    openings = map(_embedding, words.text.split("\n"))
    runs = [Run(next(openings))]
    for run in without_ruby(words.runs):
        text = re.sub("\n", lambda _: f"{_POP}\n{next(openings)}", run.text)
        runs.append(run._replace(text=text))
    return [*runs, Run(_POP)]


def _embedding(line: str) -> str:
    """By its leading mark, or else by most of its words, as the first may be a foreign name."""
    if line[:1] in _MARKS:
        return _MARKS[line[:1]]
    kinds = (map(unicodedata.bidirectional, word) for word in line.split())
    firsts = (next((_STRONG[kind] for kind in word if kind in _STRONG), None) for word in kinds)
    return mode([first for first in firsts if first] or [_LEFT_TO_RIGHT])


@contextmanager
def _without_error_output() -> Iterator[None]:
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        kept = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)
