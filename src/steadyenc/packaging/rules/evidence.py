"""What a ladder's playlists claim and what its segments hold, read from the files alone."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av
import m3u8  # type: ignore[import-untyped]
import numpy as np

from steadyenc.errors import InputError
from steadyenc.media.pyav import fraction
from steadyenc.packaging.features import FeatureFinder, Features
from steadyenc.packaging.fragments import pts_of
from steadyenc.packaging.frame_rate import highest_frame_rate
from steadyenc.packaging.hls import MASTER_NAME, VIDEO_RANGES
from steadyenc.packaging.renditions import Rendition, Segment
from steadyenc.video import Floats

Tags = dict[str, Any]  # a playlist or one of its tags, as the m3u8 package parses it


class Finding(NamedTuple):
    rule: str  # its number
    text: str
    is_advice: bool = False  # the rule says "should"


Findings = Iterator[Finding]


class Fragment(NamedTuple):
    """One segment as FFmpeg reads it after its header, with no other segment."""

    times_seconds: Floats  # of its samples, in the order shown
    first_decode_seconds: Fraction
    end_decode_seconds: Fraction
    starts_with_keyframe: bool
    first_sample_end: int  # in bytes


class Picture(NamedTuple):
    width: int
    height: int
    video_range: str
    frame_rate: Fraction
    features: Features


@dataclass(frozen=True, eq=False)
class Playlist:
    """A media playlist, with the files that it names."""

    name: str
    tags: Tags
    files: list[Path]
    measured: Rendition  # each segment's stated length and real size
    fragments: list[Fragment]  # none for subtitles and for keyframes alone
    picture: Picture | None

    @property
    def peak_bps(self) -> int:
        return self.measured.peak_bps(self.tags["targetduration"])

    @property
    def stated_starts(self) -> Floats:
        """And the end, in seconds."""
        return np.cumsum([0, *(each["duration"] for each in self.tags["segments"])])


@dataclass(frozen=True)
class Site:
    folder: Path
    master: Tags
    playlists: dict[str, Playlist]  # by their addresses in the master playlist

    def variants(self) -> Iterator[tuple[Tags, Playlist]]:
        for entry in self.master["playlists"]:
            yield entry["stream_info"], self.playlists[entry["uri"]]

    def keyframe_variants(self) -> Iterator[tuple[Tags, Playlist]]:
        for entry in self.master["iframe_playlists"]:
            yield entry["iframe_stream_info"], self.playlists[entry["uri"]]

    def media(self, kind: str, group: str | None = None) -> list[Tags]:
        found = (tags for tags in self.master["media"] if tags["type"] == kind)
        return [tags for tags in found if group in (None, tags["group_id"])]

    def of_kind(self, kind: str, group: str | None = None) -> list[Playlist]:
        return [self.playlists[tags["uri"]] for tags in self.media(kind, group)]

    @property
    def videos(self) -> list[Playlist]:
        return list({playlist.name: playlist for _, playlist in self.variants()}.values())


def file_in(folder: Path, address: str) -> Path:
    """An address that leads anywhere else is never followed."""
    path = folder / address
    if not (path.resolve().is_relative_to(folder.resolve()) and path.is_file()):
        raise InputError(f"the ladder names {address}, which is not a file in {folder}")
    return path


def read_site(folder: Path) -> Site:
    master = _parse(file_in(folder, MASTER_NAME))
    entries = (*master["playlists"], *master["iframe_playlists"], *master["media"])
    addresses = dict.fromkeys(entry["uri"] for entry in entries if "uri" in entry)
    return Site(folder, master, {address: read_playlist(folder, address) for address in addresses})


def _parse(path: Path) -> Tags:
    tags: Tags = m3u8.parse(path.read_text("utf-8"))
    return tags


def read_playlist(folder: Path, name: str) -> Playlist:
    path = file_in(folder, name)
    tags = _parse(path)
    files = [file_in(path.parent, each["uri"]) for each in tags["segments"]]
    segments = [
        Segment(Fraction(each["duration"]), _range_bytes(each) or file.stat().st_size)
        for each, file in zip(tags["segments"], files, strict=True)
    ]
    fragments, picture = list[Fragment](), None
    if tags["segment_map"] and not tags["is_i_frames_only"]:
        header = file_in(path.parent, tags["segment_map"][0]["uri"]).read_bytes()
        fragments, picture = _read_media(header, files)
    measured = Rendition(folder=path.parent, segments=segments)
    return Playlist(name, tags, files, measured, fragments, picture)


def _range_bytes(segment: Tags) -> int:
    return int(segment.get("byterange", "0").partition("@")[0])


def _read_media(header: bytes, files: list[Path]) -> tuple[list[Fragment], Picture | None]:
    fragments, finder, first_frame = [], None, None
    for file in files:
        try:
            with av.open(io.BytesIO(header + file.read_bytes()), "r", "mp4") as container:
                stream = container.streams[0]
                packets = [packet for packet in container.demux() if packet.size]
                first, last, tick = packets[0], packets[-1], fraction(stream.time_base)
                is_keyframe = first.is_keyframe
                if isinstance(stream, av.VideoStream):
                    finder = finder or FeatureFinder(stream)
                    finder.look_at(packets)
                    frames = [*stream.decode(first), *stream.decode(None)]
                    is_keyframe &= any(frame.key_frame for frame in frames)
                    first_frame = first_frame or next(iter(frames), None)
                fragment = Fragment(
                    np.sort([float(pts_of(packet) * tick) for packet in packets]),
                    (first.dts or 0) * tick,
                    ((last.dts or 0) + (last.duration or 0)) * tick,
                    is_keyframe,
                    (first.pos or 0) + first.size - len(header),
                )
        except (av.FFmpegError, IndexError):
            raise InputError(f"the segment {file} is damaged; make the ladder again") from None
        fragments.append(fragment)
    if not (finder and first_frame):
        return fragments, None
    durations = np.diff(np.concatenate([each.times_seconds for each in fragments]), append=0)
    picture = Picture(
        first_frame.width,
        first_frame.height,
        VIDEO_RANGES.get(first_frame.color_trc, "SDR"),
        highest_frame_rate(durations, Fraction(0)),
        finder.found(),
    )
    return fragments, picture
