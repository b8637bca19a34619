"""What an encode remembers as it goes: notes, running figures, and the statistics file."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator

from steadyenc.codecs import reorder_depth
from steadyenc.encoding.settings import Settings
from steadyenc.media.options import LostFrames
from steadyenc.methods.job import Job
from steadyenc.records import FrameRecord
from steadyenc.report.statistics import About, StatisticsWriter, statistics_kind
from steadyenc.report.summary import RunningSummary, Summary
from steadyenc.runtime.atomic import staged_output
from steadyenc.runtime.destinations import writing

MOST_NOTES = 200  # a live stream may go on finding faults for ever


class Notes:
    """Passes each line on once, however many passes come across its cause."""

    def __init__(self, notify: Callable[[str], None] | None) -> None:
        self._notify = notify
        self._lines: dict[str, None] = {}

    def add(self, line: str) -> None:
        if line in self._lines:
            return
        if len(self._lines) < MOST_NOTES:
            self._lines[line] = None
        if self._notify:
            self._notify(line)

    def forget_encode(self) -> None:
        """It has given way to a copy. What the input itself lacks is still true."""
        self._lines = {line: None for line in self._lines if isinstance(line, LostFrames)}

    @property
    def lines(self) -> tuple[str, ...]:
        return tuple(self._lines)


class StatsRecorder:
    """Takes records in coding order. Its memory is constant unless it keeps them."""

    def __init__(self, about: About, keeps_records: bool) -> None:
        self.about = about
        self.records: list[FrameRecord] = []
        self.write: Callable[[FrameRecord], None] | None = None
        self._keeps_records = keeps_records
        self._running = RunningSummary(about.buffer, about.reorder_depth)

    def add(self, record: FrameRecord) -> None:
        self._running.add(record)
        if self._keeps_records:
            self.records.append(record)
        if self.write:
            self.write(record)

    def add_all(self, records: Iterable[FrameRecord]) -> None:
        for record in records:
            self.add(record)

    def summary(self) -> Summary:
        self._running.flush()
        return self._running.summary()


@contextlib.contextmanager
def open_recorder(
    settings: Settings, source_name: str, job: Job, notes: Notes
) -> Iterator[StatsRecorder]:
    keeps_records = not settings.live and (
        settings.records.keep_frames or settings.records.report is not None
    )
    recorder = StatsRecorder(_about(settings, source_name, job), keeps_records)
    if (path := settings.records.stats) is None:
        yield recorder
        return
    with contextlib.ExitStack() as stack:
        # Live statistics grow in place, a line at a time, like the stream that they describe.
        name = (
            path if settings.live else stack.enter_context(staged_output(path, settings.overwrite))
        )
        with writing(path):
            file = name.open("w", 1 if settings.live else -1, encoding="utf-8", newline="")
            writer = StatisticsWriter(file, statistics_kind(path), recorder.about)
        recorder.write = writing(path)(writer.add)
        try:
            yield recorder
        finally:
            with writing(path), file:
                writer.finish(notes.lines)


def _about(settings: Settings, source_name: str, job: Job) -> About:
    target = job.target
    chosen: dict[str, str | float | bool | None] = {
        "method": settings.method.name,
        "codec": job.encoder.codec.value,
        "preset": settings.encoder.preset,
        "structure": job.encoder.structure.value,
        "keyint_frames": job.keyint_frames,
        "live": settings.live,
        "bitrate_bps": target.bitrate_bps,
        "size_bytes": settings.budget.size_bytes,
        "quality": target.quality,
        "qp": settings.budget.target.qp,
    }
    return About(
        name=settings.output.name
        if settings.output
        else str(settings.streaming.server or "standard output"),
        source=settings.source_path.name if settings.source_path else source_name,
        metric=job.metric,
        buffer=settings.budget.buffer,
        reorder_depth=reorder_depth(job.encoder),
        settings={name: value for name, value in chosen.items() if value is not None},
    )
