"""Chooses the container for an output whose name does not."""

from __future__ import annotations

from collections.abc import Sequence

from steadyenc.media.containers import Container
from steadyenc.media.metadata.graft import read_graft
from steadyenc.media.options import silent
from steadyenc.media.output.fates import Action, Fate, plan_streams
from steadyenc.media.sources.source import Source
from steadyenc.media.writer_options import WriterOptions


def safest_container(
    source: Source, candidates: Sequence[Container], options: WriterOptions
) -> Container:
    """The first that loses nothing, or else the first of those that lose least."""
    costs = {}
    with source.location.open() as opened:
        graft = read_graft(source.location, opened, opened.streams[source.stream_index].id)
        for container in candidates:
            fates = plan_streams(source, opened, container, options, graft, silent)
            lost = sum(fate.loses_track for fate in fates)
            costs[container] = lost, sum(_is_impoverished(fate, options) for fate in fates)
            if not any(costs[container]):
                break
    return min(costs, key=costs.__getitem__)


def _is_impoverished(fate: Fate, options: WriterOptions) -> bool:
    """Lossless sound that would be compressed, or subtitles that would lose their styles."""
    if fate.action is not Action.CONVERT:
        return False
    codec = fate.stream.codec_context.codec
    if fate.stream.type == "subtitle":
        return codec.canonical_name == "ass"
    return options.audio == "copy" and codec.lossless
