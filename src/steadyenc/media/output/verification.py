"""`--verify`: decodes all of a finished file, and holds it against its level and its buffer."""

from __future__ import annotations

from pathlib import Path

import av
from av.audio.stream import AudioStream
from av.stream import Stream
from av.subtitles.stream import SubtitleStream

from steadyenc.errors import OutputError
from steadyenc.media.conformance import check_stream
from steadyenc.media.containers import Container
from steadyenc.media.inputs.location import is_cover
from steadyenc.media.output.audit import open_output
from steadyenc.media.writer_options import WriterOptions
from steadyenc.runtime.cancelling import raise_if_cancelled


def verify(
    path: Path, name: str, container: Container, frame_count: int, options: WriterOptions
) -> list[str]:
    """A fault of the video is an error. One in a copied track is the input's, and gets a note."""
    faults, notes = _decode(path, container, frame_count)
    faults = faults or check_stream(path, options.buffer, options.reorder_depth)
    if faults:
        raise OutputError(
            f"{name} failed --verify: {'; '.join(faults)}; without --verify it is kept as it is"
        )
    return notes


def _decode(path: Path, container: Container, frame_count: int) -> tuple[list[str], list[str]]:
    with open_output(path, container) as output:
        video = next(stream for stream in output.streams.video if not is_cover(stream))
        video.codec_context.options = {"err_detect": "crccheck+bitstream+buffer+explode"}
        others = [s for s in output.streams if isinstance(s, AudioStream | SubtitleStream)]
        streams: list[Stream] = [video, *(s for s in others if s.codec_context is not None)]
        failures, frames = dict.fromkeys(streams, 0), 0
        for packet in output.demux(streams):
            raise_if_cancelled()
            try:
                decoded = packet.decode()
            except av.FFmpegError:
                failures[packet.stream] += bool(packet.size)
                continue
            frames += sum(isinstance(f, av.VideoFrame) and not f.is_corrupt for f in decoded)
        is_whole = not failures.pop(video) and frames == frame_count
        notes = [
            f"{n} packets of the output's {stream.type} (stream {stream.index}) cannot be decoded"
            for stream, n in failures.items()
            if n
        ]
    fault = f"its video is damaged, and {frames} of {frame_count} frames decode cleanly"
    return [] if is_whole else [fault], notes
