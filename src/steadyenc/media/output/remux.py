"""Writes the source's video as it is, with its other tracks, into another container."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import closing, suppress
from fractions import Fraction
from itertools import chain, dropwhile, pairwise
from pathlib import Path
from typing import NamedTuple, cast

import av
from av.container import InputContainer, OutputContainer

from steadyenc.errors import OutputError
from steadyenc.media.containers import Container
from steadyenc.media.editing.opening import open_source
from steadyenc.media.inputs.feeds import Packet, Stamp
from steadyenc.media.inputs.location import clock_may_jump
from steadyenc.media.notices import Notices
from steadyenc.media.options import Notify
from steadyenc.media.output.carrier import Carrier
from steadyenc.media.output.header import Header
from steadyenc.media.output.muxer import muxer_options
from steadyenc.media.output.writer import copy_attributes, muxer_errors
from steadyenc.media.pyav import fraction
from steadyenc.media.sources.source import Source
from steadyenc.media.timing.clock import FORWARD_JUMP_SECONDS
from steadyenc.media.timing.decode_times import DecodeTimes, Sample
from steadyenc.media.track_headers.full_languages import finish_track_headers
from steadyenc.media.tracks.templates import is_accepted
from steadyenc.media.writer_options import WriterOptions
from steadyenc.runtime.atomic import staged_output

_DEEPEST_REORDERING = 16  # frames, the most that any codec allows


class _Timing(NamedTuple):
    times: list[int]  # at which each packet is shown, in the stream's ticks from the output's zero
    reorder_depth: int


def can_remux(source: Source, container: Container) -> bool:
    return _timing(source, container) is not None


def _video_packets(source: Source) -> Iterator[tuple[Stamp, Packet]]:
    """A broadcast may begin between keyframes, with packets that no decoder can use."""
    with closing(source.open_file()) as feed:
        pairs = dropwhile(lambda pair: not pair[0].is_keyframe, feed.packets(None))
        if feed.decoder.name != "mpeg4":
            yield from pairs
            return
        # DivX packs two frames into one packet, and follows it with an empty one.
        unpacker = av.BitStreamFilterContext("mpeg4_unpack_bframes", feed.stream)
        for stamp, packet in pairs:
            yield from ((stamp, alone) for alone in unpacker.filter(packet))


def _timing(source: Source, container: Container) -> _Timing | None:
    """None where the container could not show the same pictures at the same times."""
    with source.location.open() as opened:
        stream = opened.streams[source.stream_index]
        if not (container.has_header and is_accepted(stream, container)):
            return None
        tick, may_jump = fraction(stream.time_base), clock_may_jump(opened)
        is_timed = opened.format.name != "avi" and not source.has_fixed_rate
    if "DISPLAYMATRIX" in source.first_side_data and not container.holds_rotation:
        return None
    stamps = [stamp for stamp, _ in _video_packets(source)]
    origin = round(source.timeline.origin / tick)
    times = [stamp.pts - origin for stamp in stamps if stamp.pts is not None]
    if not is_timed or len(set(times)) < len(stamps):
        times = _decoded_times(source, tick)
    if not times or len(set(times)) != len(stamps):
        return None
    # Of all that an edit list can hide, the muxer can hide only what comes before the start.
    hidden = [time for time, stamp in zip(times, stamps, strict=True) if stamp.is_hidden]
    if hidden and not (container.is_quicktime and max(hidden) < 0):
        return None
    shown = sorted(times)
    if may_jump and any((b - a) * tick > FORWARD_JUMP_SECONDS for a, b in pairwise(shown)):
        return None
    depth = max(place - bisect_left(shown, time) for place, time in enumerate(times))
    return _Timing(times, depth) if depth <= _DEEPEST_REORDERING else None


def _decoded_times(source: Source, tick: Fraction) -> list[int]:
    """AVI, MPEG and raw streams do not say when each packet is shown, so a decoder must tell."""
    order = []
    with closing(source.open_file()) as feed, suppress(av.FFmpegError):
        for number, (_, packet) in enumerate(_video_packets(source)):
            packet.pts = number
            order += [frame.pts or 0 for frame in feed.decoder.decode(packet)]
        order += [frame.pts or 0 for frame in feed.decoder.decode(None)]
    times = [round(time / tick) for time, _ in source.frame_times()]
    if not source.keeps_frames or sorted(order) != list(range(len(times))):
        return []
    return [time for _, time in sorted(zip(order, times, strict=True))]


def remux(
    path: Path, source: Source, container: Container, options: WriterOptions, notify: Notify
) -> None:
    """For a whole file of which `can_remux` is true. The result is decoded before it is kept."""
    notices, settings = Notices(notify), muxer_options(container, is_live=False, is_file=True)
    with staged_output(path, options.overwrite) as file:
        with muxer_errors(str(path)), source.location.open() as opened:
            with av.open(
                f"file:{file}", "w", container.value, container_options=settings
            ) as output:
                header = _copy(source, opened, output, container, options, notices)
            finish_track_headers(file, container, header.inventory.shows_subtitles)
            header.graft.apply(file, container)
        with open_source(file, source.options) as written:
            if (count := written.count_frames()) != source.count_frames():
                raise OutputError(
                    f"{path} was not kept, as it came out with {count} frames of "
                    f"{source.frame_count}; give --quality to have the video encoded"
                )
        if source.location.path:
            copy_attributes(source.location.path, file)


def _copy(
    source: Source,
    opened: InputContainer,
    output: OutputContainer,
    container: Container,
    options: WriterOptions,
    notices: Notices,
) -> Header:
    original = cast(av.VideoStream, opened.streams[source.stream_index])
    video = output.add_stream_from_template(original, opaque=True)
    video.time_base = tick = fraction(original.time_base)
    if container.is_quicktime and original.codec_context.name == "hevc":
        video.codec_context.codec_tag = "hvc1"  # the only kind that Apple's players take
    header = Header(source, opened, output, container, options, notices)
    carrier, end = Carrier(header), Fraction(0)
    for sample in _samples(source, container, tick):
        packet = sample.packet(video, tick)
        time, end = sample.dts * tick, max(end, (sample.pts + sample.duration) * tick)
        output.mux([*carrier.packets_until(time), *carrier.made_until(time), packet])
    for other in chain(carrier.remaining_packets(), carrier.last_packets(end, True)):
        output.mux(other)
    carrier.note_new_streams()
    carrier.report()
    return header


def _samples(source: Source, container: Container, tick: Fraction) -> Iterator[Sample]:
    period = max(round(1 / source.format.frame_rate / tick), 1)
    timing = cast(_Timing, _timing(source, container))
    decode_times = DecodeTimes(timing.reorder_depth, period)
    for time, (stamp, packet) in zip(timing.times, _video_packets(source), strict=True):
        duration = stamp.duration or period
        yield from decode_times.add(Sample(bytes(packet), stamp.is_keyframe, time, duration))
    yield from decode_times.finish()
