"""The page's pictures, chosen and fitted into its size: moments, flicker maps and keyframes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from steadyenc.report.evidence import Evidence, Footage
from steadyenc.report.moments import Highlight, Mention, frames_by_source, highlights
from steadyenc.report.pictures import Cutout, block_errors, cut_out, data_addresses, flicker_picture
from steadyenc.report.playback import Clip, choose_clips
from steadyenc.report.statistics import Statistics
from steadyenc.report.summary import METRIC_FIELDS, score_of
from steadyenc.report.typesetting import Table
from steadyenc.report.wording import SCALES, judges_of
from steadyenc.video import Floats

WANTED_PICTURES = 28  # of highlights; each encode's worst and greatest loss are shown even so
MOST_HIGHLIGHTS = 8
# With 1.5 MB at most of text and numbers, these keep the page of one encode under 10 MB.
STILL_BYTES, FLICKER_BYTES, CLIP_BYTES = 2_200_000, 700_000, 5_500_000
MOST_SHARES = 4  # a page takes that for each encode, up to so many
OTHER_PICTURES = 3  # of each encode: the map, and the two frames around a keyframe

Context = dict[str, object]


@dataclass(frozen=True)
class ViewedMoment:
    """One frame in the source and in every encode."""

    name: str  # unique on the page, for links
    highlight: Highlight
    cutout: Cutout
    weights: Floats  # where to look, by macroblock
    names: list[str]  # of the pictures, the source first
    panes: list[int]  # the place of each in a clip
    left: int  # the two pictures that start under the slider
    right: int
    table: Table
    is_hdr: bool
    clip: Clip | None = None


def viewer_moments(
    line_ups: Sequence[Sequence[Statistics]],
    footage: Mapping[int, Footage],
    mentions: Sequence[Sequence[Mention]] = (),
) -> list[list[ViewedMoment]]:
    """What the `viewer` macro takes, for each line-up. `footage` goes by the `id` of an encode.
    `mentions` has each line-up's sentences, whose moments are all shown."""
    per_frame, shares = len(line_ups[0]) + 1, min(sum(map(len, line_ups)), MOST_SHARES)
    wanted = min(WANTED_PICTURES // (len(line_ups) * per_frame), MOST_HIGHLIGHTS)
    said = mentions or [()] * len(line_ups)
    chosen = [highlights(each, wanted, own) for each, own in zip(line_ups, said, strict=True)]
    most_bytes = shares * STILL_BYTES // (sum(map(len, chosen)) * per_frame)
    viewed = []
    for frames, encodes in zip(chosen, line_ups, strict=True):
        in_order = sorted(frames, key=lambda one: one.source_index)  # so that decoders go forwards
        stills = {id(one): _still(one, encodes, footage, most_bytes) for one in in_order}
        weighed = [(one, stills[id(one)].weights) for one in frames]
        clips = choose_clips(weighed, encodes, footage, shares * CLIP_BYTES // len(line_ups))
        viewed.append([replace(stills[id(one)], clip=next(clips)) for one in frames])
    return viewed


def _still(
    highlight: Highlight,
    line_up: Sequence[Statistics],
    footage: Mapping[int, Footage],
    most_bytes: int,
) -> ViewedMoment:
    """The source first, and then every encode that has this frame."""
    found = ((encode, frames_by_source(encode).get(highlight.source_index)) for encode in line_up)
    frames = [(encode, record) for encode, record in found if record]
    places = {id(encode): place for place, (encode, _) in enumerate(frames, 1)}
    own = footage[id(highlight.subject)]
    pictures = [*own.source(highlight.source_index, highlight.source_index + 1)]
    for encode, record in frames:
        pictures += footage[id(encode)].shown(record.index, record.index + 1)
    left, right = places.get(id(highlight.rival), 0), places[id(highlight.subject)]
    weights = block_errors(pictures[0], pictures[right]) - block_errors(pictures[0], pictures[left])
    names = ["source", *(encode.about.name for encode, _ in frames)]
    table = [["", *names[1:], "better"], ["type", *(r.frame_type.value for _, r in frames), ""]]
    for name in judges_of(*line_up):
        scale, scores = SCALES[name], (score_of(r, METRIC_FIELDS[name]) for _, r in frames)
        table.append([scale.name, *map(scale.number, scores), scale.better])
    name = f"moment-{list(footage).index(id(line_up[0]))}-{highlight.source_index}"
    panes = [0, *(pane for pane, encode in enumerate(line_up, 1) if id(encode) in places)]
    cutout, is_hdr = cut_out(pictures, own.video, weights, most_bytes), own.video.colour.is_hdr
    return ViewedMoment(name, highlight, cutout, weights, names, panes, left, right, table, is_hdr)


def flicker_context(evidence: Evidence, brightest: float, encode_count: int) -> Context:
    """The map and the worst keyframe, within one encode's share of the page."""
    most_bytes = min(encode_count, MOST_SHARES) * FLICKER_BYTES // (encode_count * OTHER_PICTURES)
    video, context = evidence.video, dict[str, object](pulse=None, map=None)
    if pulse := evidence.pulse:
        weights = pulse.flicker.sums * pulse.flicker.is_static
        cutout = cut_out([pulse.before, pulse.at], video, weights, most_bytes)
        context["pulse"] = {"record": pulse.record, "cutout": cutout}
    if evidence.backdrop:
        rows, columns = evidence.flicker_map.shape
        pixels = flicker_picture(evidence.backdrop, video, evidence.flicker_map / brightest)
        context["map"] = {
            "address": data_addresses([pixels], most_bytes)[0],
            "aspect": float(video.pixel_aspect * columns / rows),
        }
    return context
