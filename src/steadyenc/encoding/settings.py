"""An encode's options in typed groups: what `parsing.py` makes, and all that the rest sees."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from steadyenc.choices import Codec
from steadyenc.encoding.edit_options import Editing
from steadyenc.encoding.encoder_options import EncoderChoices
from steadyenc.encoding.live_options import Streaming
from steadyenc.encoding.method_options import Tuning
from steadyenc.encoding.names import Keeping
from steadyenc.encoding.record_options import Records
from steadyenc.encoding.target_options import Budget
from steadyenc.encoding.work_options import Resources
from steadyenc.media import Container, Input, SourceOptions, WriterOptions
from steadyenc.methods.registry import MethodTraits


@dataclass(frozen=True)
class Settings:
    source: Input  # a Path, STANDARD_STREAM itself, or an object from Python
    output: Path | None  # None: standard output, or only a server
    writes_to_standard_output: bool
    container: Container
    reading: SourceOptions
    writing: WriterOptions
    budget: Budget
    method: MethodTraits
    tuning: Tuning
    encoder: EncoderChoices
    streaming: Streaming
    resources: Resources
    records: Records
    editing: Editing
    live: bool
    share: bool
    chooses_sound: bool  # to suit the budget, for sharing
    auto_scale: bool  # asked for by name
    may_scale: bool  # so, or for sharing
    spool: bool  # asked for by name
    overwrite: bool
    keeping: Keeping | None = None

    @property
    def source_path(self) -> Path | None:
        return self.source if isinstance(self.source, Path) else None

    @property
    def other_inputs(self) -> list[Path]:
        """The files that are read beside the source, which no output may replace."""
        edit = self.reading.edit
        files = (*edit.joined, edit.burned, self.tuning.model, *self.writing.added_subtitles)
        return [file for file in files if isinstance(file, Path)]

    @property
    def input_bytes(self) -> int:
        """Of the files that go into the output; 0 where the source is no plain file."""
        source = self.source_path
        if not (source and os.path.isfile(source)) or self.reading.image_sequence:  # noqa: PTH113
            return 0
        files = (source, *self.reading.edit.joined, *self.writing.added_subtitles)
        return sum(file.stat().st_size for file in files)

    @property
    def rereading_options(self) -> dict[str, str]:
        """Those given that need the whole input more than once, each with a way to do without."""
        options = (
            ("--size", self.budget.size_bytes, "use --bitrate"),
            ("--scale auto", self.auto_scale, "give a size"),
            ("--report", self.records.report, "use --stats"),
            ("--cluster", self.resources.cluster, "leave it out"),
            ("--work-dir", self.resources.work_directory, "leave it out"),
            ("--spool", self.spool, "leave it out"),
        )
        return {option: advice for option, value, advice in options if value}

    @property
    def spools(self) -> bool:
        """Whether an input that is a pipe is first saved whole."""
        edit = self.reading.edit
        burns_track = isinstance(edit.burned, int | str)
        is_edited = edit.cuts or burns_track or self.editing.poster or self.writing.loudness_lufs
        return bool(self.rereading_options or (is_edited and not self.live))

    @property
    def writes_to_pipe(self) -> bool:
        if self.output is None:
            return self.writes_to_standard_output
        with suppress(OSError):
            return self.container is Container.TS and self.output.is_fifo()
        return False

    def for_video_alone(
        self, output: Path, codec: Codec, budget: Budget, reading: SourceOptions
    ) -> Settings:
        """The same choices for a file of this container with no other track, such as a rung."""
        return replace(
            self,
            output=output,
            encoder=replace(self.encoder, codec=codec),
            budget=budget,
            reading=reading,
            writing=WriterOptions(
                codec, audio="none", subtitle_tracks=(), strip_metadata=True, overwrite=True
            ),
            records=Records(),
            editing=Editing(),
            overwrite=True,
            keeping=None,
        )
