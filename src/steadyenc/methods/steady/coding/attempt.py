"""Codes a GOP once with a fresh encoder, and measures it against the true source."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from steadyenc.analysis.layout import Gop
from steadyenc.choices import HIGHEST_QP, TREE_STEPS_PER_QP
from steadyenc.codecs import open_encoder
from steadyenc.codecs.interface import EncodedFrame, FrameRequest
from steadyenc.codecs.tuning import with_defaults
from steadyenc.methods.deflicker import Predecessor
from steadyenc.methods.steady.coding.first_encode import Blocks
from steadyenc.methods.steady.coding.loop import GopLoop
from steadyenc.methods.steady.coding.setup import Setup
from steadyenc.methods.steady.coding.shaping import Shaper, Steering
from steadyenc.methods.steady.model.response import Response
from steadyenc.methods.steady.model.stats import GopStats, Ints
from steadyenc.methods.steady.rate.feedback import Feedback
from steadyenc.methods.steady.rate.gop_control import Attempt
from steadyenc.quality.judges import SCALES
from steadyenc.quality.sampling import Scores, losses_of, with_scores
from steadyenc.records import CodedFrame, FrameRecord
from steadyenc.video import Frame, Picture, Plane


@dataclass(frozen=True)
class CodedGop(Attempt):
    frames: list[CodedFrame]  # in decoding order
    tail: Predecessor


@dataclass(frozen=True)
class GopCoder:
    setup: Setup
    loop: GopLoop
    gop: Gop
    first_model: Response  # of the first pass, so that like QPs are filtered alike in each attempt
    blocks: Blocks
    before: Predecessor | None  # the frame before the keyframe, if it belongs to the same scene

    def attempt(self, feedback: Feedback, softening: Ints) -> CodedGop:
        setup, gop, known = self.setup, self.gop, feedback.response.stats
        weight = 0.0 if feedback.is_plain else setup.deflicker * setup.tuning.flicker_weight
        # Steering a pan costs its frames some of their score, which would upset one metric's level.
        follows_motion = bool(self.blocks.errors) and setup.all_judges
        steering = Steering(weight, setup.tuning.least_steering, follows_motion)
        video = setup.encoder.format
        has_block_qps = self.blocks.offsets.shape[1:] == video.block_grid
        shaper = Shaper(video, self.before, steering, known.keyframe_share, has_block_qps)
        frames, bits, last = list[CodedFrame](), np.zeros(len(gop)), list[Plane]()
        base_qp = known.base_qp + float(np.mean(feedback.qps - known.qps))

        def requests(sources: Iterator[Frame]) -> Iterator[FrameRequest]:
            for place, (frame, picture) in enumerate(self._pictures(sources, feedback)):
                qps = feedback.qp(place) + self.blocks.offsets[place] / TREE_STEPS_PER_QP
                frame = replace(frame, picture=picture)
                yield shaper.request(frame, known.types[place], qps, int(softening[place]))

        def encode(sources: Iterator[Frame], cores: int) -> Generator[EncodedFrame, None, None]:
            asked = setup.encoder_for(gop, cores)
            if self.blocks.is_dithered:
                asked = with_defaults(asked, setup.tuning.dither_options)
            if feedback.is_plain or not setup.temporal_filter:
                asked = with_defaults(asked, setup.tuning.unfiltered_options)
            config = setup.tuning.configure(asked, setup.effort, base_qp)
            with open_encoder(config) as encoder:
                coded = encoder.encode_all(self._with_idr_numbered(requests(sources)))
                yield from (frame for frame in coded if frame.index >= gop.start)

        def on_coded(frame: EncodedFrame, source: Frame) -> None:
            place = frame.index - gop.start
            frames.append(self._coded_frame(frame, source, float(feedback.qps[place])))
            bits[place] = max(frames[-1].record.bits + frame.displaced_bits, 1)
            feedback.learn(place, bits[place])
            if place == len(gop) - 1:
                last.extend((source.picture.y, frame.reconstruction.y))
            self.loop.place.on_frame(gop.start + len(frames))

        def on_scored(place: int, scores: Scores) -> None:
            if feedback.watch:
                feedback.watch.learn(place, scores[setup.metric])

        scores = self.loop.run(gop, encode, on_coded, on_scored)
        tail = Predecessor(last[0], last[1], shaper.keyframe_qps)
        stats = replace(_measured(feedback, scores), log_bits=np.log(bits), base_qp=base_qp)
        scored = [
            replace(
                each,
                record=with_scores(
                    each.record, scores[each.record.index - gop.start], setup.metric
                ),
            )
            for each in frames
        ]
        packet_bits = np.array([frame.record.bits for frame in frames], float)
        return CodedGop(
            stats, packet_bits, feedback.shift_qp, int(np.count_nonzero(softening)), scored, tail
        )

    def _pictures(
        self, sources: Iterator[Frame], feedback: Feedback
    ) -> Iterator[tuple[Frame, Picture]]:
        """Each frame with the picture that stands in for it."""
        errors = self.blocks.errors
        if not errors or feedback.is_plain or not self.setup.temporal_filter:
            return ((frame, frame.picture) for frame in sources)
        from steadyenc.methods.steady.coding.temporal_filter import filtered  # Numba loads slowly

        def errors_at(place: int) -> Plane | None:
            """The first pass's, grown to the QPs as they stand now."""
            if place not in errors:
                return None
            felt = self.first_model.felt(feedback.qps)[place]
            return errors[place] * np.float32(np.exp(SCALES["psnr"].per_qp * felt))

        return filtered(sources, errors_at, self.setup.encoder.format.bit_depth)

    def _with_idr_numbered(self, requests: Iterator[FrameRequest]) -> Iterator[FrameRequest]:
        """An IDR that is coded and left out moves the encoder's count."""
        gop = self.gop
        if self.setup.tuning.numbers_keyframes and gop.borders_lone_keyframe and gop.start % 2:
            keyframe = next(requests)
            yield from (replace(keyframe, index=gop.start - 1), keyframe)
        yield from requests

    def _coded_frame(self, frame: EncodedFrame, source: Frame, qp: float) -> CodedFrame:
        record = FrameRecord(
            frame.index,
            float(source.time_seconds),
            float(source.duration_seconds),
            frame.frame_type,
            8 * self.setup.counted_bytes(frame.data),
            round(min(qp, HIGHEST_QP), 2),
            is_cut=frame.index in self.gop.cuts,
        )
        return CodedFrame(frame.data, source.time_seconds, source.duration_seconds, record)


def _measured(feedback: Feedback, scores: list[Scores]) -> GopStats:
    """A judge that was not asked this time follows the error."""
    known = feedback.response.stats
    log_errors, measured = losses_of(scores, known.vmaf_deficits)
    steps = (log_errors - known.log_errors) / SCALES["psnr"].per_qp
    losses = {
        judge: measured.get(judge, loss * np.exp(SCALES[judge].per_qp * steps))
        for judge, loss in known.losses.items()
    }
    return replace(known, qps=feedback.qps, log_errors=log_errors, losses=losses)
