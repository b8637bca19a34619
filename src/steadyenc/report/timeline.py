"""The chart of encodes over time, thinned so that a film fits and its dips stay."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from steadyenc.report.charts import Chart, Line, Panel
from steadyenc.report.statistics import Statistics
from steadyenc.report.summary import METRIC_FIELDS, Row, display_rows, score_of
from steadyenc.report.wording import SCALES, judges_of

MOST_POINTS = 4_500  # of a page; each takes about 280 bytes over the ten series

Stretches = Sequence[Sequence[Row]]
Choice = Callable[[list[float]], float]


def timeline(encodes: Sequence[Statistics], most_points: int = MOST_POINTS) -> Chart:
    """Every point is a real frame: of each stretch, the worst, the largest or the lowest."""
    stretches = [_stretches(encode, most_points // len(encodes)) for encode in encodes]
    is_thinned = any(len(stretch) > 1 for each in stretches for stretch in each)
    keyframes = [_times(each, lambda row: row.record.frame_type.is_keyframe) for each in stretches]

    def lines(value_of: Callable[[Row], float | None], choose: Choice, decimals: int) -> list[Line]:
        return [
            _line(encode.about.name, place, stretches[place], value_of, choose, decimals)
            for place, encode in enumerate(encodes)
        ]

    def quality(name: str) -> Panel:
        field, scale = METRIC_FIELDS[name], SCALES[name]
        worst = min if scale.better == "higher" else max
        scores = lines(lambda row: score_of(row.record, field), worst, scale.decimals)
        hint = f"For {scale.name}, {scale.better} is better."
        if any(encode.summary.is_sampled(name) for encode in encodes):
            hint += " Only a sample of the frames has this score."
        if is_thinned:
            hint += " Each point is the worst, largest or lowest frame of its stretch."
        marked = [replace(line, keyframes=keyframes[line.colour]) for line in scores]
        cuts = _times(stretches[0], lambda row: row.record.is_cut)
        return Panel(scale.name, scale.decimals, marked, hint, cuts)

    sizes = lines(lambda row: row.record.bits / 1000, max, 2)
    below = [Panel("kbit a frame", 2, sizes, includes_zero=True)]
    if encodes[0].about.buffer:
        levels = lines(lambda row: (row.buffer_bits or 0) / 1000, min, 1)
        below.append(Panel("kbit in the buffer", 1, levels, includes_zero=True))
    return Chart("time", [quality(name) for name in judges_of(*encodes)], below)


def _stretches(encode: Statistics, most_points: int) -> Stretches:
    rows = display_rows(encode.records, encode.about.buffer, encode.about.reorder_depth)
    count = min(len(rows), most_points)
    edges = [len(rows) * number // count for number in range(count + 1)]
    return [rows[start:stop] for start, stop in pairwise(edges)]


def _times(stretches: Stretches, is_marked: Callable[[Row], bool]) -> list[float]:
    firsts = (next(filter(is_marked, stretch), None) for stretch in stretches)
    return [round(row.record.time_seconds, 3) for row in firsts if row]


def _line(
    name: str,
    colour: int,
    stretches: Stretches,
    value_of: Callable[[Row], float | None],
    choose: Choice,
    decimals: int,
) -> Line:
    seconds, chosen, frames = [], [], []
    for stretch in stretches:
        values = [value_of(row) for row in stretch]
        known = [value for value in values if value is not None]
        value = choose(known) if known else None
        record = stretch[values.index(value)].record
        seconds.append(round(record.time_seconds, 3))
        chosen.append(None if value is None else round(value, decimals))
        frames.append(f"frame {record.index} {record.frame_type}")
    return Line(name, seconds, chosen, colour, details=frames)
