"""One track's samples through a whole programme: from input to input, and across the cuts."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from itertools import chain, takewhile
from typing import NamedTuple

import numpy as np
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream

from steadyenc.errors import InputError
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.notices import Notices
from steadyenc.media.sound.conversion import LEAD_IN_SECONDS, Block, Samples, SoundDecoder, silence
from steadyenc.media.sound.forms import SoundSpec
from steadyenc.media.sources.programme import Programme, Reel
from steadyenc.media.tracks.reels import counterpart, number_of, timed_packets
from steadyenc.runtime.cancelling import raise_if_cancelled

_FADE_SECONDS = 0.004  # too short to hear as a dip, and long enough to leave no click
_SMOOTH_BEND = 1.5  # a seam may bend the wave this much more than the samples around it do
_ROUNDING_SECONDS = Fraction(2, 1000)  # Matroska counts milliseconds
_LEAST_TELLING_PACKETS = 8  # so many with no sound out of them, and the decoder has failed


class UndecodableSound(InputError):
    """A track that has packets, and gives nothing."""


class _Tape:
    """Lays blocks end to end. It holds the latest back, so that a seam can still be mended."""

    def __init__(self, spec: SoundSpec, position: int) -> None:
        self._spec, self._fade = spec, round(_FADE_SECONDS * spec.rate)
        self._held = Block(position, np.zeros((spec.channels, 0), np.float32))
        self._seams: deque[int] = deque()

    @property
    def end(self) -> int:
        return self._held.end

    def splice(self, position: int) -> None:
        """What is added next is other sound, which takes over here."""
        self._held = self._held.within(self._held.position, position)
        self._seams.append(self.end)

    def add(self, samples: Samples) -> Iterator[Block]:
        self._held = Block(self._held.position, np.hstack([self._held.samples, samples]))
        if self._held.samples.shape[1] > self._spec.rate:
            yield self._release(self.end - self._spec.rate // 2)

    def fill(self, position: int) -> Iterator[Block]:
        if position > self.end:
            self.splice(self.end)
            for block in silence(self._spec, self.end, position):
                yield from self.add(block.samples)
            self.splice(self.end)

    def finish(self) -> Block:
        return self._release(self.end)

    def _release(self, end: int) -> Block:
        held = self._held
        while self._seams and self._seams[0] <= end + self._fade:
            seam = self._seams.popleft()
            _mend(
                held.within(seam - self._fade, seam).samples,
                held.within(seam, seam + self._fade).samples,
            )
        self._held = held.within(end)
        return held.within(held.position, end)


def _mend(before: Samples, after: Samples) -> None:
    """Fades out and in, unless the wave runs on through the seam, as in a camera's split files."""
    count = before.shape[1]
    if min(count, after.shape[1]) < 3:
        return
    bends = np.abs(np.diff(np.hstack([before, after]), 2))
    at_seam, elsewhere = bends[:, count - 2 : count], np.delete(bends, [count - 2, count - 1], 1)
    if (at_seam.max(1) > _SMOOTH_BEND * elsewhere.max(1)).any():
        before *= np.cos(np.linspace(0, np.pi / 2, count)) ** 2
        after *= np.sin(np.linspace(0, np.pi / 2, after.shape[1])) ** 2


class ProgrammeSound:
    """Each reading gives the same blocks, with no gap from the output's zero on."""

    def __init__(
        self, programme: Programme, stream: AudioStream, spec: SoundSpec, notices: Notices
    ) -> None:
        self.spec = spec
        self.losses: set[str] = set()
        self._programme, self._stream, self._notices = programme, stream, notices

    def blocks(self, least_seconds: Fraction = Fraction(0)) -> Iterator[Block]:
        tape, rate, joined = _Tape(self.spec, 0), self.spec.rate, self._joined()
        block = next(joined, None)
        for (start, end), offset in zip(
            self._programme.passages, self._programme.offsets, strict=False
        ):
            # Each passage is rounded to its place in the output, so no error adds up.
            first = round(start * rate)
            last = None if end is None else first + round((offset + end - start) * rate) - tape.end
            tape.splice(tape.end)
            while block is not None:
                yield from tape.add(block.within(first, last).samples)
                if last is not None and block.end >= last:
                    break
                block = next(joined, None)
        yield from tape.fill(round(least_seconds * rate))
        yield tape.finish()

    def _joined(self) -> Iterator[Block]:
        """On the programme's clock, from its first passage on."""
        programme, rate = self._programme, self.spec.rate
        tape = _Tape(self.spec, round(programme.start * rate))
        run: _Run | None = None
        with ExitStack() as stack:
            for reel in programme.reels:
                if reel.end is not None and reel.end + LEAD_IN_SECONDS < programme.start:
                    continue
                run = yield from self._read(reel, tape, run, stack)
            yield from _lay(run.decoder.drain(), tape) if run else ()
        yield tape.finish()

    def _read(
        self, reel: Reel, tape: _Tape, run: _Run | None, stack: ExitStack
    ) -> Generator[Block, None, _Run | None]:
        """`stack` holds the input whose decoder is in use."""
        with ExitStack() as own:
            container = own.enter_context(reel.location.open())
            stream = counterpart(self._stream, container)
            packets = self._wanted(timed_packets(reel, container, [stream] if stream else []))
            if stream is None or (first := next(packets, None)) is None:
                yield from _lay(run.decoder.drain(), tape) if run else ()
                if stream is None:
                    yield from tape.fill(round((reel.end or 0) * self.spec.rate))
                return None
            slip = (
                run.slip(stream.codec_context, *first, Fraction(tape.end, self.spec.rate))
                if run
                else None
            )
            seam = round(reel.start * self.spec.rate)
            if run is None or slip is None:
                yield from _lay(run.decoder.drain(), tape) if run else ()
                stack.close()
                stack.push(own.pop_all())
                run, slip = _Run(stream.codec_context, self._decoder(stream, reel)), Fraction(0)
            else:
                seam = tape.end
            yield from _lay(
                self._decoded(run.decoder, chain([first], packets), slip, reel), tape, seam
            )
            return run

    def _wanted(
        self, packets: Iterator[tuple[Packet, Fraction]]
    ) -> Iterator[tuple[Packet, Fraction]]:
        start, end = self._programme.start - LEAD_IN_SECONDS, self._programme.end
        later = (pair for pair in packets if pair[1] >= start)
        return takewhile(lambda pair: end is None or pair[1] < end + LEAD_IN_SECONDS, later)

    def _decoder(self, stream: AudioStream, reel: Reel) -> SoundDecoder:
        subject = f"the sound of {reel.location.name}"
        decoder = SoundDecoder(
            stream.codec_context, self.spec, partial(self._notices.damage, subject)
        )
        if len(self._programme.reels) == 1:  # the forms of joined inputs have their own notes
            decoder.losses = self.losses
        return decoder

    def _decoded(
        self,
        decoder: SoundDecoder,
        packets: Iterator[tuple[Packet, Fraction]],
        slip: Fraction,
        reel: Reel,
    ) -> Iterator[Block]:
        count, has_sound = 0, False
        for packet, time in packets:
            raise_if_cancelled()
            count += 1
            for block in decoder.decode(packet, time + slip):
                has_sound = True
                yield block
        if count >= _LEAST_TELLING_PACKETS and not has_sound:
            raise UndecodableSound(
                f"sound track {number_of(self._stream)} of {reel.location.name} cannot be decoded; "
                "leave it out with --audio none, or choose others with --audio-tracks"
            )


class _Run(NamedTuple):
    """Sound that one decoder reads, which may go on through several inputs."""

    context: AudioCodecContext
    decoder: SoundDecoder

    def slip(
        self, context: AudioCodecContext, packet: Packet, time: Fraction, reached: Fraction
    ) -> Fraction | None:
        """How far to move the next input's sound to follow on; None if it is a new recording.

        A camera splits sound between packets, and states the start of each file's as zero.
        """
        names = "name", "extradata", "sample_rate", "channels"
        is_alike = all(getattr(context, n) == getattr(self.context, n) for n in names)
        most = Fraction(context.frame_size, context.sample_rate or 1) + _ROUNDING_SECONDS
        has_warm_up = packet.has_sidedata("skip_samples")
        return (
            reached - time if is_alike and not has_warm_up and abs(reached - time) <= most else None
        )


def _lay(blocks: Iterator[Block], tape: _Tape, seam: int | None = None) -> Iterator[Block]:
    """Where two inputs both have sound, the later takes over at the seam of their pictures."""
    for block in blocks:
        if seam is not None and block.samples.size:
            tape.splice(max(seam, block.position))
            seam = None
        yield from tape.fill(block.position)
        yield from tape.add(block.within(tape.end).samples)
