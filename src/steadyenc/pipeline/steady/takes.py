"""Codes one take of a GOP with a fresh encoder, and measures it against the true source."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from steadyenc.choices import HIGHEST_QP, Codec, FrameType, Metric
from steadyenc.control.steady.gop_planner import Knowledge
from steadyenc.control.steady.layout import Gop
from steadyenc.control.steady.orders import Order
from steadyenc.control.steady.response import Outcome
from steadyenc.control.steady.scale import Scale
from steadyenc.control.steady.stages import Stage
from steadyenc.encoders import open_encoder
from steadyenc.encoders.interface import EncodedFrame, FrameRequest
from steadyenc.errors import InputError
from steadyenc.pipeline.deflicker import Predecessor, carried_share, steer, stillness
from steadyenc.pipeline.job import FrameSource
from steadyenc.pipeline.rescue import soften
from steadyenc.pipeline.steady.scoring import FrameScore, GopScorer, distortions_and_errors
from steadyenc.pipeline.steady.setup import Setup
from steadyenc.quality.vmaf import HIGHEST_VMAF
from steadyenc.records import CodedFrame, FrameRecord
from steadyenc.video import Frame, Picture

MOST_HELD_BYTES = 400 << 20  # a larger GOP is decoded again for each take
FLICKER_WEIGHT = 1.0


@dataclass(frozen=True)
class Take:
    known: Knowledge
    frames: list[CodedFrame]  # in coding order
    tail: Predecessor


class GopCoder:
    def __init__(
        self, setup: Setup, stage: Stage, source: FrameSource, on_frame: Callable[[int], None]
    ) -> None:
        self._setup, self._stage, self._source, self._on_frame = setup, stage, source, on_frame
        self._config = setup.config(stage.is_draft)
        self._scorer = GopScorer(self._config.format, setup.metric, self._config.threads)
        self._held: list[Frame] = []

    def close(self) -> None:
        self._scorer.close()

    def take(self, gop: Gop, order: Order, before: Predecessor | None) -> Take:
        coded, scores = [], {}
        for source, frame in self._encode(gop, order, before):
            place = frame.index - gop.start
            is_scored = place % self._stage.vmaf_stride == 1 % self._stage.vmaf_stride or not place
            motion = float(gop.motions[place]) if is_scored else None
            planes = 1 if self._stage.is_draft else 3
            scores[place] = self._scorer.submit(
                source.picture, frame.reconstruction, motion, planes
            )
            coded.append(
                (source.time_seconds, source.duration_seconds, frame.data, frame.frame_type, place)
            )
            if frame.index == gop.stop - 1:
                tail = Predecessor(source.picture.y, frame.reconstruction.y)
            self._on_frame(gop.start + len(coded))
        measured = [scores[place].result() for place in range(len(gop))]
        frames = []
        for time, duration, data, frame_type, place in coded:
            record = FrameRecord(
                gop.start + place,
                float(time),
                float(duration),
                frame_type,
                8 * self._setup.counted_bytes(data),
                round(min(float(order.qps[place]), HIGHEST_QP), 2),
                is_cut=gop.start + place in gop.cuts,
            )
            frames.append(CodedFrame(data, time, duration, self._scored(record, measured[place])))
        return Take(self._knowledge(gop, order, frames, measured), frames, tail)

    def run_in(self, gop: Gop, order: Order) -> Predecessor:
        """The last picture of a take that is not kept."""
        for source, frame in self._encode(gop, order, None):
            if frame.index == gop.stop - 1:
                tail = Predecessor(source.picture.y, frame.reconstruction.y)
        return tail

    def _encode(
        self, gop: Gop, order: Order, before: Predecessor | None
    ) -> Iterator[tuple[Frame, EncodedFrame]]:
        inside: dict[int, Frame] = {}

        def requests() -> Iterator[FrameRequest]:
            for frame in self._frames(gop):
                inside[frame.index] = frame
                request = self._request(gop, order, frame, before)
                if frame.index == gop.start and self._needs_odd_idr(gop):
                    yield replace(request, index=gop.start - 1)
                yield request

        with open_encoder(self._config) as encoder:
            for coded in encoder.encode_all(requests()):
                if coded.index >= gop.start:
                    yield inside.pop(coded.index), coded

    def _needs_odd_idr(self, gop: Gop) -> bool:
        """H.264 wants neighbouring IDRs numbered apart. One that is left out moves the number on."""
        return self._config.codec is Codec.H264 and gop.borders_lone_keyframe and gop.start % 2 == 1

    def _frames(self, gop: Gop) -> Iterable[Frame]:
        if self._held and self._held[0].index == gop.start:
            yield from self._held
            return
        self._held, held, count = [], [], 0
        may_hold = len(gop) * self._config.format.picture_bytes <= MOST_HELD_BYTES
        for frame in self._source.frames(gop.start, gop.stop):
            count += 1
            held += [frame] if may_hold else []
            yield frame
        if count != len(gop):
            raise InputError("The input changed while it was read; run again once it is whole.")
        self._held = held

    def _request(
        self, gop: Gop, order: Order, frame: Frame, before: Predecessor | None
    ) -> FrameRequest:
        place, picture = frame.index - gop.start, frame.picture
        frame_type = (
            order.types[place] if order.types and self._config.codec is Codec.H264 else None
        )
        if place == 0:
            frame_type = FrameType.IDR
            picture = self._steered(picture, before) if before and gop.continues_scene else picture
        elif frame.index in gop.open_keyframes:
            frame_type = FrameType.INTRA
        if order.softening is not None:
            picture = soften(picture, int(order.softening[place]))
        qp, offsets = float(order.qps[place]), None
        if qp > HIGHEST_QP:
            offsets = np.full(self._config.format.block_grid, qp - HIGHEST_QP, np.float32)
        return FrameRequest(frame.index, picture, qp, frame_type, offsets)

    def _steered(self, picture: Picture, before: Predecessor) -> Picture:
        if not self._setup.deflicker:
            return picture
        depth = self._config.format.bit_depth
        share = carried_share(FLICKER_WEIGHT * self._setup.deflicker)
        return steer(picture, before, share * stillness(before.source, picture.y, depth), depth)

    def _scored(self, record: FrameRecord, measured: FrameScore) -> FrameRecord:
        if self._stage.is_draft:
            return record
        luma, blue, red = measured.psnr_db
        record = replace(record, psnr_y=luma, psnr_u=blue, psnr_v=red)
        if np.isnan(measured.score) or self._setup.metric is Metric.PSNR:
            return record
        if self._setup.metric is Metric.SSIM:
            return replace(record, ssim=measured.score)
        return replace(record, vmaf=min(max(measured.score, 0.0), HIGHEST_VMAF))

    def _knowledge(
        self, gop: Gop, order: Order, frames: list[CodedFrame], measured: list[FrameScore]
    ) -> Knowledge:
        records = sorted((frame.record for frame in frames), key=lambda record: record.index)
        ceilings = self._scorer.ceilings(gop.motions)
        outcome = Outcome(
            tuple(record.frame_type for record in records),
            order.qps,
            np.log([record.bits for record in records]),
            *distortions_and_errors(measured, ceilings, Scale(self._setup.metric)),
        )
        return Knowledge(outcome, ceilings)
