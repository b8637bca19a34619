"""The report on an encode, or on several of one source."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from steadyenc.report.charts import Chart, Line, Panel
from steadyenc.report.comparison import (
    Comparison,
    comparison_verdict,
    line_up_verdict,
    verdict_mentions,
)
from steadyenc.report.evidence import Exhibits
from steadyenc.report.findings import findings
from steadyenc.report.moments import Mention
from steadyenc.report.rendering import ASSETS, render_page
from steadyenc.report.statistics import Statistics
from steadyenc.report.tables import (
    deltas_table,
    encodes_table,
    facts,
    footnotes,
    mark,
    quality_table,
)
from steadyenc.report.timeline import MOST_POINTS, timeline
from steadyenc.report.viewer import flicker_context, viewer_moments
from steadyenc.report.wording import SCALES, leading_quality, timestamp
from steadyenc.units import format_bitrate

MAP_PERCENTILE = 98  # the map's brightest colour; a few wild blocks must not dim the rest


def write_page(path: Path, comparison: Comparison, exhibits: Sequence[Exhibits]) -> None:
    """`exhibits` has one entry for each of the comparison's entries."""
    encodes, line_ups = comparison.entries, comparison.line_ups
    blocks = np.concatenate([[1.0], *(shown.evidence.flicker_map.ravel() for shown in exhibits)])
    brightest = float(np.percentile(blocks[blocks > 0], MAP_PERCENTILE))
    by_encode = dict(zip(map(id, encodes), exhibits, strict=True))
    footage = {key: each.footage for key, each in by_encode.items()}
    mentions = [_mentions(line_up, by_encode) for line_up in line_ups]
    moments = viewer_moments(line_ups, footage, mentions)
    groups = [
        {
            "label": format_bitrate(line_up[0].summary.bitrate_bps),
            "headline": line_up_verdict(line_up).headline if len(line_ups) > 1 else None,
            "timeline": timeline(line_up, MOST_POINTS // len(line_ups)),
            "moments": own_moments,
            "links": {time: one.name for one in own_moments for time in one.highlight.names},
            "table": encodes_table(line_up),
            "footnotes": footnotes(line_up),
            "encodes": [
                _encode_context(encode)
                | flicker_context(
                    by_encode[id(encode)].evidence, brightest, sum(map(len, line_ups))
                )
                for encode in line_up
            ],
        }
        for line_up, own_moments in zip(line_ups, moments, strict=True)
    ]
    notes = [
        f"{encode.about.name}: {note}" if len(encodes) > 1 else note
        for encode in encodes
        for note in encode.notes
    ]
    render_page(
        path,
        ASSETS / "page.html",
        source=encodes[0].about.source,
        names=[encode.about.name for encode in encodes],
        scale=SCALES[encodes[0].about.metric],
        verdict=comparison_verdict(comparison),
        notes=[*comparison.notes, *notes],
        groups=groups,
        brightest=brightest,
        deltas=deltas_table(comparison),
        curves=[
            _curves(comparison, "worst_5_percent", "worst 5%"),
            _curves(comparison, "mean", "mean"),
        ],
    )


def _mentions(line_up: Sequence[Statistics], exhibits: Mapping[int, Exhibits]) -> list[Mention]:
    """All that the page says of these encodes, if any of their frames can be read again."""
    if not exhibits[id(line_up[0])].footage.can_play:
        return []
    mentions = list(verdict_mentions(line_up))
    for encode in line_up:
        lines = [*(fault.sentence for fault in findings(encode)), *encode.notes]
        if pulse := exhibits[id(encode)].evidence.pulse:
            lines.append(f"The worst keyframe is at {timestamp(pulse.record.time_seconds)}.")
        name = f"{encode.about.name}: " if len(line_up) > 1 else ""
        mentions += [Mention(name + line, encode) for line in lines]
    return mentions


def _encode_context(encode: Statistics) -> dict[str, object]:
    summary = encode.summary
    return {
        "name": encode.about.name,
        "bitrate": format_bitrate(encode.summary.bitrate_bps),
        "worst": {
            SCALES[name].name: SCALES[name].number(figures.worst_5_percent) + mark(summary, name)
            for name, figures in summary.qualities.items()
        },
        "is_sampled": any(map(summary.is_sampled, summary.qualities)),
        "facts": facts(encode.summary),
        "findings": [finding.sentence for finding in findings(encode)],
        "table": quality_table(encode.summary),
        "footnotes": footnotes([encode]),
    }


def _curves(comparison: Comparison, figure: str, words: str) -> Chart:
    """Quality against bitrate: a line for each method, and a point for each given file."""
    curves = [*comparison.curves.items(), *((f.about.name, (f,)) for f in comparison.files)]
    lines = []
    for colour, (name, encodes) in enumerate(curves):
        points = ((e.summary.bitrate_bps, getattr(leading_quality(e), figure)) for e in encodes)
        rates, scores = zip(*sorted(points), strict=True)
        lines.append(Line(name, rates, scores, colour, "points"))
    scale = SCALES[comparison.encodes[0].about.metric]
    return Chart("bitrate", [Panel(f"{scale.name}, {words}", scale.decimals, lines)])
