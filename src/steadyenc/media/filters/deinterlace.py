"""Makes whole frames of fields: by FFmpeg's bwdif, or by weaving those that belong together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, partial

from av import VideoFrame

from steadyenc.media.filters.combing import LEAST_SIDE, Pair, compare, sample
from steadyenc.media.filters.graph import Chain
from steadyenc.media.filters.interface import Cadence, Filter, Form, Reach, Render, Window, shape_of
from steadyenc.media.filters.options import FieldOrder
from steadyenc.media.filters.planes import Unpacker, frame_like, planes_of

_REMEMBERED_FRAMES = 8  # a cycle of telecine, and a frame on either side


@dataclass(frozen=True)
class Deinterlacer(Filter):
    order: FieldOrder = FieldOrder.FLAGGED
    only_flagged: bool = False
    only_combed: bool = False  # and then by weaving, where that is enough
    doubles: bool = False  # a frame for each field
    is_live: bool = False

    @property
    def cadence(self) -> Cadence:
        return Cadence(1, 1 + self.doubles)

    @property
    def reach(self) -> Reach:
        return Reach(1, 0 if self.is_live else 1)

    def output_form(self, form: Form) -> Form:
        return replace(form, frame_rate=form.frame_rate * self.cadence.given)

    def start(self) -> Render:
        return partial(self._render, Fields(self.order, self.doubles, self.is_live))

    def _render(self, fields: Fields, window: Window, place: int) -> VideoFrame:
        if self.only_flagged and not window.at(0).interlaced_frame:
            return window.at(0)
        return fields.mend(window, 0) if self.only_combed else fields.interpolate(window, 0, place)


class Fields:
    """For one thread. What it keeps between calls saves time, and changes no result."""

    def __init__(self, order: FieldOrder, doubles: bool = False, is_live: bool = False) -> None:
        mode = "send_field" if doubles else "send_frame"
        self._steps = [("bwdif", f"mode={mode}:parity={order}:deint=all")]
        self._outputs_each = 1 + doubles
        self._is_live = is_live
        self._chain: Chain | None = None
        self._fed: list[VideoFrame | None] = []
        self._outputs: list[VideoFrame] = []
        self._unpacker = Unpacker()
        self._sample = lru_cache(_REMEMBERED_FRAMES)(partial(sample, unpacker=self._unpacker))

    def compare(self, window: Window, offset: int, step: int) -> Pair | None:
        other = window.beside(offset, step)
        return None if other is None else self.between(window.at(offset), other)

    def between(self, frame: VideoFrame, other: VideoFrame) -> Pair:
        return compare(self._sample(frame), self._sample(other))

    def mend(self, window: Window, offset: int, is_film: bool = False) -> VideoFrame:
        """The frame itself if it is whole, else a clean weave, else an interpolation."""
        frame, pairs = window.at(offset), []
        for step in (-1, 1):
            if pair := self.compare(window, offset, step):
                if pair.is_mended_by_weave(is_film):
                    return self._weave(frame, window.at(offset + step), pair)
                pairs.append(pair)
        votes = [pair for pair in pairs if pair.is_interlaced(frame.interlaced_frame)]
        # At a cut, the pair across it says nothing of the frame's own fields.
        is_combed = len(votes) == 2 or any(pair.shows_comb for pair in votes)
        return self.interpolate(window, offset) if is_combed else frame

    def _weave(self, frame: VideoFrame, other: VideoFrame, pair: Pair) -> VideoFrame:
        frame, other = self._unpacker.plain(frame), self._unpacker.plain(other)
        taken = slice(int(pair.own_top < pair.own_bottom), None, 2)
        planes = [plane.copy() for plane in planes_of(frame)]
        for plane, others in zip(planes, planes_of(other), strict=True):
            plane[taken] = others[taken]
        return frame_like(frame, planes)

    def interpolate(self, window: Window, offset: int, field: int = 0) -> VideoFrame:
        frame = window.at(offset)
        if min(frame.width, frame.height) < LEAST_SIDE:
            return frame
        before = window.beside(offset, -1)
        # Live, the frame stands in for the next one, which must not be waited for.
        after = frame if self._is_live else window.beside(offset, 1)
        if self._fed != [before, frame, after]:
            self._outputs = self._run(before, frame, after)[-self._outputs_each :]
            self._fed = [before, frame, after]
        return self._outputs[field]

    def _run(
        self, before: VideoFrame | None, frame: VideoFrame, after: VideoFrame | None
    ) -> list[VideoFrame]:
        """bwdif gives a frame when it is fed the next, or None at the end."""
        wanted = [before, frame, after]
        is_ended = not self._fed or self._fed[-1] is None
        if before is None or is_ended or not self._chain or self._chain.shape != shape_of(frame):
            self._chain = Chain(frame, self._steps)
            wanted = wanted[before is None :]
        elif self._fed[-2:] == wanted[:2]:
            wanted = wanted[2:]
        elif self._fed[-1] is before:
            wanted = wanted[1:]
        return [output for each in wanted for output in self._chain.push(each)]
