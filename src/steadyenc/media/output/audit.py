"""Reads a finished file back, and holds it against what the input gave it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Disposition, Stream

from steadyenc.errors import OutputError
from steadyenc.media import frame_metadata
from steadyenc.media.containers import Container
from steadyenc.media.inputs.location import is_cover
from steadyenc.media.languages import language_of
from steadyenc.media.metadata.picture import NAMES
from steadyenc.media.native import chroma_location, side_data, stream_side_data
from steadyenc.media.options import Loss
from steadyenc.media.output.inventory import Entry, Extent, Inventory
from steadyenc.media.pyav import LENIENT_TAGS, fraction
from steadyenc.media.sources.source import Source
from steadyenc.media.track_headers.full_languages import read_full_languages
from steadyenc.media.tracks.labels import plain_name, telling_tags
from steadyenc.media.tracks.track import length_of
from steadyenc.runtime.cancelling import raise_if_cancelled
from steadyenc.video import UNSPECIFIED

_ROUNDING_SECONDS = Fraction(3, 1000)  # Matroska and edit lists count milliseconds
_LONGEST_SLACK_SECONDS = Fraction(3, 10)  # two packets of AAC at 8 kHz
_TELLING_BYTES = {"spherical": 4, "stereo_3d": 8}  # the projection; the layout and the eyes' order
_FRAME_DATA = {
    "A53_CC": "closed captions",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "DYNAMIC_HDR_VIVID": "HDR Vivid metadata",
    "DOVI_METADATA": NAMES["dovi_conf"],
    "AFD": "the active format description",
}
_ASPECT_TOLERANCE = 0.01  # Matroska states a display size in whole pixels


def open_output(path: Path, container: Container) -> InputContainer:
    output: InputContainer = av.open(f"file:{path}", "r", container.value, **LENIENT_TAGS)
    read_full_languages(output, path)
    return output


def audit(
    path: Path, name: str, container: Container, source: Source, inventory: Inventory
) -> list[str]:
    """A note for each difference. Missing frames or sound are an error."""
    try:
        with open_output(path, container) as output:
            return _Audit(output, name, container, source, inventory).notes()
    except av.FFmpegError as error:
        raise _broken(name, f"cannot be read back ({error.strerror})") from error


def _broken(name: str, fault: str, advice: str = "try another container") -> OutputError:
    return OutputError(f"{name} was not kept, as it {fault}; {advice}")


@dataclass
class _Audit:
    output: InputContainer
    name: str
    container: Container
    source: Source
    inventory: Inventory

    def __post_init__(self) -> None:
        videos = [stream for stream in self.output.streams.video if not is_cover(stream)]
        if not videos:
            raise _broken(self.name, "came out with no video")
        self._video = videos[0]
        self._extents = [Extent() for _ in self.output.streams]
        self._first_frame = self._read()
        # A container may move all its tracks alike.
        self._shift = self._extents[self._video.index].start - self.inventory.video.offered.start

    def _read(self) -> av.VideoFrame | None:
        """Measures each track, and decodes the first frame."""
        frames: list[av.VideoFrame] = []
        self._video.codec_context.thread_count = 1
        for packet in self.output.demux():
            raise_if_cancelled()
            is_video = packet.stream.index == self._video.index
            if is_video and not frames:
                frames = self._video.decode(packet)
            if packet.size or (packet.pts is not None and not is_video):
                time = (packet.pts or 0) * fraction(packet.time_base)
                # A frame's length is often the demuxer's guess.
                self._extents[packet.stream_index].add(
                    time, Fraction(0) if is_video else length_of(packet)
                )
        return frames[0] if frames else None

    def notes(self) -> list[str]:
        notes = list(self._video_timing())
        lost = [*self._picture(), *self._file_metadata()]
        lost += self._labels(self.inventory.video, self._video)
        for entry, stream in self._pairs():
            lost += self._labels(entry, stream)
            if isinstance(stream, AudioStream) and entry.written:
                notes += self._sound(entry, stream)
            elif (missing := entry.written - self._extents[stream.index].packets) > 0:
                lost.append(f"{missing} cues of {entry.name}")
        notes += [f"not kept in {self.container.label}: {', '.join(lost)}"] if lost else []
        return [Loss(note) for note in notes]

    def _video_timing(self) -> Iterator[str]:
        wanted, found = self.inventory.video.offered, self._extents[self._video.index]
        count = self.source.frame_count or wanted.packets
        if found.packets != count:
            raise _broken(self.name, f"came out with {found.packets} frames of {count}")
        longer = found.end - self._shift - wanted.end
        if not self.container.codec and abs(longer) > _ROUNDING_SECONDS:
            yield f"the last frame comes {_difference(longer)} than in the input"

    def _picture(self) -> Iterator[str]:
        shape, colour, frame = self.source.format, self.source.format.colour, self._first_frame
        if frame is None or (frame.width, frame.height) != (shape.width, shape.height):
            raise _broken(
                self.name, f"does not begin with a picture of {shape.width}×{shape.height}"
            )
        aspect = fraction(self._video.sample_aspect_ratio) or 1
        if abs(aspect / shape.pixel_aspect - 1) > _ASPECT_TOLERANCE:
            yield "the shape of the pixels"
        wanted = colour.primaries, colour.transfer, colour.matrix
        found = frame.color_primaries, frame.color_trc, frame.colorspace
        is_retagged = any(a not in (b, UNSPECIFIED) for a, b in zip(wanted, found, strict=True))
        if is_retagged or colour.full_range != frame_metadata.is_full_range(frame):
            yield "the colour tags"
        # AV1 cannot say "centre", which is also what players take an unstated siting for.
        siting = chroma_location(self._video)
        if colour.chroma_location not in (0, 1 if siting is None else siting):
            yield "the chroma siting"
        extras = side_data(frame)
        for name, value, kind in (
            ("the rotation", self.source.display_matrix, "DISPLAYMATRIX"),
            ("the mastering display", colour.mastering_display, "MASTERING_DISPLAY_METADATA"),
            (
                "the content light level",
                any(colour.content_light_nits or ()),
                "CONTENT_LIGHT_LEVEL",
            ),
        ):
            if value and kind not in extras:
                yield name
        gone = self.source.first_side_data.keys() - extras.keys()
        names = (name for kind, name in _FRAME_DATA.items() if kind in gone)
        yield from (name for name in names if name not in self.inventory.named_losses)
        for kept, data in self.inventory.side_data.items():
            stored = stream_side_data(self._video, kept)
            if not stored or not stored.startswith(data[: _TELLING_BYTES.get(kept, 0)]):
                yield NAMES[kept]

    def _file_metadata(self) -> Iterator[str]:
        wanted, streams = self.inventory, self.output.streams
        if missing := _missing_tags(wanted.tags, self.output.metadata):
            yield f"tags ({', '.join(missing)})"
        timecode = {"timecode": wanted.timecode} if wanted.timecode else {}
        if _missing_tags(timecode, self._video.metadata):
            yield "timecode"
        covers = sum(map(is_cover, streams))
        for name, is_short in (
            ("chapters", len(self.output.chapters()) < wanted.chapters),
            ("cover art", covers < wanted.covers),
            ("attachments", len(streams.attachments) < wanted.attachments),
        ):
            if is_short:
                yield name

    def _pairs(self) -> Iterator[tuple[Entry, Stream]]:
        by_id = sorted(self.output.streams, key=lambda stream: -stream.id)
        muxed = [s for s in self.output.streams if s not in by_id[: self.inventory.grafted_tracks]]
        for kind in ("audio", "subtitle"):
            entries = [entry for entry in self.inventory.tracks if entry.kind == kind]
            streams: Sequence[Stream] = [s for s in muxed if s.type == kind]
            if len(streams) < len(entries):  # MP4 leaves out a track that has no packet
                entries = [entry for entry in entries if entry.written]
            if len(streams) != len(entries):
                fault = f"came out with {len(streams)} {kind} tracks of {len(entries)}"
                raise _broken(self.name, fault, f"try MKV, or --{kind}-tracks none")
            yield from zip(entries, streams, strict=True)

    def _labels(self, entry: Entry, stream: Stream) -> list[str]:
        tags = telling_tags(entry.tags)
        language = tags.pop("language", stream.language)
        lost = _missing_tags(tags, stream.metadata)
        if language != stream.language and language_of(entry.tags) != language_of(stream.metadata):
            lost.append("language")
        flags = Disposition(entry.disposition) & ~stream.disposition
        # Players take the first track of a kind where none is marked.
        if stream is next(s for s in self.output.streams if s.type == stream.type):
            flags &= ~Disposition.default
        lost += [f"{flag.name} flag".replace("_", " ") for flag in flags]
        return [f"labels of {entry.name} ({', '.join(lost)})"] if lost else []

    def _sound(self, entry: Entry, stream: AudioStream) -> Iterator[str]:
        wanted, found = entry.offered, self._extents[stream.index]
        if not found.packets:
            raise _broken(
                self.name, f"came out with {entry.name} empty", "try MKV, or --audio none"
            )
        channels = stream.codec_context.channels if stream.codec_context else 0
        if 0 < channels < entry.channels:
            yield f"{entry.name} has {channels} channels, where it had {entry.channels}"
        # Copied sound is cut between packets, and an encoder adds one at either end.
        slack = 2 * max(wanted.last_length, found.last_length) + _ROUNDING_SECONDS
        slack = min(slack, _LONGEST_SLACK_SECONDS)
        late = max(found.start - self._shift, Fraction(0)) - max(wanted.start, Fraction(0))
        if abs(late) > slack:
            yield f"{entry.name} starts {_difference(late)} than in the input"
        longer = (
            found.end - self._shift - min(wanted.end, self.source.timeline.length or wanted.end)
        )
        # Where the input's packets state no length, nothing tells when its last one ends.
        if longer < -slack or (longer > slack and wanted.last_length):
            yield f"{entry.name} ends {_difference(longer)} than in the input"


def _difference(seconds: Fraction) -> str:
    return f"{float(abs(seconds)):.3f} s {'later' if seconds > 0 else 'earlier'}"


def _missing_tags(wanted: dict[str, str], found: dict[str, str]) -> list[str]:
    """A container may rename a tag, or write its value in a form of its own, but not both."""
    names = set(map(plain_name, found))
    return [
        name
        for name, value in wanted.items()
        if value and plain_name(name) not in names and value not in found.values()
    ]
