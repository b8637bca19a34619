"""Holds every video of a folder, with its sidecars, against its copy in another folder."""

from __future__ import annotations

import filecmp
import os
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from steadyenc.comparing.audit_result import Audit, AuditedFile
from steadyenc.comparing.copies import find_copies
from steadyenc.comparing.keywords import AuditKeywords
from steadyenc.encoding.arguments import takes
from steadyenc.encoding.library.contents import Sidecars, read_contents, sidecar_beside
from steadyenc.encoding.library.record import Record
from steadyenc.encoding.picture_options import parse_filters
from steadyenc.errors import InputError, SettingsError
from steadyenc.measuring.gate_options import parse_gate
from steadyenc.measuring.judging import Judging
from steadyenc.measuring.session import FileName, Session
from steadyenc.media import SourceOptions
from steadyenc.report.faults import Fault, FaultKind, Outcome
from steadyenc.report.gate import Gate
from steadyenc.report.statistics import About
from steadyenc.report.wording import listed
from steadyenc.runtime.cancelling import Progress
from steadyenc.runtime.destinations import file_identity


@takes(AuditKeywords)
def audit(given: AuditKeywords) -> Audit:
    """As `measure`, for each video in the folder `originals` and its copy in the folder `copies`.

    A copy that is absent or cannot be read fails like any other, and raises nothing.
    """
    (gate, judging), reading = parse_gate(given), parse_filters(given)
    folder, mirror = _folders(given.originals, given.copies)
    contents, record = read_contents(folder, mirror), Record.open(mirror)
    if not contents.videos and not contents.unreadable:
        raise InputError(f"there is no video in the folder '{folder}'; check its name")
    found = find_copies(contents.videos, folder, record)
    auditor = _Auditor(judging, gate, reading, record, given.progress)
    auditor.total_bytes = sum(map(_size_of, contents.videos))
    files = [AuditedFile(path, None, _unreadable(str(why))) for path, why in contents.unreadable]
    for video in contents.videos:
        files.append(auditor.check(video, found.get(video)))
        if given.notify:
            for note in files[-1].notes:
                given.notify(f"{video}: {note}")
    others = (path for path in contents.others if path not in auditor.seen_sidecars)
    lacking = [path for path in others if not _are_same(path, mirror / path.relative_to(folder))]
    return Audit(files, judging.leading, lacking)


@dataclass
class _Auditor:
    judging: Judging
    gate: Gate
    reading: SourceOptions
    record: Record
    progress: Progress | None
    total_bytes: int = 0
    done_bytes: int = 0
    sidecars: Sidecars = field(default_factory=Sidecars)
    seen_sidecars: set[Path] = field(default_factory=set)

    def check(self, video: Path, copy: Path | None) -> AuditedFile:
        self._report(video, 0)
        absent = _unreadable(f"nothing in {self.record.folder} has its name", "no copy")
        file = AuditedFile(video, copy, absent, _size_of(video), _size_of(copy) if copy else 0)
        if copy:
            try:
                file = self._compared(file, copy)
            except (InputError, SettingsError) as error:  # the options themselves have passed
                file = replace(file, verdict=_unreadable(str(error)))
            file = replace(file, verdict=self.gate.adding(file.verdict, self._losses(file, copy)))
        self.done_bytes += file.source_bytes
        return file

    def _compared(self, file: AuditedFile, copy: Path) -> AuditedFile:
        video = file.source
        if copy.resolve() == video.resolve() and not video.is_symlink():
            return replace(file, verdict=_unreadable(f"{copy} only links to it", "no copy"))
        if _are_same(video, copy):
            return replace(file, verdict=Outcome("The same file.", ()), is_identical=True)
        about = About(copy.name, video.name, self.judging.leading)
        with closing(Session(video, self.judging, False, self.reading)) as session:
            scored, _ = session.measure(copy, about, False, lambda done: self._report(video, done))
        verdict = self.gate.outcome(scored)
        return replace(file, verdict=verdict, summary=scored.summary, notes=scored.notes)

    def _losses(self, file: AuditedFile, copy: Path) -> Iterator[Fault]:
        """Those that neither the pictures nor the sound would show."""
        video, entry = file.source, self.record.entry_for(file.source)
        sidecars = self.sidecars.of(video)
        self.seen_sidecars.update(sidecars)
        if lost := [
            sidecar.name
            for sidecar in sidecars
            if not _are_same(sidecar, sidecar_beside(sidecar, video, copy))
            and not _are_same(sidecar, copy.with_name(sidecar.name))
        ]:
            evidence = f"no exact copy of {listed(lost)} lies beside it"
            yield Fault(FaultKind.LOST_SIDECARS, "lost sidecars", evidence)
        is_current = entry and file.copy_bytes == entry.output.size_bytes
        if entry and is_current and entry.is_incomplete and not file.is_identical:
            yield Fault(FaultKind.INCOMPLETE, "recorded as incomplete", "; ".join(entry.losses))

    def _report(self, video: Path, share: float) -> None:
        done_bytes = self.done_bytes + share * _size_of(video)
        if self.progress:
            self.progress(f"Measuring {video.name}", done_bytes / max(self.total_bytes, 1))


def _folders(originals: FileName, copies: FileName) -> tuple[Path, Path]:
    for name in (originals, copies):
        if not os.path.isdir(name):  # noqa: PTH112 (never raises)
            raise InputError(f"there is no folder '{name}'; give two folders, or two files")
    if file_identity(Path(originals)) == file_identity(Path(copies)):
        raise SettingsError(f"'{copies}' holds the originals; name the folder of their copies")
    return Path(originals), Path(copies)


def _unreadable(evidence: str, phrase: str = "not checked") -> Outcome:
    fault = Fault(FaultKind.UNREADABLE, phrase, evidence)
    return Outcome(fault.sentence, (fault,))


def _size_of(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def _are_same(first: Path, second: Path) -> bool:
    with suppress(OSError):
        return filecmp.cmp(first, second, shallow=False)
    return False
