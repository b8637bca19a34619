"""Sound: copied where the container's players can take it, otherwise converted to AAC or Opus."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer

from steadyenc.media.containers import Container
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.inputs.location import clock_may_jump
from steadyenc.media.pyav import fraction
from steadyenc.media.sound.conversion import (
    DRIFT_SECONDS,
    LEAD_IN_SECONDS,
    Block,
    SoundDecoder,
    SoundEncoder,
)
from steadyenc.media.sound.forms import SoundSpec
from steadyenc.media.tracks.labels import copy_labels
from steadyenc.media.tracks.templates import AUDIO_IDS, add_delayed_audio, is_accepted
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


def codec_name(stream: AudioStream) -> str:
    return stream.codec_context.codec.canonical_name


def can_copy(stream: AudioStream, container: Container) -> bool:
    name, context = codec_name(stream), stream.codec_context
    if name == "mp3" and container is Container.MP4:
        return context.sample_rate >= _LOWEST_MP4_MP3_RATE
    if name == "aac" and not context.extradata and not clock_may_jump(stream.container):
        return False  # only in broadcasts does each packet describe itself
    return name in _COPYABLE[container] and is_accepted(stream, container)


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
        self._has_edit_list = container.is_quicktime  # which hides sound beyond either end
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
            is_rounded = abs(time - self._end) < 2 * tick < DRIFT_SECONDS
            if is_rounded or is_repeat:
                time = max(self._end, self._start + self._sample)
            elif time <= self._start:
                self._leave_out(length)  # it overlaps sound that has been written
                return
        if self.window.is_past(time):
            self.is_finished = True
            return
        may_lead = self._has_edit_list or not self.window.is_trimmed
        if time >= 0 or (may_lead and time + length > -WARM_UP_SECONDS):
            self._start, self._end = time, time + length
            if self._has_edit_list and self.window.length is not None:
                length = max(min(length, self.window.length - time), self._sample)
            for bare in self._unwrapper.filter(packet) if self._unwrapper else [packet]:
                yield place(bare, self.stream, self._sample, time, length)


class ConvertedAudio(Track):
    def __init__(
        self,
        source: AudioStream,
        output: OutputContainer,
        spec: SoundSpec,
        window: Window,
        on_damage: Callable[[Fraction], None],
    ) -> None:
        super().__init__(window)
        self._decoder = SoundDecoder(source.codec_context, spec, on_damage)
        self._encoder = SoundEncoder(output, spec)
        self.stream, self.losses = self._encoder.stream, self._decoder.losses
        copy_labels(source, self.stream)
        self._end = None if window.length is None else round(window.length * spec.rate)

    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        if self.window.is_past(time):
            self.is_finished = True
        if not self.is_finished and time >= -LEAD_IN_SECONDS:
            yield from self._encode(self._decoder.decode(packet, time))

    def finish(self, video_end: Fraction) -> Iterator[Packet]:
        yield from self._encode(self._decoder.drain())
        yield from self._encoder.finish()

    def _encode(self, blocks: Iterator[Block]) -> Iterator[Packet]:
        for block in blocks:
            yield from self._encoder.encode(block.within(0, self._end))
