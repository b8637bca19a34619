"""Chooses the container for an output whose name does not, by rehearsing the writing of each."""

from __future__ import annotations

import io
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import NamedTuple

from steadyenc.errors import OutputError
from steadyenc.media.containers import Container
from steadyenc.media.notices import Notices
from steadyenc.media.output.fates import Action, Fate
from steadyenc.media.output.inventory import Entry
from steadyenc.media.output.muxer import Muxer
from steadyenc.media.output.writer import muxer_errors
from steadyenc.media.sources.source import Source
from steadyenc.media.subtitles.kinds import subtitle_kind
from steadyenc.media.tracks.labels import plain_name, telling_tags
from steadyenc.media.writer_options import WriterOptions

_QUICKTIME_TRACK_TAGS = {"language", "title"}  # all that FFmpeg's muxer writes


class _Cost(NamedTuple):
    """The gravest first, as they are compared in this order."""

    lost_tracks: int
    impoverished_tracks: int
    other_losses: int


def safest_container(
    source: Source, candidates: Sequence[Container], options: WriterOptions
) -> Container:
    """The first that loses nothing, or else the first of those that lose least."""
    costs = {}
    for container in candidates:
        with suppress(OutputError), muxer_errors(source.name):  # if all refuse, the encode says why
            costs[container] = _rehearse(source, container, options)
            if not any(costs[container]):
                break
    return min(costs, key=costs.__getitem__, default=candidates[0])


def _rehearse(source: Source, container: Container, options: WriterOptions) -> _Cost:
    with closing(Muxer(io.BytesIO(), container, source, options, Notices())) as muxer:
        inventory = muxer.inventory
        entries = [inventory.video, *inventory.tracks] if container.is_quicktime else []
        return _Cost(
            sum(fate.loses_track for fate in muxer.fates),
            sum(_is_impoverished(fate, options) for fate in muxer.fates),
            len(inventory.named_losses | muxer.subtitle_losses()) + sum(map(_loses_tags, entries)),
        )


def _loses_tags(entry: Entry) -> bool:
    return not set(map(plain_name, telling_tags(entry.tags))) <= _QUICKTIME_TRACK_TAGS


def _is_impoverished(fate: Fate, options: WriterOptions) -> bool:
    """Lossless sound that would be compressed, or subtitles that would lose their styles."""
    if fate.action is not Action.CONVERT or fate.lossless_codec:
        return False
    if fate.stream.type == "subtitle":
        return subtitle_kind(fate.stream) == "ass"
    return options.audio == "copy" and fate.stream.codec_context.codec.lossless
