"""Writes coded frames, and all that the source carries, to a file or to standard output."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from pathlib import Path

import av

from steadyenc.codecs.registry import default_codec, spec_of
from steadyenc.errors import OutputError
from steadyenc.media.containers import Container, check_holds, container_for
from steadyenc.media.metadata.picture import hide_poorer_box
from steadyenc.media.notices import Notices
from steadyenc.media.options import STANDARD_STREAM, Notify, silent
from steadyenc.media.output.audit import audit
from steadyenc.media.output.inventory import Inventory
from steadyenc.media.output.muxer import Muxer
from steadyenc.media.sources.source import Source
from steadyenc.media.track_headers.full_languages import finish_track_headers
from steadyenc.media.writer_options import WriterOptions
from steadyenc.records import CodedFrame
from steadyenc.runtime.atomic import check_output, output_errors, staged_output

_UNEVEN_SHARE = Fraction(1, 4)  # of a frame; less than this is rounding


class Writer:
    def __init__(self, muxer: Muxer, name: str, source: Source, container: Container) -> None:
        self.container = container
        self.video_bytes = 0
        self.file_bytes: int | None = None  # once closed; None for a pipe
        self.is_uneven = False
        self.listen_to_sound = muxer.listen_to_sound
        self.listen_to_video = muxer.listen_to_video
        self._muxer = muxer
        self._name = name
        self._frame_rate = source.format.frame_rate

    def write(self, frame: CodedFrame) -> int:
        """Take the next frame in coding order, and return its size as a packet."""
        is_keyframe = frame.record.frame_type.is_keyframe
        with muxer_errors(self._name):
            size = self._muxer.write(
                frame.data, frame.time_seconds, frame.duration_seconds, is_keyframe
            )
        if self.container.codec:
            self.is_uneven |= abs(frame.duration_seconds * self._frame_rate - 1) > _UNEVEN_SHARE
        self.video_bytes += size
        return size


@contextmanager
def muxer_errors(name: str) -> Iterator[None]:
    try:
        with output_errors(name):
            yield
    except av.FFmpegError as error:
        raise OutputError(
            f"cannot write {name}: the container refused a stream ({error.strerror}); "
            "try MKV, or convert the sound with --audio 160k"
        ) from error


def _check_fit(source: Source, container: Container, options: WriterOptions) -> None:
    check_holds(container, options.codec)
    if source.display_matrix and not container.holds_rotation:
        raise ValueError(f"{container.label} holds no rotation: open the source upright")


def _is_named_pipe(path: Path) -> bool:
    with suppress(OSError):
        return stat.S_ISFIFO(path.stat().st_mode)
    return False


@contextmanager
def _growing_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """A live file. It is not touched before its first frame, and is removed if none comes."""
    is_new = not (overwrite and os.path.lexists(path))
    if is_new:
        with output_errors(path):
            path.touch(exist_ok=False)
    try:
        yield path
    finally:
        with suppress(OSError):
            if is_new and not path.stat().st_size:
                path.unlink()


def _destination(
    output: str | os.PathLike[str], source: Source, options: WriterOptions, stack: ExitStack
) -> tuple[str, Path | None]:
    """FFmpeg's address for the output, and the file behind it if there is one."""
    if output == STANDARD_STREAM:
        if os.isatty(1):
            raise OutputError("standard output is a terminal; pipe it to a program, or name a file")
        return "pipe:1", None
    path = Path(output)
    if _is_named_pipe(path) and container_for(path) is Container.TS:
        return f"file:{path.absolute()}", None
    check_output(
        path,
        options.overwrite,
        [reel.location.path or "/dev/stdin" for reel in source.programme.reels],
    )
    opener = _growing_file if options.live else staged_output
    file = stack.enter_context(opener(path, options.overwrite))
    return f"file:{file.absolute()}", file


@contextmanager
def open_writer(
    output: str | os.PathLike[str], source: Source, options: WriterOptions, notify: Notify = silent
) -> Iterator[Writer]:
    """A file appears when the block ends well. A live one grows, and is kept however it ends."""
    container, notices = container_for(output), Notices(notify)
    name = "standard output" if output == STANDARD_STREAM else str(output)
    _check_fit(source, container, options)
    with ExitStack() as stack:
        address, file = _destination(output, source, options, stack)
        with muxer_errors(name):
            muxer = Muxer(address, container, source, options, notices)
        spec = spec_of(options.codec)
        if source.format.bit_depth == 10 and not spec.plays_10_bits_widely:
            fix = "--sdr" if source.format.colour.is_hdr else "--bit-depth 8"
            usual = default_codec(source.format)
            notices.say(f"few devices play 10-bit {spec.label}; use --codec {usual}, or {fix}")
        writer = Writer(muxer, name, source, container)
        try:
            yield writer
            if not muxer.has_started:
                raise OutputError(f"no frame was written to {name}")
            is_whole = not options.live or source.frame_count is not None
            with muxer_errors(name):
                muxer.finish(is_whole)
        except BaseException:
            if options.live and muxer.has_started:
                with suppress(av.FFmpegError, OSError):
                    muxer.finish(is_whole=False)
            with suppress(av.FFmpegError, OSError):
                muxer.close()
            raise
        finally:
            with suppress(OSError):
                writer.file_bytes = file.stat().st_size if file else None
        if file and container.has_header and not options.live:
            with output_errors(name):
                finish_track_headers(file, container, muxer.inventory.shows_subtitles)
        if file and container.is_quicktime:
            with output_errors(name):
                if container is Container.MP4:
                    hide_poorer_box(file, muxer.inventory.side_data)
                muxer.graft.apply(file, container)
                writer.file_bytes = file.stat().st_size
        if is_whole:
            muxer.report()
        if writer.is_uneven:
            notices.say("a raw stream holds no times, so uneven frames will play evenly; see --fps")
        if options.approve and writer.file_bytes is not None:
            options.approve(writer.file_bytes)
        if file and (options.verify or not options.live):
            for line in _check(file, name, container, source, muxer.inventory, options):
                notices.say(line)
        elif options.verify:
            notices.say(f"--verify has no file to read, as {name} is a pipe")
        is_dated = source.is_repeatable and not (options.live or options.strip_metadata)
        if file and is_dated and source.location.path:
            copy_attributes(source.location.path, file)


def copy_attributes(original: Path, copy: Path) -> None:
    """Photo libraries sort by a file's own date, and Linux's desktops keep ratings beside that."""
    if sys.platform == "linux":
        with suppress(OSError):  # not every file system has them
            for name in os.listxattr(original):
                if name.startswith("user."):
                    os.setxattr(copy, name, os.getxattr(original, name))
    with suppress(OSError):  # some network shares let only the owner set them
        status = original.stat()
        os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))


def _check(
    file: Path,
    name: str,
    container: Container,
    source: Source,
    inventory: Inventory,
    options: WriterOptions,
) -> list[str]:
    notes = audit(file, name, container, source, inventory)
    if options.verify:
        from steadyenc.media.output.verification import verify  # only it needs the stream checker

        notes += verify(file, name, container, inventory.video.offered.packets, options)
    return notes
