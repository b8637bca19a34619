"""The one conversion of sound: packets to samples at their times, and samples to packets."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple, cast

import av
import numpy as np
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream
from av.container import OutputContainer
from numpy.typing import NDArray

from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.pyav import fraction
from steadyenc.media.sound.forms import SoundSpec

Samples = NDArray[np.float32]  # a row for each channel

DRIFT_SECONDS = Fraction(1, 50)  # half a frame of film: below it, timestamps only jitter
LEAD_IN_SECONDS = 1  # of packets before the first that is wanted, which warm a decoder up
_LONGEST_FILLED_GAP_SECONDS = 600


class Block(NamedTuple):
    position: int  # of its first sample; negative before the output's zero
    samples: Samples

    @property
    def end(self) -> int:
        return self.position + int(self.samples.shape[1])

    def within(self, start: int, end: int | None = None) -> Block:
        first = max(start - self.position, 0)
        last = None if end is None else max(end - self.position, 0)
        return Block(self.position + first, self.samples[:, first:last])


def silence(spec: SoundSpec, start: int, end: int) -> Iterator[Block]:
    for position in range(start, end, spec.rate):
        shape = spec.channels, min(spec.rate, end - position)
        yield Block(position, np.zeros(shape, np.float32))


def frame_of(block: Block, spec: SoundSpec) -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(block.samples), "fltp", spec.layout)
    frame.sample_rate, frame.time_base = spec.rate, Fraction(1, spec.rate)
    frame.pts = block.position
    return frame


class SoundDecoder:
    """Gaps become silence and overlaps are cut, so that each sample stays at its time."""

    def __init__(
        self,
        context: AudioCodecContext,
        spec: SoundSpec,
        on_damage: Callable[[Fraction], None] = lambda seconds: None,
    ) -> None:
        self.losses: set[str] = set()  # in words for a note
        self._context, self._spec, self._on_damage = context, spec, on_damage
        self._resampler: av.AudioResampler | None = None
        self._shape: tuple[str, str, int] | None = None
        self._position: int | None = None  # of the next sample

    def decode(self, packet: Packet, time: Fraction) -> Iterator[Block]:
        stated = packet.pts
        try:
            frames = self._context.decode(packet)
        except av.FFmpegError:
            if self._position is not None:  # a stream may be cut in the middle of a packet
                self._on_damage(time)
            return
        for frame in frames:
            # The decoder may have dropped its warm-up samples from the packet's start.
            skipped = 0 if stated is None or frame.pts is None else frame.pts - stated
            start = time + skipped * fraction(packet.time_base)
            yield from self._add(frame, start if frame is frames[0] else None)

    def drain(self) -> Iterator[Block]:
        for rest in self._resampler.resample(None) if self._resampler else ():
            yield self._next(rest, 0)
        self._resampler = None

    def _add(self, frame: av.AudioFrame, start: Fraction | None) -> Iterator[Block]:
        spec, shape = self._spec, (frame.format.name, frame.layout.name, frame.sample_rate)
        if self._resampler is None or shape != self._shape:
            yield from self.drain()
            # Unless it is told so, the resampler lets a mix of loud channels clip.
            mixing = {"rematrix_maxval": "1"}
            self._resampler = av.AudioResampler("fltp", spec.layout, spec.rate, options=mixing)
            if frame.layout.nb_channels > spec.most_channels:
                self.losses.add("the channels that it gains midway, which are mixed into the rest")
            self._shape = shape
        late = 0
        if start is not None:
            wanted = round(start * spec.rate)
            position = self._position = wanted if self._position is None else self._position
            if abs(wanted - position) > DRIFT_SECONDS * spec.rate:
                late = min(wanted - position, _LONGEST_FILLED_GAP_SECONDS * spec.rate)
                yield from silence(spec, position, position + late)
                self._position += max(late, 0)
        frame.pts = None
        for part in self._resampler.resample(frame):
            yield self._next(part, max(-late, 0))

    def _next(self, frame: av.AudioFrame, overlap: int) -> Block:
        samples = cast(Samples, np.nan_to_num(frame.to_ndarray()[:, overlap:]))
        block = Block(self._position or 0, samples)
        self._position = block.end
        return block


class SoundEncoder:
    """Adds a stream to the output. What lies before zero is left out."""

    def __init__(self, output: OutputContainer, spec: SoundSpec) -> None:
        self._spec = spec
        stream = output.add_stream(spec.codec.encoder, spec.rate, layout=spec.layout)
        self.stream = cast(AudioStream, stream)
        self.stream.codec_context.bit_rate = spec.bitrate_bps
        self.stream.time_base = self.stream.codec_context.time_base = Fraction(1, spec.rate)

    def encode(self, block: Block) -> list[Packet]:
        block = block.within(0)
        return self.stream.encode(frame_of(block, self._spec)) if block.samples.size else []

    def finish(self) -> list[Packet]:
        return self.stream.encode(None)
