"""What an encode returns, and how it stands against its target."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from steadyenc.choices import QUALITY_TOLERANCES, Codec, Metric
from steadyenc.encoding.documents import document
from steadyenc.media.options import Loss
from steadyenc.quality.judges import JUDGES
from steadyenc.records import FrameRecord
from steadyenc.report.running_quality import QualitySummary
from steadyenc.report.summary import Summary
from steadyenc.units import format_bitrate, format_size

if TYPE_CHECKING:
    from steadyenc.media import Source
    from steadyenc.methods.job import Target

FORMAT_VERSION = 1
DERIVED_FIELDS = (
    *("bitrate_bps", "frame_count", "duration_seconds", "mean", "worst", "spread"),
    *("is_sampled", "scored_frame_count"),
)
KEPT_METHOD = "copy"  # where the input's video was kept as it is
BITRATE_TOLERANCE = 0.03
LEAST_SIZE_SHARE = 0.98
STILL_VMAF_CEILING = 97.43  # what a perfect frame without motion scores


@dataclass(frozen=True)
class EncodeResult:
    """The figures of a finished encode. Means are weighed by time on screen."""

    output: Path | None  # None: standard output, or only a server
    size_bytes: int | None  # of the whole file; None for a pipe
    codec: Codec | str  # of a video that was kept, FFmpeg's name for whatever it is
    method: str
    metric: Metric  # of `mean`, `worst` and `spread`
    summary: Summary = field(repr=False)  # every figure that the statistics file sums up
    frames: tuple[FrameRecord, ...] = field(repr=False)  # in display order, if they were kept
    notes: tuple[str, ...]
    target_bitrate_bps: float | None
    target_size_bytes: int | None
    missed: str | None  # one line, if the target was missed or out of reach
    reduced_to: str | None = None  # the size and rate that the scores are of, if not the source's

    @property
    def losses(self) -> tuple[str, ...]:
        """Those of the notes that name something of the input that the output lacks."""
        return tuple(note for note in self.notes if isinstance(note, Loss))

    @property
    def bitrate_bps(self) -> float:
        """Of the video alone."""
        return self.summary.bitrate_bps

    @property
    def frame_count(self) -> int:
        return self.summary.frame_count

    @property
    def duration_seconds(self) -> float:
        return self.summary.duration_seconds

    @property
    def mean(self) -> float:
        return self._quality.mean

    @property
    def worst(self) -> float:
        """The score of the worst frame."""
        return self._quality.worst

    @property
    def spread(self) -> float:
        """The standard deviation of the scores."""
        return self._quality.spread

    @property
    def scored_frame_count(self) -> int:
        return self._quality.frame_count

    @property
    def is_sampled(self) -> bool:
        """Whether the scores are of some frames only, so that a worse one may be among the rest."""
        return self.summary.is_sampled(self.metric)

    def to_dict(self) -> dict[str, Any]:
        """What `steadyenc encode --json` prints: every figure, but not each frame's record."""
        fields = asdict(replace(self, frames=()))
        del fields["frames"]
        derived = {name: getattr(self, name) for name in DERIVED_FIELDS}
        return document("encode", FORMAT_VERSION, derived | fields)

    @property
    def _quality(self) -> QualitySummary:
        quality = self.summary.quality(self.metric)
        assert quality is not None  # `metric` is chosen among those that were measured
        return quality


def reported_metric(wanted: Metric, summary: Summary) -> Metric:
    """A method may steer by a stand-in, and never measure the metric itself."""
    return next(metric for metric in (wanted, *Metric) if summary.quality(metric))


def format_picture(source: Source) -> str:
    video = source.format
    return f"{video.width}×{video.height} at {float(video.frame_rate):.4g} fps"


def reduced_picture(source: Source) -> str | None:
    return format_picture(source) if source.is_reduced else None


def format_score(score: float, metric: Metric) -> str:
    return f"{score:.{JUDGES[metric].decimals}f} {JUDGES[metric].unit}".rstrip()


def missed_target(target: Target, metric: Metric, summary: Summary, live: bool) -> str | None:
    """How far off a bitrate or a live quality is. For a file, the method names short frames."""
    if target.bitrate_bps:
        miss = summary.bitrate_bps / target.bitrate_bps - 1
        if abs(miss) > BITRATE_TOLERANCE:
            return (
                f"The target of {format_bitrate(target.bitrate_bps)} was missed:"
                f" the video came to {format_bitrate(summary.bitrate_bps)}."
            )
    if live and target.quality and (quality := summary.quality(metric)):
        wanted = (
            min(target.quality, STILL_VMAF_CEILING) if metric is Metric.VMAF else target.quality
        )
        if quality.worst_1_percent < wanted - QUALITY_TOLERANCES[metric]:
            frames = "the sampled frames" if summary.is_sampled(metric) else "frames"
            return (
                f"The target of {metric.name} {target.quality:g} was missed: the worst 1% of"
                f" {frames} score {format_score(quality.worst_1_percent, metric)}."
            )
    return None


def missed_size(wanted_bytes: int, size_bytes: int) -> str | None:
    if size_bytes >= LEAST_SIZE_SHARE * wanted_bytes:
        return None
    return (
        f"The file fills only {size_bytes / wanted_bytes:.1%} of {format_size(wanted_bytes)}:"
        " these settings cannot spend more on this video without going over."
    )
