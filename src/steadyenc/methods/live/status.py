"""How a live stream is doing."""

from __future__ import annotations

from dataclasses import dataclass

from steadyenc.choices import Metric


@dataclass(frozen=True)
class LiveStatus:
    """Rates and quality are those of the last few seconds."""

    frames: int
    time_seconds: float  # of the stream so far
    frames_per_second: float
    speed: float  # seconds of stream in a second of the clock; 1 is real time
    bitrate_bps: float
    buffer_fullness: float | None  # the decoder's, from 0 to 1; None without a peak rate
    metric: Metric
    quality: float | None  # the mean of the frames that were scored, or else the latest score
    lag_seconds: float  # how far the encoder is behind a live source
