"""How loud each sound track is from moment to moment, for holding an encode against its source."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from av.audio.stream import AudioStream
from av.stream import Discard

from steadyenc.media.inputs.feeds import Packet, demux
from steadyenc.media.sound.conversion import LEAD_IN_SECONDS, Block, Samples, SoundDecoder
from steadyenc.media.sound.forms import AAC, SoundSpec
from steadyenc.media.sources.source import Source
from steadyenc.media.tracks.track import Track, Window, window_of

STEPS_PER_SECOND = 200
# Every track is heard in one form, so that a downmix or another rate changes nothing.
_HEARD = SoundSpec(AAC, 8000, "stereo", 0)
_STEP_SAMPLES = _HEARD.rate // STEPS_PER_SECOND


@dataclass(frozen=True)
class TrackCounts:
    sound: int
    subtitles: int


class _Listener(Track):
    """Writes nothing, and keeps the power of the left and the right channel in each step."""

    def __init__(self, stream: AudioStream, window: Window) -> None:
        super().__init__(window)
        self._decoder = SoundDecoder(stream.codec_context, _HEARD)
        self._waiting: list[Block] = []
        self.power: Samples = np.zeros((2, 0), np.float32)

    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        if time >= -LEAD_IN_SECONDS and not self.window.is_past(time):
            self._waiting += self._decoder.decode(packet, time)
        if len(self._waiting) >= STEPS_PER_SECOND:  # one sum for many packets is far quicker
            self._add_waiting()
        return iter(())

    def finish(self) -> Iterator[Packet]:
        self._waiting += self._decoder.drain()
        self._add_waiting()
        return iter(())

    def _add_waiting(self) -> None:
        blocks, self._waiting = self._waiting, []
        if not blocks or blocks[-1].end <= 0:
            return
        # The decoder's blocks follow one another without gaps.
        block = Block(blocks[0].position, np.hstack([b.samples for b in blocks])).within(0)
        first, skipped = divmod(block.position, _STEP_SAMPLES)
        squares = np.pad(np.square(block.samples), [(0, 0), (skipped, -block.end % _STEP_SAMPLES)])
        steps = squares.reshape(2, -1, _STEP_SAMPLES).mean(axis=2)
        stop = first + steps.shape[1]
        if stop > self.power.shape[1]:  # with room to spare, so that a film is copied seldom
            self.power = np.pad(self.power, [(0, 0), (0, stop)])
        self.power[:, first:stop] += steps


def track_counts(source: Source) -> TrackCounts:
    if source.pipe:
        streams = source.pipe.container.streams
        return TrackCounts(len(streams.audio), len(streams.subtitles))
    with source.location.open() as container:
        return TrackCounts(len(container.streams.audio), len(container.streams.subtitles))


def sound_powers(source: Source) -> list[Samples]:
    """Of each track that can be decoded: two rows of mean squares, from the timeline's zero.

    Call it once the video has been read, as the sound follows that across jumps of the clock.
    """
    with source.location.open() as container:
        for video in container.streams.video:
            video.discard = Discard.all
        window = window_of(source, container)
        listeners = {
            stream.index: _Listener(stream, window)
            for stream in container.streams.audio
            if stream.codec_context is not None
        }
        for packet in demux(container) if listeners else ():
            listener = listeners.get(packet.stream_index)
            if listener and not listener.is_cut_out(packet):
                listener.take(packet, listener.time_of(packet))
        for listener in listeners.values():
            listener.finish()
    return [listener.power for listener in listeners.values()]
