"""Sends each frame to a server, and passes it on to the recording if there is one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import BinaryIO, cast

from steadyenc.errors import OutputError
from steadyenc.media.containers import Container
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.notices import Notices
from steadyenc.media.options import Notify, silent
from steadyenc.media.output.muxer import Muxer
from steadyenc.media.output.overhead import Nowhere
from steadyenc.media.output.writer import Writer, muxer_errors
from steadyenc.media.publishing.address import ServerAddress
from steadyenc.media.publishing.backlog import MOST_SECONDS
from steadyenc.media.publishing.flv import FlvMuxer
from steadyenc.media.publishing.sender import Sender
from steadyenc.media.publishing.sound import copy_of
from steadyenc.media.sources.source import Source
from steadyenc.media.writer_options import WriterOptions
from steadyenc.records import CodedFrame

_HURRIED_END_SECONDS = 1.0  # after Ctrl-C or a fault


class Publisher:
    """It sends what a muxer writes: the recording's, or one that writes to nowhere.

    So a stream has the tracks and metadata of a file, and a pipe is read only once.
    """

    def __init__(
        self,
        sender: Sender,
        source: Source,
        options: WriterOptions,
        recording: Writer | None,
        notify: Notify,
    ) -> None:
        self.video_bytes = 0
        self._sender, self._recording, self._notify = sender, recording, notify
        self._flv: FlvMuxer | None = None
        self._closing = ExitStack()
        self._stand_in: Muxer | None = None
        sound_muxer: Muxer | Writer
        if recording is None or recording.container.is_bare:
            nowhere = cast(BinaryIO, Nowhere())
            sound_muxer = Muxer(nowhere, Container.MKV, source, options, Notices(notify))
            self._stand_in = self._closing.enter_context(closing(sound_muxer))
        else:
            sound_muxer = recording
        self._packets: list[Packet] = []
        self._sound = sound_muxer.listen_to_sound(lambda p: self._packets.append(copy_of(p)))
        self._frames: list[bytes] = []
        self._video = (recording or sound_muxer).listen_to_video(self._frames.append)

    @property
    def file_bytes(self) -> int | None:
        return self._recording.file_bytes if self._recording else None

    def write(self, frame: CodedFrame) -> int:
        size = self._recording.write(frame) if self._recording else None
        with muxer_errors("the published stream"):
            if self._stand_in:
                times = frame.time_seconds, frame.duration_seconds
                sent = self._stand_in.write(frame.data, *times, frame.record.frame_type.is_keyframe)
                size = size or sent
            if self._flv is None:
                flv = FlvMuxer(self._video, frame, self._sound)
                self._flv = self._closing.enter_context(closing(flv))
            whole = replace(frame, data=self._frames.pop())
            self._sender.add(self._flv.tags(whole, self._packets))
        assert size is not None
        self._packets.clear()
        self.video_bytes += size
        for line in self._sender.news():
            self._notify(line)
        return size

    def close(self) -> None:
        self._closing.close()


@contextmanager
def open_publisher(
    address: ServerAddress,
    source: Source,
    options: WriterOptions,
    recording: Writer | None,
    notify: Notify = silent,
) -> Iterator[Publisher]:
    """Connects at once. A stream whose end was neither sent nor recorded raises OutputError."""
    sender = Sender(address)
    try:
        with closing(Publisher(sender, source, options, recording, notify)) as publisher:
            yield publisher
    except BaseException:
        sender.finish(_HURRIED_END_SECONDS)
        raise
    is_delivered = sender.finish(MOST_SECONDS)
    for line in sender.news():
        notify(line)
    if is_delivered:
        return
    if recording is None:
        raise OutputError(f"{address} did not get the end of the stream; add -o to keep a copy")
    notify(f"{address} did not get the end of the stream; the recording is whole")
