"""Corrects the parameter sets of coded frames, so that they claim what came out.

With a target of quality or QP, the rate is known only at the end, and the level stands in every
keyframe. An encoder also limits its motion vectors by the level that it was given, so a level can
be raised afterwards but never lowered.
"""

from __future__ import annotations

import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from steadyenc.codecs import reorder_depth
from steadyenc.codecs.headers import Claim
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.registry import spec_of
from steadyenc.codecs.spec import CodecSpec
from steadyenc.media.conformance.models import Arrival, LevelModel
from steadyenc.media.timing.decode_times import DecodeTimes, Sample
from steadyenc.records import CodedFrame
from steadyenc.runtime.atomic import output_errors

TICKS_PER_SECOND = 10**9
LEAST_MEAN_SECONDS = 1.0  # a shorter clip's bitrate is mostly that of its keyframe


def truly_signalled(
    frames: Iterable[CodedFrame],
    config: EncoderConfig,
    *,
    has_fixed_rate: bool,
    spool_beside: Path | None,
    notify: Callable[[str], None],
) -> Generator[CodedFrame, None, None]:
    """The frames, with no false claim of a fixed rate and at a level that holds them.

    They wait in an unnamed file beside that output until the last is coded. Without one they
    pass at once and keep their level, and a note at the end tells if they broke it.
    """
    spec, meter = spec_of(config.codec), _Meter(config, may_raise=spool_beside is not None)
    frames = meter.measuring(frames)
    for frame in _spooled(frames, spool_beside) if spool_beside else frames:
        if frame.record.frame_type.is_keyframe and (claim := spec.claim(frame.data)):
            true = meter.raised(claim) if spool_beside else claim
            true = replace(true, has_fixed_rate=claim.has_fixed_rate and has_fixed_rate)
            if true != claim:
                frame = replace(frame, data=_claiming(frame.data, true, spec))
        yield frame
    if breaches := meter.breaches():
        advice = "" if spool_beside else "; give a higher --level, or a --maxrate"
        notify(f"{breaches[0]}, so hardware decoders may refuse the stream{advice}")


def _claiming(data: bytes, claim: Claim, spec: CodecSpec) -> bytes:
    for unit in spec.bitstream.parameter_sets(data):
        data = data.replace(unit, spec.headers.claiming(unit, claim), 1)
    return data


def _spooled(frames: Iterable[CodedFrame], output: Path) -> Iterator[CodedFrame]:
    """Only the spool's own errors are the output's: `frames` also runs the caller's callbacks."""
    count = 0
    with output_errors(output):
        spool = tempfile.TemporaryFile(dir=output.parent)  # noqa: SIM115
    try:
        for frame in frames:
            with output_errors(output):
                pickle.dump(frame, spool)
            count += 1
        with output_errors(output):
            spool.seek(0)
            for _ in range(count):
                yield pickle.load(spool)
    finally:
        with suppress(OSError):  # on a full disk, closing tries the last write again
            spool.close()


class _Meter:
    """Feeds the frames to the level that they signal, and to those above it if it may rise."""

    def __init__(self, config: EncoderConfig, may_raise: bool) -> None:
        self._config, self._may_raise = config, may_raise
        self._spec = spec_of(config.codec)
        self._models: list[LevelModel] = []
        self._sizes: deque[tuple[int, int]] = deque()  # of the frames that wait for a decode time
        self._bits, self._seconds = 0, 0.0

    def measuring(self, frames: Iterable[CodedFrame]) -> Iterator[CodedFrame]:
        period = round(TICKS_PER_SECOND / self._config.format.frame_rate)
        times = DecodeTimes(reorder_depth(self._config), period)
        for number, frame in enumerate(frames):
            if number == 0 and (claim := self._spec.claim(frame.data)):
                self._models = self._models_from(claim)
            self._count(frame)
            pts = round(frame.time_seconds * TICKS_PER_SECOND)
            duration = round(frame.duration_seconds * TICKS_PER_SECOND)
            self._feed(times.add(Sample(b"", frame.record.frame_type.is_keyframe, pts, duration)))
            yield frame
        self._feed(times.finish())

    def raised(self, claim: Claim) -> Claim:
        if not (model := self._lowest_that_holds()):
            return claim
        return replace(claim, level=model.level.name, is_high_tier=model.level.is_high_tier)

    def breaches(self) -> list[str]:
        model = self._lowest_that_holds()
        return model.breaches() if model else []

    def _lowest_that_holds(self) -> LevelModel | None:
        """Or else the highest. A short clip can live off the buffer, so its mean counts too."""
        mean_bps = self._bits / max(self._seconds, LEAST_MEAN_SECONDS)
        for model in self._models:
            if mean_bps <= model.level.buffer.maxrate_bps and not model.breaches():
                return model
        return self._models[-1] if self._models else None

    def _models_from(self, claim: Claim) -> list[LevelModel]:
        config = replace(self._config, preset="medium", profile=claim.profile)
        levels = [
            level
            for level in self._spec.levels.levels(config)
            if float(level.name) >= float(claim.level) and level.is_high_tier >= claim.is_high_tier
        ]
        tick_seconds = 1 / TICKS_PER_SECOND
        models = [LevelModel(level, config, claim, tick_seconds) for level in levels]
        return models if self._may_raise else models[:1]

    def _count(self, frame: CodedFrame) -> None:
        """Containers differ by a few bytes. Choose by the most, and complain by the least."""
        bitstream = self._spec.bitstream
        sizes = len(frame.data), bitstream.sample_bytes(frame.data)
        size = max(sizes) + bitstream.delimiter_bytes if self._may_raise else min(sizes)
        other_bytes = len(frame.data) - bitstream.largest_picture_bytes(frame.data)
        self._sizes.append((8 * size, 8 * (size - other_bytes)))
        self._bits += 8 * size
        self._seconds += float(frame.duration_seconds)

    def _feed(self, samples: Iterable[Sample]) -> None:
        for sample in samples:
            arrival = Arrival(sample.dts / TICKS_PER_SECOND, *self._sizes.popleft())
            for model in self._models:
                model.take(arrival)
