"""Gives an output its streams, tags, chapters and attachments, and names what cannot go."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import NamedTuple, cast

from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer
from av.stream import AttachmentStream, Disposition, Stream
from av.subtitles.stream import SubtitleStream

from steadyenc.errors import SettingsError
from steadyenc.media.containers import Container
from steadyenc.media.inputs.feeds import Packet, demux
from steadyenc.media.inputs.location import is_cover
from steadyenc.media.languages import language_of, language_tag
from steadyenc.media.metadata.attachments import carry_attachment, carry_cover
from steadyenc.media.metadata.chapters import shown_chapters
from steadyenc.media.metadata.graft import read_graft
from steadyenc.media.metadata.positions import names_position
from steadyenc.media.metadata.recording_date import recording_date_tags
from steadyenc.media.metadata.tags import carry_tags
from steadyenc.media.metadata.timecode import first_timecode
from steadyenc.media.metadata.user_data import XMP_TAG
from steadyenc.media.notices import Notices
from steadyenc.media.options import GraveLoss, Loss
from steadyenc.media.output.fates import Action, Fate, plan_streams, remakes_sound
from steadyenc.media.output.inventory import Entry, Inventory
from steadyenc.media.pyav import fraction
from steadyenc.media.sound.forms import form_of, sound_codec
from steadyenc.media.sound.remade import RemadeAudio
from steadyenc.media.sound.tracks import WARM_UP_SECONDS, ConvertedAudio, CopiedAudio
from steadyenc.media.sources.source import Source
from steadyenc.media.subtitles.files import open_subtitle_file
from steadyenc.media.subtitles.tracks import added_track, subtitle_track
from steadyenc.media.track_headers.full_languages import make_room
from steadyenc.media.tracks.labels import copy_labels, fit_labels, lasting_tags, plain_name
from steadyenc.media.tracks.other_video import OtherVideo
from steadyenc.media.tracks.reels import number_of
from steadyenc.media.tracks.selection import is_default
from steadyenc.media.tracks.track import MadeTrack, Track, length_of, window_of
from steadyenc.media.writer_options import WriterOptions

_PACKETS_SEARCHED_FOR_SOUND = 1000
_TITLE_TAGS = ("title", "service_name", "com.apple.quicktime.title")
_MOST_TIMECODE_RATE = 255  # MP4 gives it one byte


class Carried(NamedTuple):
    track: Track
    entry: Entry


@dataclass
class Header:
    """Fills in `output`, which has its video stream and has not started."""

    source: Source
    input: InputContainer
    output: OutputContainer
    container: Container
    options: WriterOptions
    notices: Notices

    def __post_init__(self) -> None:
        source, opened = self.source, self.input
        self._lost: Counter[str] = Counter()
        self.window = window_of(source, opened)
        self.carried: dict[int, list[Carried]] = {}  # by the index of the input's stream
        self.made: list[tuple[MadeTrack, Entry]] = []
        self.covers: list[Packet] = []  # that must be written as packets
        self.graft = read_graft(source.location, opened, opened.streams[source.stream_index].id)
        self.fates = plan_streams(
            source, opened, self.container, self.options, self.graft, self.notices.say
        )
        self.graft.keep_tracks([fate.stream.id for fate in self.fates if fate.is_grafted])
        self.inventory = Inventory(self._label_video(self.fates[0].stream))
        self.inventory.grafted_tracks = len(self.graft.tracks)

    def fill(self, packets: Iterable[Packet]) -> None:
        """`packets` are the input's, of which covers come first."""
        for fate in self.fates:
            self._add_stream(fate)
        self._add_subtitle_files()
        self._add_covers(packets)
        if not self.options.strip_metadata:
            self._add_tags()
        self._add_title()
        self._fit_user_data()
        self._add_chapters()
        self.inventory.named_losses.update(self._lost)
        if self._lost:
            names = (kind if n == 1 else f"{kind} ({n} streams)" for kind, n in self._lost.items())
            loss = GraveLoss if any(fate.loses_track for fate in self.fates) else Loss
            self.notices.say(loss(f"not kept in {self.container.label}: {', '.join(names)}"))

    def _label_video(self, source: Stream) -> Entry:
        video = self.output.streams[0]
        copy_labels(source, video)
        video.disposition &= ~Disposition.multilayer
        # All but the anaglyphs are side data too, which is kept only where it is still true.
        mode = video.metadata.pop("stereo_mode", "")
        entry = self._entry("the video", video)
        if mode.startswith("anaglyph") and self.container is Container.MKV:
            video.metadata["stereo_mode"] = mode
        elif mode.startswith(("anaglyph", "block")):
            self._lost["3D metadata"] = 1
        return entry

    def _entry(self, name: str, stream: Stream) -> Entry:
        container, language = self.container, language_of(stream.metadata)
        if lost := fit_labels(stream, container, self.options.strip_metadata):
            self._lost[f"track tags ({', '.join(lost)})"] += 1
        entry = Entry(name, stream.type, dict(stream.metadata), stream.disposition)
        if "-" in language and language_tag(language) and "language" in entry.tags:
            if container.has_header and not self.options.live:
                make_room(stream, language, container)
                entry.tags["language"] = language
            else:
                self._lost["a language's region or script"] += 1
        return entry

    def _keep(self, track: Track | MadeTrack, entry: Entry, stream: Stream) -> None:
        self.inventory.tracks.append(entry)
        if isinstance(track, Track):
            self.carried.setdefault(stream.index, []).append(Carried(track, entry))
        else:
            self.made.append((track, entry))

    def _add_stream(self, fate: Fate) -> None:
        stream = fate.stream
        for remark in fate.remarks:
            self.notices.say(remark)
        if fate.action is Action.LOSE:
            self._lost[fate.what] += 1
        elif fate.is_grafted or fate.action not in (Action.COPY, Action.CONVERT):
            return
        elif isinstance(stream, AudioStream):
            for each in filter(None, (fate.stand_in, fate)):
                self._add_sound(stream, each)
        elif isinstance(stream, SubtitleStream):
            text = subtitle_track(self.source, stream, self.output, self.container, self.window)
            self._keep(
                text, self._entry(f"subtitle track {number_of(stream)}", text.stream), stream
            )
        elif stream.type == "video" and not is_cover(stream):
            track = OtherVideo(stream, self.output, self.window)
            entry = self._entry("the other video", track.stream)
            self.carried[stream.index] = [Carried(track, entry)]
        elif isinstance(stream, AttachmentStream):
            carry_attachment(stream, self.output)
            self.inventory.attachments += 1

    def _add_sound(self, stream: AudioStream, fate: Fate) -> None:
        container, options = self.container, self.options
        track: Track | MadeTrack
        if fate.action is Action.COPY:
            warm_up = self._warm_up_seconds(stream) if container is Container.MKV else None
            track = CopiedAudio(stream, self.output, container, self.window, warm_up, options.live)
        else:
            track = self._converted(stream, fate)
            if fate.lossless_codec and stream.codec_context.format.bits > 16:
                cast(AudioStream, track.stream).codec_context.format = "s32"  # FLAC's 24 bits
        if self._has_lost_default_sound() and not self.inventory.tracks:
            track.stream.disposition |= Disposition.default
        if fate.stand_in:
            track.stream.disposition &= ~Disposition.default
        entry = self._entry(f"sound track {number_of(stream)}", track.stream)
        entry.channels = cast(AudioStream, track.stream).codec_context.channels
        self._keep(track, entry, stream)

    def _converted(self, stream: AudioStream, fate: Fate) -> Track | MadeTrack:
        source, options = self.source, self.options
        bitrate_bps = options.audio if isinstance(options.audio, int) else None
        codec = fate.lossless_codec or sound_codec(self.container)
        spec = codec.spec_for(
            fate.form or form_of(stream.codec_context), bitrate_bps, options.stereo
        )
        if remakes_sound(source, options):
            return RemadeAudio(
                source, stream, self.output, spec, options.loudness_lufs, self.notices
            )
        return ConvertedAudio(stream, self.output, spec, self.window, self._report_damage)

    def _has_lost_default_sound(self) -> bool:
        defaults = [f for f in self.fates if f.stream.type == "audio" and is_default(f.stream)]
        return bool(defaults) and all(
            f.action in (Action.SKIP, Action.LOSE) or f.is_grafted for f in defaults
        )

    def _warm_up_seconds(self, stream: AudioStream) -> Fraction | None:
        """How far before zero the first packet that will be copied from an MP4 starts."""
        is_whole_file = self.source.is_repeatable and not self.window.is_trimmed
        if not (is_whole_file and self.input.format.name.startswith("mov,")):
            return None
        with self.source.location.open() as again:
            for packet in islice(demux(again), _PACKETS_SEARCHED_FOR_SOUND):
                if packet.stream_index == stream.index and packet.pts is not None:
                    start = packet.pts * fraction(packet.time_base) - self.window.origin
                    if start + length_of(packet) > -WARM_UP_SECONDS:
                        return -start if start < 0 else None
        return None

    def _report_damage(self, seconds: Fraction) -> None:
        timeline = self.source.timeline
        elapsed = seconds + timeline.origin - timeline.zero
        self.notices.damage(f"the sound of {self.source.name}", elapsed)

    def _add_subtitle_files(self) -> None:
        for path in self.options.added_subtitles:
            if not self.container.has_header:
                raise SettingsError(
                    f"{self.container.label} has no place for --add-subtitles; "
                    "write MP4, MKV or WebM"
                )
            file = open_subtitle_file(path, self.source.options.edit.encodings, self.source.name)
            track = added_track(file, self.source, self.output, self.container)
            self._keep(track, self._entry(str(path), track.stream), track.stream)

    def _add_covers(self, packets: Iterable[Packet]) -> None:
        covers = {fate.stream.index: fate for fate in self.fates if is_cover(fate.stream)}
        wanted = {index for index, fate in covers.items() if fate.action is Action.COPY}
        for picture in islice(packets, len(covers)):
            if picture.stream_index in wanted:
                packet = carry_cover(picture, self.output, self.container)
                self.covers += [packet] if packet else []
                self.inventory.covers += 1
        if self.inventory.covers < len(wanted):
            self._lost["cover art"] += len(wanted) - self.inventory.covers

    def _add_tags(self) -> None:
        tags, has_cover = lasting_tags(self.input.metadata), self.inventory.covers > 0
        tags.pop(XMP_TAG, None)
        if not {"creation_time", "date"} & set(map(plain_name, tags)):
            tags |= recording_date_tags(self.source, self.fates[0].stream.codec_context.name)
        if lost := carry_tags(tags, self.output, self.container, has_cover):
            self._lost[f"tags ({', '.join(lost)})"] += 1
        if self.container.has_header:
            self.inventory.tags = {name: tags[name] for name in tags if name not in lost}
        if timecode := first_timecode(self.source, self.input):
            is_countable = self.source.format.frame_rate <= _MOST_TIMECODE_RATE
            if self.container.is_matroska or (self.container.is_quicktime and is_countable):
                self.output.streams[0].metadata["timecode"] = self.inventory.timecode = timecode
            else:
                self._lost["timecode"] += 1

    def _add_title(self) -> None:
        if (title := self.options.title) is None:
            return
        for tags in (self.output.metadata, self.inventory.tags):
            for name in [name for name in tags if plain_name(name) in _TITLE_TAGS]:
                del tags[name]
        if title and self.container.is_bare:
            self._lost["the title"] += 1
        elif title:
            self.output.metadata["title"] = title

    def _fit_user_data(self) -> None:
        """Leaves in it what the finished file is to be given."""
        data, container = self.graft.user_data, self.container
        if self.options.strip_metadata:
            data.xmp = b""
            data.drop_notes()
        if data.xmp and container.is_matroska:
            self.output.metadata[XMP_TAG] = data.xmp.decode(errors="replace").strip("\0")
            data.xmp = b""
        is_held = container.is_quicktime and not self.options.live
        if data.xmp and not is_held:
            self._lost["XMP"], data.xmp = 1, b""
        can_keep = is_held and self.source.is_whole_file  # some notes count in time
        if kinds := data.immovable if can_keep else data.drop_notes():
            self._lost[f"camera data ({', '.join(sorted(kinds))})"] = 1

    def _add_chapters(self) -> None:
        chapters = shown_chapters(self.source.programme, self.input)
        for chapter in chapters if self.options.strip_metadata else ():
            if any(map(names_position, chapter["metadata"].values())):
                chapter["metadata"] = {}
        if chapters and self.container.has_header:
            self.output.set_chapters(chapters)
            self.inventory.chapters = len(chapters)
        elif chapters:
            self._lost["chapters"] += 1
