"""One video of a batch: whether it is done, which files it may replace, and its encode."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from steadyenc.encoding.keywords import EncodeKeywords
from steadyenc.encoding.library.layout import Item
from steadyenc.encoding.library.likeness import losses_of_likeness
from steadyenc.encoding.library.outcomes import Outcome, Status
from steadyenc.encoding.library.record import VideoEntry, changed_ns, sha256_of, to_plain
from steadyenc.encoding.names import MARK, OtherNames
from steadyenc.encoding.parsing import parse_settings
from steadyenc.encoding.result import KEPT_METHOD, EncodeResult
from steadyenc.encoding.run import run_encode
from steadyenc.encoding.safe_defaults import PARTIAL_KEYWORDS, TRACK_KEYWORDS, asked_for, settle
from steadyenc.encoding.settings import Settings
from steadyenc.errors import OutputError
from steadyenc.media.options import GraveLoss, Notify
from steadyenc.runtime.destinations import hidden_name, writing

NAME_FIELD = "{name}"
SIDE_FILES = ("stats", "report")


@dataclass(frozen=True)
class Rules:
    options: Mapping[str, Any]  # keywords of `encode`, with patterns for the side files
    skip_existing: bool = False
    keep_smaller: bool = False
    copy_others: bool = False

    @property
    def overwrite(self) -> bool:
        return bool(self.options.get("overwrite"))

    def side_files(self, item: Item) -> dict[str, Path]:
        patterns = {kind: self.options[kind] for kind in SIDE_FILES if kind in self.options}
        return {kind: Path(text.replace(NAME_FIELD, item.name)) for kind, text in patterns.items()}

    def keywords(self, item: Item) -> EncodeKeywords:
        options = {**self.options, **self.side_files(item), "keep_frames": False}
        return EncodeKeywords(item.source, item.output, **options)

    def settings(self, item: Item) -> Settings:
        """As if none of its names were taken."""
        return settle(self.keywords(item), item.other_names, self.keep_smaller, in_library=True)


def is_done(item: Item, rules: Rules) -> bool:
    """By the record alone."""
    entry, record = item.entry, item.record
    return bool(
        entry
        and _covers(entry, rules.keywords(item))
        and record.is_unchanged(entry.output)
        and record.is_same_input(entry, item.source)
    )


def _covers(entry: VideoEntry, given: EncodeKeywords) -> bool:
    """A trial with --duration or --share is not the output that a run without it asks for."""
    asked = to_plain(_settings_of(given))
    partial = PARTIAL_KEYWORDS & entry.settings.keys()
    return all(str(asked.get(name)) == str(to_plain(entry.settings[name])) for name in partial)


def do_video(
    item: Item,
    rules: Rules,
    given: EncodeKeywords,
    progress: Callable[[str, float], None],
    notify: Notify,
) -> Outcome:
    if rules.skip_existing and (entry := _finished(item, given)):
        if _strips(_settings_of(given)) and not _strips(entry.settings):
            raise OutputError(
                f"{item.record.path(entry.output)} was made with its tags and positions;"
                " choose another folder for copies without them"
            )
        return _outcome(item, entry, Status.EXISTED)
    earlier = _own_output(item)
    begun = _entry(item, item.output, given)
    is_changed = item.entry and item.entry.input_sha256 != begun.input_sha256
    if earlier and is_changed and not given.overwrite and _losses_in(earlier, given) is None:
        set_aside(earlier, "video", notify)
    # With --skip-existing, whatever is still under its names by now is its own, or empty.
    given = replace(
        given, overwrite=rules.overwrite or bool(item.entry) or any(map(_is_empty, item.names))
    )
    settings = settle(given, _free_names(item, earlier, rules), rules.keep_smaller, in_library=True)
    for file in (item.output, *rules.side_files(item).values()) if item.is_found else ():
        make_folder(file.parent)
    result = run_encode(settings, progress, notify)
    output = result.output or item.output
    if earlier and earlier != output and _own_output(item):
        earlier.unlink()  # the new one has another suffix
    losses = list(result.losses)
    if item.source.is_file() and item.record.stamp(item.source) != begun.input:
        losses.append(GraveLoss(f"{item.source} changed while it was read; run again"))
    entry = msgspec.structs.replace(
        _with_losses(begun, losses),
        output=item.record.stamp(output),
        method=result.method,
        metric=str(result.metric),
        mean=float(result.mean),
        worst=float(result.worst),
        notes=[*map(str, result.notes), *filter(None, [result.missed])],
    )
    item.record.add(entry)
    status = Status.KEPT if result.method == KEPT_METHOD else Status.ENCODED
    return _outcome(item, entry, status, result)


def _outcome(
    item: Item, entry: VideoEntry, status: Status, result: EncodeResult | None = None
) -> Outcome:
    status = Status.INCOMPLETE if entry.is_incomplete else status
    return Outcome(item.source, status, entry, item.record.path(entry.output), result)


def _settings_of(given: EncodeKeywords) -> dict[str, Any]:
    return {name: getattr(given, name) for name in sorted({*asked_for(given), "preset"})}


def _strips(settings: Mapping[str, Any]) -> bool:
    return bool(settings.get("strip_metadata") or settings.get("share"))


def _entry(item: Item, output: Path, given: EncodeKeywords) -> VideoEntry:
    record = item.record
    return VideoEntry(
        input=record.stamp(item.source),
        input_changed_ns=changed_ns(item.source),
        input_sha256=sha256_of(item.source),
        output=record.stamp(output),
        stem=record.key(item.output.with_suffix("")),
        settings=_settings_of(given),
    )


def _with_losses(entry: VideoEntry, losses: list[str]) -> VideoEntry:
    is_grave = any(isinstance(loss, GraveLoss) for loss in losses)
    return msgspec.structs.replace(entry, losses=list(map(str, losses)), is_incomplete=is_grave)


def _is_empty(path: Path) -> bool:
    return os.path.isfile(path) and not path.stat().st_size  # noqa: PTH113 (never raises)


def _own_output(item: Item) -> Path | None:
    """What an earlier run wrote for this input's path, if nobody has touched it since."""
    entry = item.entry
    return (
        item.record.path(entry.output) if entry and item.record.is_unchanged(entry.output) else None
    )


def _finished(item: Item, given: EncodeKeywords) -> VideoEntry | None:
    """A file that the record does not vouch for counts only if it shows the input's video."""
    entry, record = item.entry, item.record
    is_same_input = entry is not None and record.is_same_input(entry, item.source)
    earlier = _own_output(item)
    if entry and earlier and is_same_input:
        if (now := _restamped(entry, item, earlier)) != entry:
            record.add(now)
        if _covers(now, given):
            return now
    strangers = [p for p in item.names if os.path.lexists(p) and p != earlier and not _is_empty(p)]
    # An output of an input that has changed since is out of date, however alike it looks.
    for path in strangers if is_same_input or not entry else ():
        if (losses := _losses_in(path, given)) is None:
            continue
        found = _with_losses(_entry(item, path, given), losses)
        # As when a photo manager has added a rating to it.
        if entry and _covers(entry, given) and not found.is_incomplete:
            found = _restamped(entry, item, path)
        record.add(found)
        return found
    if item.output in strangers:
        raise OutputError(
            f"{item.output} is there, but is no copy of this video as it is now; move it away"
        )
    return None


def _restamped(entry: VideoEntry, item: Item, output: Path) -> VideoEntry:
    return msgspec.structs.replace(
        entry,
        input=item.record.stamp(item.source),
        input_changed_ns=changed_ns(item.source),
        output=item.record.stamp(output),
    )


def _losses_in(output: Path, given: EncodeKeywords) -> list[str] | None:
    keeps_tracks = not set(asked_for(given)) & {*TRACK_KEYWORDS, "share", "strip_metadata"}
    return losses_of_likeness(parse_settings(given), output, keeps_tracks)


def set_aside(earlier: Path, kind: str, notify: Notify) -> None:
    """Cameras use their names again, and by then the output may be the only copy of the first."""
    aside = earlier.with_name(f"{hidden_name(earlier)}.{sha256_of(earlier)[:8]}.replaced")
    with writing(aside):
        earlier.replace(aside)
    notify(f"this is another {kind} than before, so the earlier output is kept as {aside}")


def _free_names(item: Item, earlier: Path | None, rules: Rules) -> OtherNames:
    """The user has named none of these, so a stranger's file under one of them stays."""

    def is_free(path: Path) -> bool:
        was_ours = MARK in path.suffixes or (item.entry is not None and path == item.names[0])
        return (
            path == earlier
            or (rules.overwrite and was_ours)
            or _is_empty(path)
            or not os.path.lexists(path)
        )

    names = item.other_names
    by_container = {kind: path for kind, path in names.by_container.items() if is_free(path)}
    may_copy = names.copy and is_free(names.copy) and (names.by_container or rules.keep_smaller)
    return OtherNames(by_container, names.copy if may_copy else None)


def make_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
