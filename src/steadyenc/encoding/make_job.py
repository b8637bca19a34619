"""Turns settings into a Job, with the defaults and checks that depend on the source."""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from steadyenc.codecs import check_config, reorder_depth
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.levels import lowest_level, named_level
from steadyenc.codecs.registry import default_codec, spec_of
from steadyenc.encoding.editing import output_zones
from steadyenc.encoding.quality_target import choose_target
from steadyenc.encoding.settings import Settings
from steadyenc.errors import SettingsError
from steadyenc.media import Source, WriterOptions, packet_bytes, stored_bytes
from steadyenc.media.options import Notify
from steadyenc.media.output.overhead import side_bytes_per_frame
from steadyenc.methods.job import Job, Target
from steadyenc.runtime.destinations import hidden_name
from steadyenc.vbv import BufferLimit
from steadyenc.video import FrameSource, VideoFormat


def make_job(
    settings: Settings, source: FrameSource, progress: Callable[[str, float], None], notify: Notify
) -> Job:
    video = source.format
    target, metric = choose_target(settings, video, notify)
    config, buffer = _with_level(_configure(settings, video), settings, notify)
    keyint_frames, keyint_seconds = _choose_keyint(settings, video)
    if config.grain:
        notify("quality is judged with the film grain left out, as the player adds it")
    return Job(
        source=source,
        encoder=config,
        target=_on_common_scale(target, config),
        metric=metric,
        zones=output_zones(settings, source, notify),
        keyint_frames=keyint_frames,
        keyint_seconds=keyint_seconds,
        stretches_still_gops=settings.encoder.keyint is None,
        fixed_gop=settings.encoder.fixed_gop,
        buffer=buffer,
        deflicker=settings.tuning.deflicker,
        temporal_filter=settings.tuning.temporal_filter,
        effort=settings.tuning.effort,
        model_path=settings.tuning.model,
        clip_intra_qp=settings.tuning.clip_intra_qp,
        static_threshold=settings.tuning.static_threshold,
        all_judges=settings.tuning.metric is None,
        exact_scores=settings.records.keep_frames
        or bool(settings.records.stats or settings.records.report),
        keep_up=settings.streaming.keep_up,
        constant_rate=settings.budget.constant_rate,
        report_status=settings.streaming.report_status,
        workers=settings.resources.workers,
        work_directory=_work_directory(settings) if source.is_repeatable else None,
        cluster_address=settings.resources.cluster,
        counted_bytes=_byte_counter(settings, source, config),
        report_progress=progress,
        notify=notify,
    )


def writer_options(settings: Settings, job: Job) -> WriterOptions:
    encoder = job.encoder
    return replace(
        settings.writing,
        codec=encoder.codec,
        reorder_depth=reorder_depth(encoder),
        buffer=job.buffer,
    )


def _byte_counter(
    settings: Settings, source: FrameSource, config: EncoderConfig
) -> Callable[[bytes], int]:
    codec, container = config.codec, settings.container
    side_bytes = side_bytes_per_frame(source, container, codec) if isinstance(source, Source) else 0
    count = stored_bytes if settings.budget.size_bytes else packet_bytes
    return partial(count, codec=codec, container=container, side_bytes=side_bytes)


def _on_common_scale(target: Target, config: EncoderConfig) -> Target:
    """Users give a codec's own QP, and methods reason on H.264's scale."""
    if target.qp is None:
        return target
    qp = spec_of(config.codec).qp_scale.to_common(target.qp)
    return replace(target, qp=cast(int, int(qp) if qp.is_integer() else qp))


def _configure(settings: Settings, video: VideoFormat) -> EncoderConfig:
    if settings.method.only_8_bit_h264 and video.colour.is_hdr:
        raise SettingsError(f"{settings.method.name} writes 8 bits, too few for HDR; add --sdr")
    config = EncoderConfig(
        codec=settings.encoder.codec or default_codec(video),
        format=video,
        # For choosing a level, flicker-rdo's own encoder is like x264 at its simplest.
        preset="ultrafast" if settings.method.only_8_bit_h264 else settings.encoder.preset,
        structure=settings.tuning.structure,
        threads=(settings.resources.workers or 1) if settings.method.is_controller else 1,
        open_gop=settings.encoder.open_gop,
        profile=settings.encoder.profile,
        options=settings.encoder.options,
        grain=settings.encoder.grain or 0,
    )
    method, spec = settings.method, spec_of(config.codec)
    if method.is_controller and method.name != "fixed-qp" and not spec.takes_frame_types:
        raise SettingsError(
            f"{method.name} sets each frame's type, which {spec.library} does not allow;"
            " use --method steady or fixed-qp, or another --codec"
        )
    check_config(config)
    return config


def _with_level(
    config: EncoderConfig, settings: Settings, notify: Notify
) -> tuple[EncoderConfig, BufferLimit | None]:
    bitrate_bps = settings.budget.target.bitrate_bps
    if settings.encoder.level:
        return named_level(config, settings.encoder.level, bitrate_bps, settings.budget.buffer)
    signalled = lowest_level(config, bitrate_bps, settings.budget.buffer)
    if signalled is None:
        notify("this size and rate are past every level; hardware decoders may refuse the stream")
    return signalled or config, settings.budget.buffer


def _choose_keyint(settings: Settings, video: VideoFormat) -> tuple[int | None, float | None]:
    """The longest gap in frames, and in seconds if that is how it was given."""
    keyint = settings.encoder.keyint
    keyint = keyint or settings.method.default_keyint(
        settings.tuning.structure, video, settings.live, settings.encoder.fixed_gop
    )
    if keyint is None:
        if settings.encoder.fixed_gop:
            raise SettingsError(
                f"--fixed-gop needs --keyint with the method {settings.method.name}"
            )
        return None, None
    if keyint.seconds is None:
        return keyint.frames, None
    if settings.encoder.fixed_gop:
        # Segmenters expect 2s at 29.97 fps to be 60 frames, though these last 2.002 s.
        frames = max(1, round(keyint.seconds * video.frame_rate))
        return frames, float(frames / video.frame_rate)
    return keyint.in_frames(video.frame_rate), float(keyint.seconds)


def _work_directory(settings: Settings) -> Path | None:
    """Where this output's checkpoints go. It is made only by a method that needs it."""
    has_checkpoints = "--work-dir" in settings.method.options and not settings.writes_to_pipe
    if settings.output is None or not has_checkpoints:
        return None
    output = settings.output.resolve()
    name = f"{hidden_name(output)}.work"
    if settings.resources.work_directory is None:
        return output.with_name(name)
    # Outputs of one name in different folders may share a --work-dir.
    return settings.resources.work_directory / f"{name}-{zlib.crc32(os.fsencode(output)):08x}"
