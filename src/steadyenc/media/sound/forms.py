"""The rate and channels of sound: those that a track takes, and those that a codec offers."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import av
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream
from av.stream import Discard

from steadyenc.media.containers import Container
from steadyenc.media.inputs.feeds import demux
from steadyenc.media.pyav import fraction
from steadyenc.media.sources.source import Source

# Each packet of these states its own form, which broadcasts change between programmes.
CHANGEABLE_CODECS = {"aac", "aac_latm", "ac3", "dts", "eac3", "mp2", "mp3"}
_SURVEY_STEP = 4  # packets, or about a tenth of a second
_USUAL_RATE = 48000
_LAYOUTS_BY_COUNT = ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "6.1", "7.1")


class SoundForm(NamedTuple):
    rate: int
    channels: tuple[str, ...]  # FFmpeg's names, as FL and LFE


def _channels(layout: av.AudioLayout) -> tuple[str, ...]:
    names = tuple(channel.name for channel in layout.channels)
    if "NONE" in names and len(names) <= len(_LAYOUTS_BY_COUNT):  # only their number is stated
        return _channels(av.AudioLayout(_LAYOUTS_BY_COUNT[len(names) - 1]))
    if "BL" in names:
        return names
    # One pair of surround channels is the same pair under either name.
    return tuple({"SL": "BL", "SR": "BR"}.get(name, name) for name in names)


def form_of(sound: AudioCodecContext | av.AudioFrame) -> SoundForm:
    return SoundForm(sound.sample_rate, _channels(sound.layout))


def richest(forms: Iterable[SoundForm]) -> SoundForm:
    rates, layouts = zip(*forms, strict=True)
    return SoundForm(max(rates), max(layouts, key=len))


@dataclass(frozen=True)
class SoundCodec:
    label: str
    encoder: str
    rates: Sequence[int]
    layouts: Sequence[str]  # those that players know, the smallest first
    usual_bits_per_sample: float
    most_bits_per_sample: float

    def rate_for(self, form: SoundForm) -> int:
        return next((rate for rate in self.rates if rate >= form.rate), _USUAL_RATE)

    def layout_for(self, form: SoundForm, stereo: bool = False) -> str:
        """The smallest with a place for each channel, or else the largest, to mix them into."""
        if len(form.channels) == 1:
            return "mono"
        if stereo or len(form.channels) == 2 or "NONE" in form.channels:
            return "stereo"
        wanted = set(form.channels)
        fitting = (name for name in self.layouts if wanted <= set(_channels(av.AudioLayout(name))))
        return next(fitting, self.layouts[-1])

    def spec_for(self, form: SoundForm, bitrate_bps: int | None, stereo: bool = False) -> SoundSpec:
        rate, layout = self.rate_for(form), self.layout_for(form, stereo)
        channels = av.AudioLayout(layout).nb_channels
        usual_bps = self.usual_bits_per_sample * min(rate, _USUAL_RATE) * channels
        bps = round(min(bitrate_bps or usual_bps, self.most_bits_per_sample * rate * channels))
        most_channels = math.inf if stereo else max(len(form.channels), channels)
        return SoundSpec(self, rate, layout, bps, most_channels)


@dataclass(frozen=True)
class SoundSpec:
    """What sound is converted to."""

    codec: SoundCodec
    rate: int
    layout: str
    bitrate_bps: int
    most_channels: float = math.inf  # that the input is known to have; more are worth a note

    @property
    def channels(self) -> int:
        return av.AudioLayout(self.layout).nb_channels


# Stereo at 48 kHz takes 144 kbit/s as AAC and 120 as Opus. The ceilings are the encoders' own.
AAC = SoundCodec(
    "AAC",
    "aac",
    (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000),
    ("3.0", "4.0", "5.0", "5.1", "7.1"),
    usual_bits_per_sample=1.5,
    most_bits_per_sample=6,
)
OPUS = SoundCodec(
    "Opus",
    "libopus",
    (_USUAL_RATE,),
    ("3.0", "quad", "5.0", "5.1", "7.1"),
    usual_bits_per_sample=1.25,
    most_bits_per_sample=256_000 / _USUAL_RATE,
)


def sound_codec(container: Container) -> SoundCodec:
    return OPUS if container is Container.WEBM else AAC


_surveys: WeakKeyDictionary[Source, dict[int, set[SoundForm]]] = WeakKeyDictionary()


def forms_taken(source: Source, stream: AudioStream) -> set[SoundForm]:
    """Reads the file's sound once, however often the source is written."""
    if source.holder_of("audio"):
        return {form_of(stream.codec_context)}
    if source not in _surveys:
        _surveys[source] = _survey(source)
    return _surveys[source].get(stream.index) or {form_of(stream.codec_context)}


def _survey(source: Source) -> dict[int, set[SoundForm]]:
    packets: Counter[int] = Counter()
    seen: Counter[tuple[int, SoundForm]] = Counter()
    with source.location.open() as container:
        for video in container.streams.video:
            video.discard = Discard.all
        for packet in demux(container):
            stream, index = packet.stream, packet.stream_index
            if not isinstance(stream, AudioStream) or stream.codec_context is None:
                continue
            packets[index] += 1
            if packets[index] % _SURVEY_STEP != 1 and not packet.has_sidedata("new_extradata"):
                continue
            seconds = (packet.pts or 0) * fraction(packet.time_base) - source.timeline.zero
            if packet.pts and source.programme.end is not None and seconds >= source.programme.end:
                break
            with suppress(av.FFmpegError):
                seen.update((index, form_of(frame)) for frame in stream.decode(packet)[:1])
    forms: dict[int, set[SoundForm]] = {}
    for (index, form), count in seen.items():
        if count > 1:  # damage can make up any form once
            forms.setdefault(index, set()).add(form)
    return forms
