"""Sound renditions: each track as AAC in stereo, and in surround too if it has that."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
from av.audio.stream import AudioStream

from steadyenc.errors import InputError
from steadyenc.media import Source, WriterOptions
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.notices import Notices
from steadyenc.media.options import Notify
from steadyenc.media.sound import forms as sound_forms
from steadyenc.media.sound.forms import AAC, SoundForm
from steadyenc.media.sound.tracks import ConvertedAudio, codec_name
from steadyenc.media.tracks.selection import choose_streams
from steadyenc.packaging.fragments import FragmentWriter, without_stub
from steadyenc.packaging.labels import Label, distinct, label_of
from steadyenc.packaging.renditions import AudioRendition
from steadyenc.packaging.tracks import timed_packets, whole_window

AAC_LC = "mp4a.40.2"
USUAL_STEREO_BPS = 128_000  # within the 32 to 160 kbit/s of Apple's rules
HIGHEST_RATE = 48_000  # not every player takes more
LEAST_TELLING_PACKETS = 8  # so many with no sound out of them, and the decoder has failed


@dataclass(frozen=True)
class Sound:
    """A rendition that is to be made."""

    number: int  # among the source's sound tracks, from 0
    label: Label
    form: SoundForm
    channels: int
    bitrate_bps: int

    @property
    def name(self) -> str:
        return f"audio{self.number}-{self.label.language or 'und'}-{self.channels}ch".lower()


def plan_sounds(source: Source, options: WriterOptions, notify: Notify) -> list[Sound]:
    stereo_bps = options.audio if isinstance(options.audio, int) else USUAL_STEREO_BPS
    choice = () if options.audio == "none" else options.audio_tracks
    with source.location.open() as container:
        streams = list(container.streams.audio)
        chosen = choose_streams(streams, choice, "--audio-tracks", notify)
        numbers = [streams.index(stream) for stream in chosen]
        forms = [_form(source, streams[number], number) for number in numbers]
        labels = [label_of(streams[number], "Sound") for number in numbers]
    sounds = []
    for number, label, form in zip(numbers, distinct(labels, True), forms, strict=True):
        layouts = {AAC.layout_for(form, stereo) for stereo in (True, options.stereo)}
        for channels in sorted(av.AudioLayout(layout).nb_channels for layout in layouts):
            bitrate_bps = stereo_bps * max(channels, 2) // 2
            sounds.append(Sound(number, label, form, channels, bitrate_bps))
    return sounds


def _form(source: Source, stream: AudioStream, number: int) -> SoundForm:
    context = stream.codec_context
    if context is None or not (context.sample_rate and context.channels):
        raise _undecodable(source, number)
    form = sound_forms.form_of(context)
    if codec_name(stream) in sound_forms.CHANGEABLE_CODECS:
        form = sound_forms.richest(sound_forms.forms_taken(source, stream))
    return form._replace(rate=min(form.rate, HIGHEST_RATE))


def _undecodable(source: Source, number: int) -> InputError:
    return InputError(
        f"sound track {number} of {source.name} cannot be decoded;"
        " choose others with --audio-tracks, or use --audio none"
    )


def encode_sound(
    source: Source,
    sound: Sound,
    video_seconds: Fraction,
    segment_seconds: Fraction,
    folder: Path,
    report_share: Callable[[float], None],
    notices: Notices,
) -> AudioRendition:
    """Silence fills it from 0 to the video's end, since players stall at a hole."""
    what = f"sound track {sound.number} of {source.name}"
    with source.location.open() as container, FragmentWriter(folder, segment_seconds) as writer:
        stream, timeline = container.streams.audio[sound.number], source.timeline
        track = ConvertedAudio(
            stream,
            writer.output,
            sound.bitrate_bps,
            whole_window(source, container),
            lambda seconds: notices.damage(what, seconds + timeline.origin - timeline.zero),
            form=sound.form,
            stereo=sound.channels <= 2,
            least_seconds=video_seconds,
        )
        rate, end_ticks = track.stream.codec_context.sample_rate, 0

        def packets() -> Iterator[Packet]:
            taken_count = 0
            for _, packet, time in timed_packets(container, {stream.index: track}):
                yield from track.take(packet, time)
                taken_count += time >= 0
                report_share(min(max(float(time / video_seconds), 0), 1))
            if taken_count >= LEAST_TELLING_PACKETS and not writer.times:
                raise _undecodable(source, sound.number)
            yield from track.finish()

        for packet in packets():
            # The encoder's warm-up packet would need an edit list, which Shaka Player's HLS counts
            # twice. Without it the sound starts as it does after any seek.
            if packet.pts is not None and packet.pts >= 0:
                end_ticks = packet.pts + (packet.duration or 0)
                writer.write(packet)
    if track.losses:
        notices.say(f"not kept of {what}: {', '.join(sorted(track.losses))}")
    return AudioRendition(
        folder=folder,
        segments=without_stub(writer.segments(end_ticks, rate), folder),
        time_scale=rate,
        codecs=AAC_LC,
        label=sound.label,
        channels=sound.channels,
        sample_rate=rate,
    )
