"""Brings sound to a loudness by EBU R 128 with one gain, and keeps its true peaks under a ceiling.

Limiting lowers the loudness, and a lossy encoder changes both figures. So each setting is judged by
encoding the whole track, decoding it and measuring that.
"""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain
from typing import NamedTuple, cast

import av
from av.audio.codeccontext import AudioCodecContext

from steadyenc.media.filters.graph import Step
from steadyenc.media.pyav import fraction
from steadyenc.media.sound.conversion import Block, Samples, SoundDecoder, SoundEncoder, frame_of
from steadyenc.media.sound.forms import SoundSpec

HIGHEST_PEAK_DB = -1.0  # R 128's
SILENCE_LUFS = -70.0  # its gate: what is quieter counts for nothing
PROMISED_LU = 0.5  # its tolerance
_AIMED_LU = 0.2
_PEAK_MARGIN_DB = 0.2  # a guess, for the rounding of meters
_OVERSAMPLED_RATE = 192_000  # at which BS.1770 finds true peaks
_LOWEST_CEILING_DB = -24.0  # the limiter's own
_LEAST_RESPONSE = 0.2  # LU for a decibel of gain, when most of it goes into the limiter
_MOST_TRIALS = 6


class Reading(NamedTuple):
    loudness_lufs: float
    peak_db: float


class Levelling(NamedTuple):
    gain_db: float = 0.0
    ceiling_db: float | None = None  # None: no peak needs limiting

    def apply(self, blocks: Iterable[Block], spec: SoundSpec) -> Iterator[Block]:
        steps: list[Step] = [("volume", f"{self.gain_db}dB:precision=float")]
        if self.ceiling_db is not None:
            limiter = f"limit={10 ** (self.ceiling_db / 20)}:level=0:latency=1"
            steps += [("aresample", f"{_OVERSAMPLED_RATE}"), ("alimiter", limiter)]
        steps.append(("aformat", f"sample_fmts=fltp:sample_rates={spec.rate}"))
        position = 0
        for frame in _filtered(blocks, spec, steps):
            block = Block(position, cast(Samples, frame.to_ndarray()))
            position = block.end
            yield block


class Levelled(NamedTuple):
    levelling: Levelling
    before: Reading
    after: Reading

    @property
    def top_db(self) -> float:
        """The highest peak that the encoder is given."""
        gain_db, ceiling_db = self.levelling
        return self.before.peak_db + gain_db if ceiling_db is None else ceiling_db

    def lands(self, target_lufs: float, tolerance_lu: float) -> bool:
        loudness_lufs, peak_db = self.after
        return peak_db <= HIGHEST_PEAK_DB and abs(loudness_lufs - target_lufs) <= tolerance_lu


def _filtered(
    blocks: Iterable[Block], spec: SoundSpec, steps: Sequence[Step]
) -> Iterator[av.AudioFrame]:
    graph = av.filter.Graph()
    graph.threads = 1
    form = f"sample_rate={spec.rate}:sample_fmt=fltp:channel_layout={spec.layout}"
    nodes = [("abuffer", f"{form}:time_base=1/{spec.rate}"), *steps, ("abuffersink", None)]
    graph.link_nodes(*(graph.add(*step) for step in nodes)).configure()
    for frame in chain((frame_of(block, spec) for block in blocks if block.samples.size), [None]):
        graph.push(frame)
        while True:
            try:
                yield cast(av.AudioFrame, graph.pull())
            except (av.BlockingIOError, av.EOFError):
                break


def measure(blocks: Iterable[Block], spec: SoundSpec) -> Reading:
    # The meter reports after each tenth of a second, so the last samples need some to follow them.
    steps = [("apad", "pad_dur=0.1"), ("ebur128", "metadata=1:peak=true:framelog=quiet")]
    tags: dict[str, str] = {}
    for frame in _filtered(blocks, spec, steps):
        tags = frame.metadata or tags
    peak = float(tags.get("lavfi.r128.true_peak", 0))
    loudness = float(tags.get("lavfi.r128.I", SILENCE_LUFS))
    return Reading(loudness, 20 * math.log10(peak) if peak else -math.inf)


def _as_heard(blocks: Iterable[Block], spec: SoundSpec) -> Iterator[Block]:
    with av.open(io.BytesIO(), "w", "matroska") as unused:  # an encoder wants a place for a stream
        encoder = SoundEncoder(unused, spec)
        encoder.stream.codec_context.open()
        name = encoder.stream.codec_context.codec.canonical_name
        context = cast(AudioCodecContext, av.CodecContext.create(name, "r"))
        context.extradata, context.layout = encoder.stream.codec_context.extradata, spec.layout
        decoder = SoundDecoder(context, spec)
        for block in chain(blocks, [None]):
            for packet in encoder.encode(block) if block else encoder.finish():
                time = Fraction(packet.pts or 0) * fraction(packet.time_base)
                yield from (heard.within(0) for heard in decoder.decode(packet, time))


def find_levelling(
    read: Callable[[], Iterable[Block]], spec: SoundSpec, target_lufs: float
) -> Levelled:
    """The best of a few trials. Silence is left as it is."""
    before = measure(read(), spec)
    if before.loudness_lufs <= SILENCE_LUFS:
        return Levelled(Levelling(), before, before)

    def tried(gain_db: float, ceiling_db: float) -> Levelled:
        is_limited = before.peak_db + gain_db > ceiling_db
        levelling = Levelling(gain_db, max(ceiling_db, _LOWEST_CEILING_DB) if is_limited else None)
        after = measure(_as_heard(levelling.apply(read(), spec), spec), spec)
        return Levelled(levelling, before, after)

    trials = [tried(target_lufs - before.loudness_lufs, HIGHEST_PEAK_DB - _PEAK_MARGIN_DB)]
    while len(trials) < _MOST_TRIALS and not trials[-1].lands(target_lufs, _AIMED_LU):
        gain_db, ceiling_db = _under_peak(trials[-1])
        lowered_db = trials[-1].levelling.gain_db - gain_db
        short_lu = target_lufs - trials[-1].after.loudness_lufs + lowered_db
        trials.append(tried(gain_db + short_lu / _response(trials), ceiling_db))
    if landed := [trial for trial in trials if trial.lands(target_lufs, PROMISED_LU)]:
        return min(landed, key=lambda trial: abs(trial.after.loudness_lufs - target_lufs))
    # Out of reach. Gain that only feeds the limiter would raise the noise between words.
    best = min(
        trials,
        key=lambda trial: (
            abs(trial.after.loudness_lufs - target_lufs) + _LEAST_RESPONSE * trial.levelling.gain_db
        ),
    )
    for _ in range(_MOST_TRIALS):
        if best.after.peak_db <= HIGHEST_PEAK_DB:
            break
        best = tried(*_under_peak(best))
    return best


def _under_peak(trial: Levelled) -> tuple[float, float]:
    """Its gain and ceiling, both lowered by as much as the encoder's peaks were too high."""
    gain_db, over_db = trial.levelling.gain_db, trial.after.peak_db - HIGHEST_PEAK_DB
    if over_db > 0:
        return gain_db - over_db - _PEAK_MARGIN_DB, trial.top_db - over_db - _PEAK_MARGIN_DB
    is_limited = trial.levelling.ceiling_db is not None
    return gain_db, trial.top_db if is_limited else HIGHEST_PEAK_DB - _PEAK_MARGIN_DB


def _response(trials: Sequence[Levelled]) -> float:
    """The loudness that each decibel of the latest change of gain bought, at one ceiling."""
    last, earlier = trials[-1], trials[max(len(trials) - 2, 0)]
    raised_db = last.top_db - earlier.top_db
    step_db = last.levelling.gain_db - earlier.levelling.gain_db - raised_db
    gained_lu = last.after.loudness_lufs - earlier.after.loudness_lufs - raised_db
    return min(max(gained_lu / step_db, _LEAST_RESPONSE), 1) if abs(step_db) > PROMISED_LU else 1
