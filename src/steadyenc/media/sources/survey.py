"""Looks at parts of a source before it is read: for interlacing, and for black bars."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, pairwise, takewhile

from av import VideoFrame

from steadyenc.media.filters import combing
from steadyenc.media.filters.options import FieldOrder, Scan, ScanKind
from steadyenc.media.filters.planes import Unpacker
from steadyenc.media.frames.decoder import configure, stamped_frames
from steadyenc.media.frames.index import Span
from steadyenc.media.inputs.feeds import FileFeed
from steadyenc.media.inputs.location import Location
from steadyenc.media.pyav import fraction

_ENOUGH_PAIRS = 11  # with motion: two cycles of telecine
_MOST_FRAMES_A_PLACE = 30
_MOST_PLACES = 8
# So that the survey of an ordinary video decodes about one frame in fifty.
_FRAMES_FOR_EACH_PLACE = {ScanKind.PROGRESSIVE: 300, None: 100}
_FRAMES_FOR_EACH_SUSPECT_PLACE = 30
_HIGHEST_INTERLACED_RATE = 31
_PULLDOWN_SECONDS = (Fraction(2002, 60000), Fraction(3003, 60000))  # two fields and three
_PULLDOWN_TOLERANCE_SECONDS = Fraction(1, 500)  # Matroska counts milliseconds


@dataclass(frozen=True)
class Part:
    """What is to be encoded of a file that can be sought by time, on the source's clock."""

    location: Location
    start_seconds: Fraction
    end_seconds: Fraction
    time_base: Fraction
    frame_rate: Fraction

    @property
    def frame_count(self) -> int:
        return int((self.end_seconds - self.start_seconds) * self.frame_rate)


def judge_run(frames: Iterable[VideoFrame]) -> Scan | None:
    """Takes no more frames than it needs: five of ordinary video."""
    unpacker, previous, is_flagged = Unpacker(), None, False
    pairs: list[combing.Pair] = []
    for frame in frames:
        is_flagged |= frame.interlaced_frame
        columns = combing.sample(frame, unpacker)
        if previous is not None:
            pairs.append(combing.compare(columns, previous))
        previous = columns
        if not is_flagged and combing.is_plainly_progressive(pairs):
            return Scan(ScanKind.PROGRESSIVE)
        if sum(pair.has_motion for pair in pairs) == _ENOUGH_PAIRS:
            break
    return combing.judge(pairs, is_flagged)


def has_pulldown_flags(spans: Iterable[Span]) -> bool:
    """Whether frames are shown for two and three fields in turn, as film is on a DVD."""
    lengths = [span.end - span.start for span in spans if not span.is_last]
    return len(lengths) >= 4 and all(
        abs(length - wanted) < _PULLDOWN_TOLERANCE_SECONDS
        for pair in pairwise(lengths)
        for length, wanted in zip(sorted(pair), _PULLDOWN_SECONDS, strict=True)
    )


def survey_scan(beginning: Scan | None, is_flagged: bool, part: Part | None) -> Scan:
    """The verdict on the beginning, with those on other places if the part has room for them."""
    verdicts = [beginning]
    if part and (is_flagged or part.frame_rate < _HIGHEST_INTERLACED_RATE):
        spacing = _FRAMES_FOR_EACH_PLACE.get(beginning and beginning.kind)
        if is_flagged or spacing is None:
            spacing = _FRAMES_FOR_EACH_SUSPECT_PLACE
        verdicts += _judge_places(part, min(part.frame_count // spacing, _MOST_PLACES))
    return _combine([verdict for verdict in verdicts if verdict], is_flagged)


def _judge_places(part: Part, count: int) -> Iterator[Scan | None]:
    length, seen = part.end_seconds - part.start_seconds, set()
    for place in range(1, count + 1):
        entry = int((part.start_seconds + length * place / (count + 1)) / part.time_base)
        with closing(FileFeed(part.location, entry)) as feed:
            packets = feed.packets(None)
            configure(feed.decoder, threads=1)
            stamped = stamped_frames(feed.decoder, packets, lambda: None)
            stamp, _ = next(stamped, (None, None))
            if stamp is None or stamp.position in seen:  # keyframes are far apart
                continue
            seen.add(stamp.position)
            yield judge_run(frame for _, frame in islice(stamped, _MOST_FRAMES_A_PLACE))


def _combine(verdicts: list[Scan], is_flagged: bool) -> Scan:
    suspects = [scan for scan in verdicts if scan.kind is not ScanKind.PROGRESSIVE]
    # One place among many is not enough to overrule the flags.
    if not suspects or (not is_flagged and len(suspects) == 1 and len(verdicts) > 2):
        return Scan(ScanKind.PROGRESSIVE)
    kind, count = Counter(scan.kind for scan in suspects).most_common(1)[0]
    orders = {scan.order for scan in suspects if scan.kind is kind} - {FieldOrder.FLAGGED}
    # Dropping a frame in five spoils video, and deinterlacing every frame spoils film.
    others = sum(scan.kind not in (kind, ScanKind.MIXED) for scan in verdicts)
    if count < 3 * others or len(orders) > 1:
        return Scan(ScanKind.MIXED)
    return Scan(kind, *orders)


def keyframes(part: Part) -> Iterator[VideoFrame]:
    """Encoders put them at cuts, so they show nearly every scene."""
    with closing(FileFeed(part.location, int(part.start_seconds / part.time_base))) as feed:
        packets = feed.packets(None)
        configure(feed.decoder, threads=1)
        feed.decoder.skip_frame = "NONKEY"
        is_cut = part.location.options.duration_seconds is not None
        end = part.end_seconds / fraction(feed.stream.time_base)
        wanted = takewhile(lambda pair: not is_cut or (pair[0].pts or 0) < end, packets)
        for _, frame in stamped_frames(feed.decoder, wanted, lambda: None):
            yield frame
