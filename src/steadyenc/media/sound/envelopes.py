"""How loud each sound track is from moment to moment, for holding an encode against its source."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress

import numpy as np
from av.audio.stream import AudioStream

from steadyenc.media.notices import Notices
from steadyenc.media.sound.conversion import Samples
from steadyenc.media.sound.forms import AAC, SoundSpec
from steadyenc.media.sound.splicing import ProgrammeSound, UndecodableSound
from steadyenc.media.sources.source import Source
from steadyenc.media.tracks.selection import opened_input

STEPS_PER_SECOND = 200
# Every track is heard in one form, so that a downmix or another rate changes nothing.
_HEARD = SoundSpec(AAC, 8000, "stereo", 0)
_STEP_SAMPLES = _HEARD.rate // STEPS_PER_SECOND


def track_counts(source: Source) -> Counter[str]:
    """By FFmpeg's type of stream."""
    with opened_input(source) as container:
        return Counter(stream.type for stream in container.streams)


def sound_powers(source: Source) -> list[Samples]:
    """Of each track that can be decoded: two rows of mean squares, from the timeline's zero.

    Call it once the video has been read, as the sound follows that across jumps of the clock.
    """
    with source.location.open() as container:
        streams = (source.holder_of("audio") or container).streams.audio
        return [_power(source, stream) for stream in streams if stream.codec_context is not None]


def _power(source: Source, stream: AudioStream) -> Samples:
    steps, rest = [], np.zeros((2, 0), np.float32)
    with suppress(UndecodableSound):
        for block in ProgrammeSound(source.programme, stream, _HEARD, Notices()).blocks():
            squares = np.hstack([rest, np.square(block.samples)])
            count = squares.shape[1] // _STEP_SAMPLES
            whole, rest = np.hsplit(squares, [count * _STEP_SAMPLES])
            steps.append(whole.reshape(2, count, _STEP_SAMPLES).mean(axis=2))
    return np.hstack([*steps, rest.sum(axis=1, keepdims=True) / _STEP_SAMPLES])
