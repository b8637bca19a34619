"""`--size` is a limit: an encode gains nothing by taking more bytes than its input did."""

from __future__ import annotations

from steadyenc.encoding.input_packets import InputVideo
from steadyenc.encoding.settings import Settings
from steadyenc.media.containers import framed_bytes
from steadyenc.methods.job import Job

# Bits for like quality against H.264, by FFmpeg's names, as the codecs' makers roughly claim.
RELATIVE_BITS = {"hevc": 0.6, "vp9": 0.7, "av1": 0.5, "vvc": 0.4}
PICTURE_POWER = 0.75  # bits grow with samples by about this power, as a rule of thumb
LEAST_SHARE_FOR_VIDEO = 0.8  # of its old bytes; if a new container leaves less, the file may grow


def useful_bytes(settings: Settings, job: Job, video: InputVideo, fixed_bytes: int) -> int:
    """The largest file worth writing, given what the other tracks and the container will take."""
    own_bytes = sum(
        framed_bytes(packet.size_bytes, packet.is_keyframe, settings.container)
        for packet in video.packets
    )
    growth = _growth(job, video)
    limit_bytes = fixed_bytes + round(growth * own_bytes)
    if growth == 1 and settings.source_path:
        file_bytes = settings.source_path.stat().st_size
        if file_bytes - fixed_bytes >= LEAST_SHARE_FOR_VIDEO * own_bytes:
            return min(limit_bytes, file_bytes)
    return limit_bytes


def _growth(job: Job, video: InputVideo) -> float:
    """How many more bits a weaker codec or a larger picture calls for."""
    codec_ratio = RELATIVE_BITS.get(job.encoder.codec, 1) / RELATIVE_BITS.get(video.codec_name, 1)
    return max(1.0, float(codec_ratio * picture_growth(job, video) ** PICTURE_POWER))


def picture_growth(job: Job, video: InputVideo) -> float:
    """In samples a second. Rounded, so that a row of padding or a nominal rate is no change."""
    output = job.encoder.format
    samples_per_second = output.luma_samples * float(output.frame_rate)
    return max(round(samples_per_second / (video.samples_per_second or samples_per_second), 1), 1)
