"""The lines that close an encode and an estimate."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from steadyenc.encoding.result import EncodeResult, format_score
from steadyenc.units import counted, format_bitrate, format_clock, format_size

if TYPE_CHECKING:
    from steadyenc.encoding.estimate import Estimate


def _reduced(picture: str | None) -> list[str]:
    return [f"of the reduced picture, {picture}, not the source's"] if picture else []


def encode_lines(result: EncodeResult, destination: str) -> Iterator[str]:
    yield (
        f"{destination}: {counted(result.frame_count, 'frame')},"
        f" {format_clock(result.duration_seconds)}, {result.codec} by {result.method}"
    )
    yield _size_line(result)
    yield _score_line(result)
    if buffer := result.summary.buffer:
        yield (
            f"The buffer ran dry at {buffer.underflow_count} frames; raise --maxrate or --bufsize."
            if buffer.underflow_count
            else f"Buffer at least {buffer.lowest_bits / buffer.size_bits:.0%} full"
        )
    if result.missed:
        yield result.missed


def _size_line(result: EncodeResult) -> str:
    size = f"Size {format_size(result.size_bytes)}" if result.size_bytes else "Streamed"
    if result.size_bytes and (wanted_bytes := result.target_size_bytes):
        size += f" ({result.size_bytes / wanted_bytes:.1%} of {format_size(wanted_bytes)})"
    bitrate = format_bitrate(result.bitrate_bps)
    if wanted_bps := result.target_bitrate_bps:
        miss = result.bitrate_bps / wanted_bps - 1
        bitrate += f" ({miss:+.2%} from {format_bitrate(wanted_bps)})"
    return f"{size}, video {bitrate}"


def _score_line(result: EncodeResult) -> str:
    mean, worst, spread = (
        format_score(score, result.metric) for score in (result.mean, result.worst, result.spread)
    )
    sample = f"from a sample of {result.scored_frame_count} of the {result.frame_count} frames"
    caveats = [*([sample] if result.is_sampled else []), *_reduced(result.reduced_to)]
    line = f"{result.metric.name} mean {mean}, worst {worst}, spread {spread}"
    return f"{line} ({'; '.join(caveats)})" if caveats else line


def estimate_lines(estimate: Estimate, name: str) -> Iterator[str]:
    whole = format_clock(estimate.duration_seconds)
    basis = f"all {whole} of it"
    if estimate.excerpt_count > 1:
        sampled = format_clock(estimate.sampled_seconds)
        basis = f"{estimate.excerpt_count} excerpts, {sampled} of {whole}"
    yield f"Estimate for {name}, from {basis}; nothing was written"
    yield (
        f"Size about {format_size(estimate.size_bytes)},"
        f" video {format_bitrate(estimate.bitrate_bps)}, {estimate.codec}"
    )
    mean, worst = (format_score(s, estimate.metric) for s in (estimate.mean, estimate.worst))
    caveats = "; ".join(["from a sample", *_reduced(estimate.reduced_to)])
    yield f"{estimate.metric.name} mean about {mean}, worst about {worst} ({caveats})"
    yield f"Time about {format_clock(max(estimate.encoding_seconds, 1))}"
