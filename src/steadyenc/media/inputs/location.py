"""Opening an input so that its name stays text and its content leads nowhere else."""

from __future__ import annotations

import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol

import av
from av.container import Container, InputContainer
from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from steadyenc.errors import InputError, SettingsError
from steadyenc.media.inputs.options import Input, RawVideo, SourceOptions
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.media.pyav import LENIENT_TAGS
from steadyenc.media.track_headers.full_languages import read_full_languages

LONGEST_SIDE = 16384
MOST_LUMA_SAMPLES = 8192 * 4352  # level 6.2, the highest of both codecs
HIGHEST_FRAME_RATE = 2000

FIXED_RATE_FORMATS = ("yuv4mpegpipe", "rawvideo")
# These name other files or addresses, or would draw any text file as a picture.
_REFUSED_DEMUXERS = {
    *("applehttp", "concat", "dash", "hls", "imf", "lavfi", "rtp", "rtsp", "sap", "sdp", "vobsub"),
    *("adf", "bin", "idf", "tty", "xbin"),
}
# Stop once each stream has described itself, and after a second at most.
_BRIEF_PROBE = {"fpsprobesize": "0", "analyzeduration": "1000000"}
_IMAGE_SUFFIXES = {*av.ContainerFormat("image2", "w").extensions, "webp"} - {"avif"}
_HEAD_BYTES = 512
_DISCONTINUOUS = 0x200  # FFmpeg's AVFMT_TS_DISCONT
_PLAYLIST_SIGNS = (b"#EXTM3U", b"ffconcat ", b"<MPD", b"v=0\n", b"v=0\r", b"[playlist]")


class Pictures(Protocol):
    """Video that comes as separate pictures, each of them one packet."""

    @property
    def count(self) -> int | None: ...

    @property
    def example(self) -> av.VideoFrame | None:
        """The first frame, where it says more about its colours than its packet can."""

    def packets(self, first: int) -> Iterator[av.Packet[Any]]: ...


@dataclass(frozen=True)
class Location:
    """Where an input is, and how to open it."""

    name: str  # for messages
    path: Path | None  # absolute; None for standard input and for what comes from Python
    is_pipe: bool
    options: SourceOptions
    given: Input
    new_reader: Callable[[], Any] | None = None  # of bytes, where there is no path
    pictures: Pictures | None = None  # what is opened is then only the first of them
    pictures_format: RawVideo | None = None

    @property
    def raw(self) -> RawVideo | None:
        return self.pictures_format or self.options.raw

    def open(self) -> InputContainer:
        raw = self.raw
        target = f"file:{self.path}" if self.path else "pipe:0"
        settings = {
            "protocol_whitelist": "none" if self.new_reader else target[:4],
            "format_whitelist": ",".join(av.formats_available - _REFUSED_DEMUXERS),
            **({"pattern_type": "none"} if self.path and _looks_like_pattern(self.path) else {}),
            "fflags": "-genpts",  # guessing times makes the demuxer read ahead
            **(_BRIEF_PROBE if self.is_pipe and self.options.live else {}),
            **(_raw_settings(raw) if raw else {}),
        }
        try:
            container: InputContainer = av.open(
                self.new_reader() if self.new_reader else target,
                "r",
                format="rawvideo" if raw else None,
                container_options=settings,
                **LENIENT_TAGS,
            )
        except av.FFmpegError as error:
            raise InputError(self._explain()) from error
        if self.path and not self.is_pipe:
            read_full_languages(container, self.path)
        return container

    def _explain(self) -> str:
        if self.is_pipe:
            return (
                f"{self.name} is empty, or not video that can be read in order; "
                "send Y4M, MPEG-TS, Matroska or NUT"
            )
        try:
            head = self._head()
        except OSError as error:
            return unreadable(self.name, error)
        if any(sign in head for sign in _PLAYLIST_SIGNS):
            return f"{self.name} is a playlist, and those are never followed; name the video itself"
        if head[4:8] == b"ftyp":
            return (
                f"{self.name} is cut short or damaged, and its index is missing; "
                "get a whole copy of it"
            )
        return f"{self.name} is not a video file, or is too damaged to open"

    def _head(self) -> bytes:
        if self.new_reader:
            return bytes(self.new_reader().read(_HEAD_BYTES))
        with Path(self.path or "").open("rb") as file:
            return file.read(_HEAD_BYTES)


def is_image(path: Path) -> bool:
    return path.suffix[1:].lower() in _IMAGE_SUFFIXES


def _looks_like_pattern(path: Path) -> bool:
    """FFmpeg would read a percent sign in a picture's name as a number."""
    return is_image(path) and any(sign in str(path) for sign in "%*?{")


def unreadable(name: object, error: OSError) -> str:
    return f"cannot read {name}: {str(error.strerror).lower()}"


def locate(name: str | os.PathLike[str], options: SourceOptions) -> Location:
    """Only the string "-" means standard input; a Path is always a file."""
    if name == STANDARD_STREAM:
        if sys.stdin is None or os.isatty(0):
            raise InputError("nothing is piped to standard input; pipe video in, or name a file")
        return Location("standard input", None, True, options, name)
    path = Path(name)
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        hint = "only local files are read" if "://" in str(name) else "check the name"
        if is_image(path) and re.search(r"%[0-9]*d", path.name):
            hint = "add --image-sequence to read numbered images"
        raise InputError(f"there is no file {name}; {hint}") from None
    except OSError as error:
        raise InputError(unreadable(name, error)) from error
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{name} is a folder; name a video file")
    is_pipe = not stat.S_ISREG(status.st_mode)
    if not is_pipe and not status.st_size:
        raise InputError(f"{name} is empty")
    if path.suffix.lower() == ".yuv" and options.raw is None and not _is_y4m(path, is_pipe):
        raise InputError(f"{name} holds bare pictures; give their size and frame rate")
    return Location(str(name), path.absolute(), is_pipe, options, name)


def _is_y4m(path: Path, is_pipe: bool) -> bool:
    if is_pipe or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(9) == b"YUV4MPEG2"


def check_pixel_format(name: str) -> None:
    if name not in av.video.format.names:
        raise SettingsError(
            f"there is no pixel format {name!r}; use FFmpeg's names, such as yuv420p"
        )


def _raw_settings(raw: RawVideo) -> dict[str, str]:
    check_pixel_format(raw.pixel_format)
    check_size("the raw video", raw.width, raw.height)
    check_rate("the raw video", raw.frame_rate)
    return {
        "video_size": f"{raw.width}x{raw.height}",
        "framerate": str(raw.frame_rate),
        "pixel_format": raw.pixel_format,
    }


def check_size(subject: str, width: int, height: int) -> None:
    if max(width, height) > LONGEST_SIDE or width * height > MOST_LUMA_SAMPLES:
        raise InputError(
            f"{subject} is {width}×{height}, over the limit of {LONGEST_SIDE} a side "
            "and 8192×4352 in area"
        )


def check_rate(subject: str, frame_rate: Fraction) -> None:
    if frame_rate > HIGHEST_FRAME_RATE:
        raise InputError(
            f"{subject} runs at {float(frame_rate):g} fps, over the limit of {HIGHEST_FRAME_RATE}"
        )


def clock_may_jump(container: Container) -> bool:
    """As in broadcasts, and in recordings joined end to end."""
    return bool(container.format.flags & _DISCONTINUOUS)


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def choose_video(container: InputContainer, location: Location) -> VideoStream:
    streams = [stream for stream in container.streams.video if not is_cover(stream)]
    wanted = location.options.video_stream
    if not streams:
        raise InputError(f"{location.name} has no video stream; name a file with video")
    if wanted is None:
        stream = next((s for s in streams if s.disposition & Disposition.default), streams[0])
    elif 0 <= wanted < len(streams):
        stream = streams[wanted]
    else:
        choice = f"0 to {len(streams) - 1}" if len(streams) > 1 else "0, the only one"
        raise InputError(f"{location.name} has no video stream {wanted}; choose {choice}")
    if stream.codec_context is None:
        raise InputError(f"the video in {location.name} is of a kind that cannot be decoded")
    check_size(location.name, stream.codec_context.width, stream.codec_context.height)
    return stream
