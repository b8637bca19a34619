"""The page's pictures, chosen and fitted into its size: highlights, flicker maps and keyframes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from steadyenc.report.evidence import Evidence, Footage
from steadyenc.report.moments import Highlight, frames_by_source, highlights
from steadyenc.report.pictures import block_errors, cut_out, data_addresses, flicker_picture
from steadyenc.report.statistics import Statistics
from steadyenc.report.summary import METRIC_FIELDS, score_of
from steadyenc.report.wording import SCALES, judges_of

WANTED_PICTURES = 28  # of highlights; each encode's worst and greatest loss are shown even so
MOST_HIGHLIGHTS = 8
# With 1.5 MB at most of text and numbers, these keep any page under 10 MB.
STILL_BYTES, FLICKER_BYTES = 6_000_000, 2_000_000
OTHER_PICTURES = 3  # of each encode: the map, and the two frames around a keyframe

Context = dict[str, object]


def viewer_moments(
    line_ups: Sequence[Sequence[Statistics]], footage: Mapping[int, Footage]
) -> list[list[Context]]:
    """What the `viewer` macro takes, for each line-up. `footage` goes by the `id` of an encode."""
    per_frame = len(line_ups[0]) + 1
    wanted = min(WANTED_PICTURES // (len(line_ups) * per_frame), MOST_HIGHLIGHTS)
    chosen = [highlights(encodes, wanted) for encodes in line_ups]
    most_bytes = STILL_BYTES // (sum(map(len, chosen)) * per_frame)
    return [
        [_highlight_context(one, encodes, footage, most_bytes) for one in frames]
        for frames, encodes in zip(chosen, line_ups, strict=True)
    ]


def _highlight_context(
    highlight: Highlight,
    line_up: Sequence[Statistics],
    footage: Mapping[int, Footage],
    most_bytes: int,
) -> Context:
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
    return {
        "highlight": highlight,
        "cutout": cut_out(pictures, own.video, weights, most_bytes),
        "names": names,
        "left": left,
        "right": right,
        "table": table,
        "is_hdr": own.video.colour.is_hdr,
    }


def flicker_context(evidence: Evidence, brightest: float, encode_count: int) -> Context:
    """The map and the worst keyframe, within one encode's share of the page."""
    most_bytes = FLICKER_BYTES // (encode_count * OTHER_PICTURES)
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
