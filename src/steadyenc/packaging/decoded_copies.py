"""Decodes the source once for each picture size, for all the passes and rungs that need it."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from pathlib import Path

from steadyenc.encoding.picture_search.stored_frames import StoredFrames, store_frames
from steadyenc.media import SourceOptions, open_source
from steadyenc.packaging.work import key_of
from steadyenc.runtime.atomic import output_errors

# Guesses at what users will spare for a while. At most two copies are kept at once.
MOST_COPY_BYTES, MOST_SHARE_OF_FREE_DISK = 4 << 30, 0.25


class DecodedCopies:
    """The first copy stays, as the top rung's size is wanted again. Any other gives way."""

    def __init__(self, source: Path, folder: Path, frame_count: int) -> None:
        self._source, self._folder, self._frame_count = source, folder, frame_count
        self._copies: dict[str, StoredFrames] = {}

    def made(
        self, reading: SourceOptions, report_share: Callable[[float], None]
    ) -> StoredFrames | None:
        """None if it would take too much of the disk."""
        if copy := self._copies.get(key_of(reading)):
            return copy
        for key in list(self._copies)[1:]:
            self._copies.pop(key).path.unlink()
        with open_source(self._source, reading) as source, output_errors(self._folder):
            self._folder.mkdir(exist_ok=True)
            spare_bytes = MOST_SHARE_OF_FREE_DISK * shutil.disk_usage(self._folder).free
            if self._frame_count * source.format.picture_bytes > min(MOST_COPY_BYTES, spare_bytes):
                return None
            key, count = key_of(reading), self._frame_count
            self._copies[key] = store_frames(
                source, range(count), self._folder / key, lambda done: report_share(done / count)
            )
        return self._copies[key]

    def close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
