"""The one scorer: any choice of judges over pairs of frames."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from steadyenc.quality.judges import JUDGES
from steadyenc.quality.measure import Measure, MeasureOptions, Neighbours, Pair
from steadyenc.quality.vmaf import ChangeMeter
from steadyenc.video import Picture, Plane, VideoFormat


class Scorer:
    """Scores frames in any order and from any thread.

    Judges for which the picture is too small are left out, and `left_out` says what each needs.
    """

    def __init__(
        self, video: VideoFormat, names: Collection[str], options: MeasureOptions | None = None
    ) -> None:
        options = options or MeasureOptions()
        self.video = video
        self.measures: dict[str, Measure] = {}
        self.left_out: dict[str, str] = {}
        for judge in (JUDGES[name] for name in sorted(names, key=list(JUDGES).index)):
            if needed := judge.size_needed(video, options):
                self.left_out[judge.name] = needed
            else:
                self.measures[judge.name] = judge(video, options)
        self.needs_motion = any(each.needs_motion for each in self.measures.values())
        self.earlier_frames = max((m.earlier_frames for m in self.measures.values()), default=0)

    def score(
        self, source: Picture, shown: Picture, neighbours: Neighbours | None = None
    ) -> dict[str, float]:
        return self.score_pair(Pair(source, shown, neighbours or Neighbours()))

    def score_pair(self, pair: Pair) -> dict[str, float]:
        return {name: measure.score(pair) for name, measure in self.measures.items()}

    def neighbours(self, earlier: Sequence[Plane], luma: Plane, later: Plane | None) -> Neighbours:
        """Of one frame, from the source's luma around it. `earlier` has the nearest first."""
        before = after = None
        if self.needs_motion:
            changes = ChangeMeter(self.video)
            if len(earlier):
                changes.push(earlier[0])
            change = changes.push(luma)
            before = change if len(earlier) else None
            after = None if later is None else changes.push(later)
        return Neighbours(tuple(earlier[: self.earlier_frames]), before, after)

    def pair_maker(self) -> PairMaker:
        return PairMaker(self)


class PairMaker:
    """Gives frames that come in display order their neighbours, one frame late."""

    def __init__(self, scorer: Scorer) -> None:
        self._changes = ChangeMeter(scorer.video) if scorer.needs_motion else None
        self._earlier_frames = scorer.earlier_frames
        self._held: Pair | None = None

    def push(self, source: Picture, shown: Picture) -> Pair | None:
        """Return the pair before this one."""
        change, held = self._changes.push(source.y) if self._changes else None, self._held
        if held is None:
            self._held = Pair(source, shown)
            return None
        earlier = (held.source.y, *held.neighbours.earlier)[: self._earlier_frames]
        self._held = Pair(source, shown, Neighbours(earlier, change))
        return Pair(held.source, held.shown, replace(held.neighbours, change_after=change))

    def finish(self) -> Pair | None:
        """Return the last pair."""
        held, self._held = self._held, None
        return held
