"""The status line of a live stream."""

from __future__ import annotations

from steadyenc.choices import Metric
from steadyenc.methods.live.status import LiveStatus

_QUALITY_FORMS = {Metric.PSNR: "{:.1f} dB", Metric.XPSNR: "{:.1f} dB", Metric.SSIM: "{:.3f}"}
_LEAST_SHOWN_LAG_SECONDS = 0.5


def status_line(status: LiveStatus) -> str:
    minutes, seconds = divmod(int(status.time_seconds), 60)
    parts = [
        f"{minutes // 60}:{minutes % 60:02}:{seconds:02}",
        f"{status.frames_per_second:.1f} fps",
        f"{status.speed:.2f}x",
        f"{status.bitrate_bps / 1000:.0f} kbit/s",
    ]
    if status.buffer_fullness is not None:
        parts.append(f"buffer {status.buffer_fullness:.0%}")
    if status.quality is not None:
        score = _QUALITY_FORMS.get(status.metric, "{:.1f}").format(status.quality)
        parts.append(f"{status.metric.name} {score}")
    if status.lag_seconds >= _LEAST_SHOWN_LAG_SECONDS:
        parts.append(f"{status.lag_seconds:.1f} s behind")
    return ", ".join(parts)
