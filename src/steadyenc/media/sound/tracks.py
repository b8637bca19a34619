"""Sound: copied where the container's players can take it, otherwise converted to AAC or Opus."""

from __future__ import annotations

import io
import math
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import cast

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import OutputContainer

from steadyenc.media.containers import Container
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.inputs.location import clock_may_jump
from steadyenc.media.pyav import fraction
from steadyenc.media.sound.forms import AAC, SoundCodec, SoundForm, form_of
from steadyenc.media.tracks.labels import copy_labels
from steadyenc.media.tracks.templates import AUDIO_IDS, add_delayed_audio
from steadyenc.media.tracks.track import Track, Window, length_of, place

_EVERYWHERE = {"aac", "ac3", "eac3", "mp3"}
_PCM = {"pcm_u8", "pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be", "pcm_s32le", "pcm_f32le"}
_COPYABLE = {
    Container.MP4: {*_EVERYWHERE, "alac", "dts", "flac", "opus"},
    Container.MOV: {*_EVERYWHERE, *_PCM, "alac", "pcm_alaw", "pcm_mulaw"},
    Container.MKV: {*_EVERYWHERE, *_PCM, "alac", "dts", "flac", "mp2", "opus", "truehd", "vorbis"},
    Container.WEBM: {"opus", "vorbis"},
    Container.TS: {*_EVERYWHERE, "aac_latm", "dts", "mp2", "opus", "truehd"},
}
_ADTS_FORM_BITS = 0xFDC0  # profile, rate and channels, in the third and fourth bytes
_LOWEST_MP4_MP3_RATE = 16000
WARM_UP_SECONDS = Fraction(1, 10)  # a decoder needs the packets just before a cut
_DRIFT_SECONDS = Fraction(1, 50)  # half a frame of film: below it, timestamps only jitter
_LONGEST_FILLED_GAP_SECONDS = 600


def codec_name(stream: AudioStream) -> str:
    return stream.codec_context.codec.canonical_name


def can_copy(stream: AudioStream, container: Container) -> bool:
    name, context = codec_name(stream), stream.codec_context
    if name == "mp3" and container is Container.MP4:
        return context.sample_rate >= _LOWEST_MP4_MP3_RATE
    if name == "aac" and not context.extradata and not clock_may_jump(stream.container):
        return False  # only in broadcasts does each packet describe itself
    if name not in _COPYABLE[container]:
        return False
    try:  # learn now, not after the encode, whether the muxer objects to this one
        with av.open(io.BytesIO(), "w", container.value) as trial:
            trial.add_stream_from_template(stream)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def _is_adts(packet: Packet) -> bool:
    """Whether it is exactly one whole frame of broadcast AAC."""
    header = int.from_bytes(bytes(packet)[:7])
    return packet.size > 7 and header >> 44 == 0xFFF and header >> 13 & 0x1FFF == packet.size


class CopiedAudio(Track):
    def __init__(
        self,
        source: AudioStream,
        output: OutputContainer,
        container: Container,
        window: Window,
        warm_up_seconds: Fraction | None,
        is_live: bool,
    ) -> None:
        super().__init__(window)
        if warm_up_seconds and codec_name(source) in AUDIO_IDS:
            self.stream = add_delayed_audio(source, output, warm_up_seconds)
        else:
            self.stream = output.add_stream_from_template(source)
        # The MP4 muxer takes the headers off broadcast AAC by itself, but not for fragments.
        self._has_headers = codec_name(source) == "aac" and not source.codec_context.extradata
        self._unwrapper = None
        if self._has_headers and is_live and container.is_quicktime:
            self._unwrapper = av.BitStreamFilterContext("aac_adtstoasc", source)
        self.stream.time_base = self._sample = Fraction(1, source.codec_context.sample_rate)
        copy_labels(source, self.stream)
        self._usual_length = source.codec_context.frame_size * self._sample
        self._hides_warm_up = container.is_quicktime  # by its edit list
        self._stated_time: Fraction | None = None
        self._start: Fraction | None = None
        self._end = self._left_out_seconds = Fraction(0)
        self._states_form_once = container.has_header
        self._forms: Counter[int] = Counter()

    def _leave_out(self, seconds: Fraction) -> None:
        self._left_out_seconds += seconds
        if self._left_out_seconds > WARM_UP_SECONDS:
            self.losses.add("packets that are damaged or overlap others")

    def _watch_form(self, packet: Packet) -> None:
        """A file's changes are found beforehand, and converted. A pipe's cannot be."""
        self._forms[int.from_bytes(bytes(packet)[2:4]) & _ADTS_FORM_BITS] += 1
        if sum(count > 1 for count in self._forms.values()) > 1:
            self.losses.add("a change of channels or rate, which only --audio 192k would follow")

    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        if self._has_headers and not _is_adts(packet):
            self._leave_out(self._usual_length)  # damaged or cut; the muxers would give up on it
            return
        if self._has_headers and self._states_form_once:
            self._watch_form(packet)
        tick, length = fraction(packet.time_base), length_of(packet)
        if not length or abs(length - self._usual_length) < tick:
            length = self._usual_length
        is_repeat, self._stated_time = time == self._stated_time, time
        if self._start is not None:
            is_rounded = abs(time - self._end) < 2 * tick < _DRIFT_SECONDS
            if is_rounded or is_repeat:
                time = max(self._end, self._start + self._sample)
            elif time <= self._start:
                self._leave_out(length)  # it overlaps sound that has been written
                return
        if self.window.is_past(time):
            self.is_finished = True
            return
        may_lead = self._hides_warm_up or not self.window.is_trimmed
        if time >= 0 or (may_lead and time + length > -WARM_UP_SECONDS):
            self._start, self._end = time, time + length
            for bare in self._unwrapper.filter(packet) if self._unwrapper else [packet]:
                yield place(bare, self.stream, self._sample, time, length)


class ConvertedAudio(Track):
    """Gaps become silence and overlaps are cut, so that each sample stays at its time.

    With `least_seconds`, silence also fills the track from zero up to that length.
    """

    stream: AudioStream

    def __init__(
        self,
        source: AudioStream,
        output: OutputContainer,
        bitrate_bps: int | None,
        window: Window,
        on_damage: Callable[[Fraction], None],
        *,
        codec: SoundCodec = AAC,
        form: SoundForm | None = None,  # the richest that the source takes; else its first
        stereo: bool = False,
        least_seconds: Fraction | None = None,
    ) -> None:
        super().__init__(window)
        self._decoder = source.codec_context
        self._on_damage = on_damage
        self._least_seconds = least_seconds
        form = form or form_of(self._decoder)
        self._rate, layout = codec.rate_for(form), codec.layout_for(form, stereo)
        self._layout = av.AudioLayout(layout)
        self._most_channels = (
            math.inf if stereo else max(len(form.channels), self._layout.nb_channels)
        )
        self.stream = cast(AudioStream, output.add_stream(codec.encoder, self._rate, layout=layout))
        self.stream.codec_context.bit_rate = codec.bitrate_bps(
            bitrate_bps, self._rate, self._layout
        )
        self.stream.time_base = self.stream.codec_context.time_base = Fraction(1, self._rate)
        copy_labels(source, self.stream)
        self._resampler: av.AudioResampler | None = None
        self._shape: tuple[str, str, int] | None = None
        self._position: int | None = None  # of the next sample; negative before the window

    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        if self.window.is_past(time):
            self.is_finished = True
        if self.is_finished or time < -1:
            return
        stated = packet.pts
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            if self._position is not None:  # a stream may be cut in the middle of a packet
                self._on_damage(time)
            return
        for frame in frames:
            # The decoder may have dropped its warm-up samples from the packet's start.
            skipped = 0 if stated is None or frame.pts is None else frame.pts - stated
            start = time + skipped * fraction(packet.time_base)
            yield from self._add(frame, start if frame is frames[0] else None)

    def finish(self) -> Iterator[Packet]:
        yield from self._drain()
        if self._least_seconds is not None:
            yield from self._fill(round(self._least_seconds * self._rate) - (self._position or 0))
        yield from self.stream.encode(None)

    def _drain(self) -> Iterator[Packet]:
        for rest in self._resampler.resample(None) if self._resampler else ():
            yield from self._encode(rest.to_ndarray())

    def _add(self, frame: av.AudioFrame, start: Fraction | None) -> Iterator[Packet]:
        shape = frame.format.name, frame.layout.name, frame.sample_rate
        if self._resampler is None or shape != self._shape:
            yield from self._drain()
            # Unless it is told so, the resampler lets a mix of loud channels clip.
            mixing = {"rematrix_maxval": "1"}
            self._resampler = av.AudioResampler("fltp", self._layout, self._rate, options=mixing)
            if frame.layout.nb_channels > self._most_channels:
                self.losses.add("the channels that it gains midway, which are mixed into the rest")
            self._shape = shape
        late = 0
        if start is not None:
            wanted = round(start * self._rate)
            if self._position is None:
                self._position = wanted if self._least_seconds is None else min(wanted, 0)
            if abs(wanted - self._position) > _DRIFT_SECONDS * self._rate:
                late = wanted - self._position
        yield from self._fill(late)
        frame.pts = None
        for part in self._resampler.resample(frame):
            yield from self._encode(part.to_ndarray()[:, max(-late, 0) :])

    def _fill(self, samples: int) -> Iterator[Packet]:
        samples = min(samples, _LONGEST_FILLED_GAP_SECONDS * self._rate)
        for done in range(0, samples, self._rate):
            shape = self._layout.nb_channels, min(self._rate, samples - done)
            yield from self._encode(np.zeros(shape, np.float32))

    def _encode(self, samples: np.ndarray) -> Iterator[Packet]:
        position = self._position or 0
        self._position = position + samples.shape[1]
        if self.window.length is not None:
            samples = samples[:, : max(round(self.window.length * self._rate) - position, 0)]
        samples = np.nan_to_num(samples[:, max(-position, 0) :])
        if samples.size:
            frame = av.AudioFrame.from_ndarray(
                np.ascontiguousarray(samples), "fltp", self._layout.name
            )
            frame.sample_rate, frame.time_base = self._rate, Fraction(1, self._rate)
            frame.pts = max(position, 0)
            yield from self.stream.encode(frame)
