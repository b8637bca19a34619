"""A sound track that is made from the whole programme: spliced, levelled and encoded."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from weakref import WeakKeyDictionary

from av.audio.stream import AudioStream
from av.container import OutputContainer

from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.notices import Notices
from steadyenc.media.sound.conversion import Block, SoundEncoder
from steadyenc.media.sound.forms import SoundSpec
from steadyenc.media.sound.loudness import (
    PROMISED_LU,
    SILENCE_LUFS,
    Levelled,
    find_levelling,
)
from steadyenc.media.sound.splicing import ProgrammeSound
from steadyenc.media.sources.source import Source
from steadyenc.media.tracks.labels import copy_labels
from steadyenc.media.tracks.reels import number_of
from steadyenc.media.tracks.track import MadeTrack

# A source may be written several times, as --size does.
_found: WeakKeyDictionary[Source, dict[tuple[int, SoundSpec, float], Levelled]] = (
    WeakKeyDictionary()
)


class RemadeAudio(MadeTrack):
    """Silence fills it from zero, and up to `least_seconds`. Nothing is read until it is wanted."""

    def __init__(
        self,
        source: Source,
        stream: AudioStream,
        output: OutputContainer,
        spec: SoundSpec,
        loudness_lufs: float | None,
        notices: Notices,
        least_seconds: Fraction = Fraction(0),
    ) -> None:
        self._source, self._notices, self._number = source, notices, number_of(stream)
        self._sound = ProgrammeSound(source.programme, stream, spec, notices)
        self._encoder = SoundEncoder(output, spec)
        self.stream, self.losses = self._encoder.stream, self._sound.losses
        copy_labels(stream, self.stream)
        self._blocks, self._reached = self._read(loudness_lufs, least_seconds), 0

    def until(self, limit: Fraction) -> Iterator[Packet]:
        while self._reached < limit * self._sound.spec.rate and (block := next(self._blocks, None)):
            self._reached = block.end
            yield from self._encoder.encode(block)

    def finish(self, video_end: Fraction) -> Iterator[Packet]:
        for block in self._blocks:
            yield from self._encoder.encode(block)
        yield from self._encoder.finish()

    def _read(self, loudness_lufs: float | None, least_seconds: Fraction) -> Iterator[Block]:
        spec = self._sound.spec
        if loudness_lufs is None:
            yield from self._sound.blocks(least_seconds)
            return
        known, key = _found.setdefault(self._source, {}), (self._number, spec, loudness_lufs)
        if key not in known:
            known[key] = find_levelling(
                lambda: self._sound.blocks(least_seconds), spec, loudness_lufs
            )
        self._notices.say(f"sound track {self._number} {_outcome(known[key], loudness_lufs)}")
        yield from known[key].levelling.apply(self._sound.blocks(least_seconds), spec)


def _outcome(found: Levelled, target_lufs: float) -> str:
    levelling, before, after = found
    if before.loudness_lufs <= SILENCE_LUFS:
        return "is silent or too short to measure, so --loudness leaves it as it is"
    line = f"went from {before.loudness_lufs:.1f} to {after.loudness_lufs:.1f} LUFS"
    if not found.lands(target_lufs, PROMISED_LU):
        return (
            f"{line} with peaks at {after.peak_db:.1f} dB, as near as it comes unharmed; "
            "ask for a lower --loudness, or a higher --audio bitrate"
        )
    if levelling.ceiling_db is None:
        return line
    limited_db = before.peak_db + levelling.gain_db - levelling.ceiling_db
    return f"{line}, with its highest peak lowered by {limited_db:.1f} dB"
