"""The codecs' libraries under their own rate control, as FFmpeg runs them: the baseline."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import cast

import av

from steadyenc.choices import Codec
from steadyenc.codecs.registry import spec_of
from steadyenc.codecs.spec import StockEncoder
from steadyenc.errors import EncoderError
from steadyenc.libraries import scheduling_kept
from steadyenc.media.av_frames import describe, to_av_frame
from steadyenc.runtime.cancelling import raise_if_cancelled
from steadyenc.vbv import BufferLimit
from steadyenc.video import Frame, FrameSource, VideoFormat

BITRATE_TOLERANCE = 0.01
MOST_SECOND_PASSES = 4
MOST_CRF_TRIES = 5
LEAST_CRF = 1  # x264 turns lossless at 0
LEAST_TICKS_PER_SECOND = 10_000  # fine enough for variable rates


@dataclass(frozen=True)
class StockSettings:
    codec: Codec = Codec.H264
    preset: str = "medium"
    keyint_frames: int | None = 250  # None: no limit
    tune: str | None = None
    parameters: str = ""  # in the encoder's own names, as "bframes=0:aq-mode=0"
    buffer: BufferLimit | None = None
    threads: int = 0  # 0: the encoder's own choice


@dataclass(frozen=True)
class StockResult:
    bits: int  # of the video packets
    bitrate_bps: float
    cpu_seconds: float  # of the whole process; of two passes, without the repeats of the second
    wall_seconds: float = 0.0
    crf: float | None = None


class Stopwatch:
    """The time since it was made. CPU time counts the child processes that have ended."""

    def __init__(self) -> None:
        self._cpu_seconds, self._wall_seconds = _cpu_seconds(), time.perf_counter()

    @property
    def cpu_seconds(self) -> float:
        return _cpu_seconds() - self._cpu_seconds

    @property
    def wall_seconds(self) -> float:
        return time.perf_counter() - self._wall_seconds


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def encode_crf(
    source: FrameSource,
    output: Path,
    settings: StockSettings,
    crf: float,
    start: int = 0,
    stop: int | None = None,
) -> StockResult:
    """Encode the frames from `start` to before `stop` in one pass at a constant rate factor."""
    # For some encoders FFmpeg rounds its own option, so the CRF is given as a parameter too.
    exact = replace(
        settings, parameters=":".join(filter(None, (f"crf={crf:g}", settings.parameters)))
    )
    frames, options = source.frames(start, stop), {"crf": f"{crf:g}"}
    return replace(_encode(frames, source.format, output, exact, options), crf=crf)


def encode_lossless(source: FrameSource, output: Path) -> None:
    settings = StockSettings(preset="ultrafast", keyint_frames=30)  # quick to write and to seek in
    _encode(source.frames(), source.format, output, settings, {"qp": "0"})


def search_crf(
    source: FrameSource,
    output: Path,
    settings: StockSettings,
    bitrate_bps: float,
    known: StockResult | None = None,
) -> StockResult:
    """Find the CRF whose real bitrate is within 1%. The times are those of that one encode.

    `known` is an earlier encode with these settings, from which the first CRF is guessed.
    """
    stock = spec_of(settings.codec).stock
    excesses: dict[float, float] = {}  # log2 of the bitrate over the wanted, by CRF
    with tempfile.TemporaryDirectory(prefix="steadyenc-") as folder:
        trial, crf = Path(folder, f"trial{output.suffix}"), float(stock.default_crf)
        if known and known.crf:
            crf = _next_crf({known.crf: math.log2(known.bitrate_bps / bitrate_bps)}, stock)
        while crf not in excesses and len(excesses) < MOST_CRF_TRIES:
            result = encode_crf(source, trial, settings, crf)
            excess = math.log2(result.bitrate_bps / bitrate_bps)
            if all(abs(excess) < abs(other) for other in excesses.values()):
                best = result
                shutil.move(trial, output)
            if abs(result.bitrate_bps / bitrate_bps - 1) <= BITRATE_TOLERANCE:
                break
            excesses[crf] = excess
            crf = _next_crf(excesses, stock)
    return best


def _next_crf(excesses: Mapping[float, float], stock: StockEncoder) -> float:
    """Between the nearest tries on either side; with one side alone, ever further out."""
    over = [crf for crf, excess in excesses.items() if excess > 0]
    under = [crf for crf in excesses if crf not in over]
    if over and under:
        low, high = max(over), min(under)
        crf = low + (high - low) * excesses[low] / (excesses[low] - excesses[high])
    else:
        nearest = max(over) if over else min(under)
        crf = nearest + len(excesses) * stock.crf_per_halving * excesses[nearest]
    return min(max(round(crf, 2), stock.crf_range[0], LEAST_CRF), stock.crf_range[1])


def encode_two_pass(
    source: FrameSource, output: Path, settings: StockSettings, bitrate_bps: float
) -> StockResult:
    """Encode in two passes, and repeat the second until the real bitrate is within 1%.

    The encoders miss by several percent on short clips, which would tilt any comparison.
    """
    with tempfile.TemporaryDirectory(prefix="steadyenc-") as folder:
        trial = Path(folder, f"trial{output.suffix}")
        spec = spec_of(settings.codec)
        if (log_option := spec.stock.pass_log_option) is None:
            raise EncoderError(f"FFmpeg cannot run {spec.library} in two passes; use its CRF")

        def run(number: int, kbps: int) -> StockResult:
            options = {"flags": f"+pass{number}", "b": f"{kbps}000", log_option: f"{folder}/log"}
            return _encode(source.frames(), source.format, trial, settings, options)

        def miss(result: StockResult) -> float:
            return abs(result.bitrate_bps / bitrate_bps - 1)

        asked_kbps = max(1, round(bitrate_bps / 1000))
        first, tries = run(1, asked_kbps), dict[int, StockResult]()
        while asked_kbps not in tries and len(tries) < MOST_SECOND_PASSES:
            try:
                result = tries[asked_kbps] = run(2, asked_kbps)
            except EncoderError:
                if not tries:
                    raise
                break  # x264 refuses a bitrate below the least that it can reach
            if result is min(tries.values(), key=miss):
                shutil.move(trial, output)
            if miss(result) <= BITRATE_TOLERANCE:
                break
            asked_kbps = max(1, round(asked_kbps * bitrate_bps / result.bitrate_bps))
    best, second = min(tries.values(), key=miss), next(iter(tries.values()))
    return replace(
        best,
        cpu_seconds=first.cpu_seconds + second.cpu_seconds,
        wall_seconds=first.wall_seconds + second.wall_seconds,
    )


def _options(settings: StockSettings, video: VideoFormat) -> dict[str, str]:
    stock = spec_of(settings.codec).stock
    parameters = [stock.parameters(settings.keyint_frames), stock.picture_parameters(video)]
    if buffer := settings.buffer:
        parameters.append(stock.buffer_parameters(buffer))
    parameters.append(settings.parameters)
    tune = {"tune": settings.tune} if settings.tune else {}
    preset = stock.preset(settings.preset)
    return {"preset": preset, stock.parameters_option: ":".join(filter(None, parameters)), **tune}


def _encode(
    frames: Iterable[Frame],
    video: VideoFormat,
    output: Path,
    settings: StockSettings,
    rate_options: dict[str, str],
) -> StockResult:
    clock, spec = Stopwatch(), spec_of(settings.codec)
    spec.stock.prepare()
    numerator = video.frame_rate.numerator
    tick = Fraction(1, numerator * -(-LEAST_TICKS_PER_SECOND // numerator))
    durations: dict[int | None, int] = {}
    bits, sent_count, seconds = 0, 0, Fraction(0)
    try:
        with scheduling_kept(), av.open(str(output), "w") as container:
            options = _options(settings, video) | rate_options
            stream = cast(
                av.VideoStream, container.add_stream(spec.stock.name, video.frame_rate, options)
            )
            describe(context := stream.codec_context, video)
            context.time_base, context.thread_count = tick, settings.threads
            context.thread_type = "FRAME"  # as on FFmpeg's command line; PyAV's default is slices

            def send(picture: av.VideoFrame | None) -> int:
                packets = stream.encode(picture)
                for packet in packets:
                    packet.duration = durations.pop(packet.pts)
                    if picture is None and sent_count <= 2:  # x265 gives so few no decoding times
                        packet.dts = packet.pts
                packet_bits = sum(8 * packet.size for packet in packets)
                container.mux(packets)
                return packet_bits

            for frame in frames:
                raise_if_cancelled()
                picture = to_av_frame(frame.picture, video)
                picture.pts, picture.time_base = round(seconds / tick), tick
                seconds += frame.duration_seconds
                durations[picture.pts] = round(seconds / tick) - picture.pts
                bits += send(picture)
                sent_count += 1
            bits += send(None)
    except av.FFmpegError as error:
        raise EncoderError(
            f"the stock {spec.library} refused its settings ({error.strerror}): "
            "try a higher bitrate or another preset"
        ) from error
    return StockResult(bits, float(bits / seconds), clock.cpu_seconds, clock.wall_seconds)
