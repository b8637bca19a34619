"""Sound renditions: each track as AAC in stereo, and in surround too if it has that."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate, groupby
from pathlib import Path
from typing import NamedTuple

import av

from steadyenc.errors import InputError
from steadyenc.media import Container, Source, WriterOptions
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.notices import Notices
from steadyenc.media.options import Notify
from steadyenc.media.output.fates import sound_fate
from steadyenc.media.sound.forms import AAC, SoundForm
from steadyenc.media.sound.remade import RemadeAudio
from steadyenc.media.sound.splicing import UndecodableSound
from steadyenc.media.tracks.reels import number_of
from steadyenc.media.tracks.selection import chosen_sounds
from steadyenc.packaging.fragments import pts_of, write_fragments
from steadyenc.packaging.labels import Label, distinct, label_of
from steadyenc.packaging.renditions import AudioRendition, Segment
from steadyenc.packaging.stages import part_of

AAC_LC, AAC_FRAME_SAMPLES = "mp4a.40.2", 1024
USUAL_STEREO_BPS = 128_000  # within the 32 to 160 kbit/s of Apple's rules
HIGHEST_RATE = 48_000  # not every player takes more


@dataclass(frozen=True)
class Sound:
    """A rendition that is to be made."""

    number: int  # among the source's sound tracks, from 0
    label: Label
    form: SoundForm
    channels: int
    bitrate_bps: int
    loudness_lufs: float | None = None

    @property
    def name(self) -> str:
        return f"audio{self.number}-{self.label.language or 'und'}-{self.channels}ch".lower()


class EncodedSound(NamedTuple):
    sound: Sound
    path: Path
    seconds: Fraction


def plan_sounds(source: Source, options: WriterOptions, notify: Notify) -> list[Sound]:
    """The tracks that `encode` would convert for an MP4."""
    stereo_bps = options.audio if isinstance(options.audio, int) else USUAL_STEREO_BPS
    numbers, labels, forms = [], [], []
    with source.location.open() as container:
        asked = replace(options, audio=stereo_bps)
        for stream in chosen_sounds(source, container, options, notify):
            number, fate = number_of(stream), sound_fate(stream, source, Container.MP4, asked)
            if fate.form is None:
                notify(f"left out sound track {number} of {source.name}, which cannot be decoded")
                continue
            numbers.append(number)
            labels.append(label_of(stream, "Sound"))
            forms.append(fate.form._replace(rate=min(fate.form.rate, HIGHEST_RATE)))
    sounds = []
    for number, label, form in zip(numbers, distinct(labels, True), forms, strict=True):
        layouts = {AAC.layout_for(form, stereo) for stereo in (True, options.stereo)}
        for channels in sorted(av.AudioLayout(layout).nb_channels for layout in layouts):
            bitrate_bps = stereo_bps * max(channels, 2) // 2
            sounds.append(Sound(number, label, form, channels, bitrate_bps, options.loudness_lufs))
    return sounds


def encode_sounds(
    source: Source,
    sounds: Sequence[Sound],
    video_seconds: Fraction,
    folder: Path,
    report_share: Callable[[float], None],
    notify: Notify,
) -> list[EncodedSound]:
    """Each into an MP4 in `folder`. A track that gives no sound is left out, unless all do so."""
    encoded, notices = [], Notices(notify)
    for place, sound in enumerate(sounds):
        report_part = part_of(report_share, place, len(sounds))
        path = folder / f"{sound.name}.mp4"
        if seconds := _encode_sound(source, sound, video_seconds, path, report_part, notices):
            encoded.append(EncodedSound(sound, path, seconds))
    if sounds and not encoded:
        raise InputError(f"the sound of {source.name} cannot be decoded; use --audio none")
    labels = list(dict.fromkeys(each.sound.label for each in encoded))
    relabelled = dict(zip(labels, distinct(labels, needs_default=True), strict=True))
    return [e._replace(sound=replace(e.sound, label=relabelled[e.sound.label])) for e in encoded]


def _encode_sound(
    source: Source,
    sound: Sound,
    video_seconds: Fraction,
    path: Path,
    report_share: Callable[[float], None],
    notices: Notices,
) -> Fraction | None:
    """Writes an MP4 and returns its length, or None if the track cannot be decoded.

    Silence fills it from 0 to the video's end, since players stall at a hole.
    """
    what = f"sound track {sound.number} of {source.name}"
    with source.location.open() as container, av.open(f"file:{path}", "w", "mp4") as output:
        stream = (source.holder_of("audio") or container).streams.audio[sound.number]
        spec = AAC.spec_for(sound.form, sound.bitrate_bps, stereo=sound.channels <= 2)
        track = RemadeAudio(
            source, stream, output, spec, sound.loudness_lufs, notices, video_seconds
        )
        rate, end_ticks = spec.rate, 0

        def write(packets: Iterable[Packet]) -> None:
            nonlocal end_ticks
            # The encoder's warm-up packet would need an edit list, which Shaka Player's HLS counts
            # twice. Without it the sound starts as it does after any seek.
            for packet in (packet for packet in packets if pts_of(packet) >= 0):
                end_ticks = pts_of(packet) + (packet.duration or 0)
                output.mux_one(packet)

        try:
            for second in range(1, math.ceil(video_seconds)):
                write(track.until(Fraction(second)))
                report_share(float(second / video_seconds))
            write(track.finish(video_seconds))
        except UndecodableSound:
            notices.say(f"left out {what}, which cannot be decoded")
            return None
    if track.losses:
        notices.say(f"not kept of {what}: {', '.join(sorted(track.losses))}")
    return Fraction(end_ticks, rate)


def segment_sound(
    encoded: EncodedSound, video_segments: Sequence[Segment], staging: Path
) -> AudioRendition:
    """Each segment ends at the sound frame nearest the video's, and the last exactly with it."""
    sound, folder = encoded.sound, staging / encoded.sound.name
    with av.open(f"file:{encoded.path}") as container:
        stream = container.streams.audio[0]
        rate = stream.codec_context.sample_rate
        lengths = (segment.duration_seconds for segment in video_segments)
        *cuts, end_ticks = (round(end * rate) for end in accumulate(lengths))

        def packets() -> Iterator[Packet]:
            for packet in container.demux(stream):
                if packet.size and pts_of(packet) < end_ticks:
                    packet.duration = min(AAC_FRAME_SAMPLES, end_ticks - pts_of(packet))
                    yield packet

        runs = groupby(packets(), lambda each: bisect(cuts, pts_of(each) + AAC_FRAME_SAMPLES // 2))
        segments = write_fragments(stream, (list(run) for _, run in runs), end_ticks, folder)
    return AudioRendition(
        folder=folder,
        segments=segments,
        time_scale=rate,
        codecs=AAC_LC,
        label=sound.label,
        channels=sound.channels,
        sample_rate=rate,
    )
