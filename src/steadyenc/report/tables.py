"""Statistics as tables of text: rows for the page, and lines for the terminal."""

from __future__ import annotations

from collections.abc import Sequence

from steadyenc.choices import Metric
from steadyenc.report.comparison import Comparison, comparison_verdict
from steadyenc.report.statistics import Statistics
from steadyenc.report.summary import Summary
from steadyenc.report.wording import SCALES, Scale, counted, leading_quality, timestamp, verdict
from steadyenc.units import format_bitrate

Table = list[list[str]]  # the first row and the first column are headings

FIGURES = {
    "mean": "mean",
    "spread": "spread",
    "worst_5_percent": "worst 5%",
    "worst_1_percent": "worst 1%",
    "worst": "worst",
    "mean_step": "step",
    "keyframe_step": "key step",
}
QUALITIES = {
    "vmaf": ("VMAF", Metric.VMAF),
    "psnr_y": ("PSNR Y", Metric.PSNR),
    "psnr_u": ("PSNR U", Metric.PSNR),
    "psnr_v": ("PSNR V", Metric.PSNR),
    "ssim": ("SSIM", Metric.SSIM),
}


def quality_table(summary: Summary) -> Table:
    """One encode in every metric."""
    rows = [["", *FIGURES.values()]]
    for field, (label, metric) in QUALITIES.items():
        if figures := getattr(summary, field):
            rows.append([label, *(SCALES[metric].number(getattr(figures, f)) for f in FIGURES)])
    return rows


def encodes_table(encodes: Sequence[Statistics]) -> Table:
    """Several encodes, a column each."""
    scale = SCALES[encodes[0].about.metric]
    columns = [_column(encode, scale) for encode in encodes]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    names = ["", *(encode.about.name for encode in encodes)]
    return [names, *(row for row in rows if set(row[1:]) != {"-"})]


def _column(encode: Statistics, scale: Scale) -> dict[str, str]:
    summary, figures = encode.summary, leading_quality(encode)
    cells = {"bitrate": format_bitrate(summary.bitrate_bps)}
    for name, label in FIGURES.items():
        cells[f"{scale.name} {label}"] = scale.number(getattr(figures, name))
    for metric, other in SCALES.items():
        quality = summary.quality(metric)
        cells[f"{other.name} mean"] = other.number(quality.mean if quality else None)
    flicker = summary.flicker
    cells["flicker"] = _flicker(flicker.mean if flicker else None)
    cells["flicker at keyframes"] = _flicker(flicker.keyframe_mean if flicker else None)
    cells["buffer underflows"] = str(summary.buffer.underflow_count) if summary.buffer else "-"
    return cells


def _flicker(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"


def deltas_table(comparison: Comparison) -> Table:
    scale = SCALES[comparison.encodes[0].about.metric]

    def signed(value: float | None, decimals: int, unit: str = "") -> str:
        return "no overlap" if value is None else f"{value:+.{decimals}f}{unit}"

    kinds = [f"BD-{kind}, {of}" for kind in ("rate", scale.name) for of in ("mean", "worst 5%")]
    return [["against stock", *kinds]] + [
        [
            delta.method,
            signed(delta.mean_rate_percent, 1, "%"),
            signed(delta.worst_5_percent_rate_percent, 1, "%"),
            signed(delta.mean_quality, scale.decimals),
            signed(delta.worst_5_percent_quality, scale.decimals),
        ]
        for delta in comparison.deltas
    ]


def facts(summary: Summary) -> list[str]:
    """What is not quality, a line each."""
    lines = [
        f"{counted(summary.frame_count, 'frame')}, {counted(summary.keyframe_count, 'keyframe')}, "
        f"{summary.duration_seconds:.2f} s, {format_bitrate(summary.bitrate_bps)}"
    ]
    if flicker := summary.flicker:
        at_keyframes = flicker.keyframe_mean
        pulse = "" if at_keyframes is None else f", {at_keyframes:.1f} at keyframes"
        lines.append(
            f"Flicker S: {flicker.mean:.1f} on average{pulse}, {flicker.worst:.1f} at most"
        )
    if buffer := summary.buffer:
        lowest = f"{buffer.lowest_bits / 1000:.1f} of {buffer.size_bits / 1000:.0f} kbit"
        lines.append(f"Buffer: lowest {lowest}, {counted(buffer.underflow_count, 'underflow')}")
    return lines


def _lines(table: Table) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table
    ]


def side_by_side(encodes: Sequence[Statistics]) -> list[str]:
    return _lines(encodes_table(encodes))


def measurement_lines(statistics: Statistics) -> list[str]:
    scale = SCALES[statistics.about.metric]
    moments = [["Worst moments", "frame", "type", scale.name]] + [
        [timestamp(at.time_seconds), str(at.index), at.frame_type, scale.number(at.score)]
        for at in leading_quality(statistics).worst_moments
    ]
    return [
        verdict(statistics).headline,
        *facts(statistics.summary),
        "",
        *_lines(quality_table(statistics.summary)),
        "",
        *_lines(moments),
    ]


def comparison_lines(comparison: Comparison) -> list[str]:
    tables = [encodes_table(group) for group in comparison.groups]
    if comparison.deltas:
        tables.append(deltas_table(comparison))
    headline = comparison_verdict(comparison).headline
    return [headline, *(line for table in tables for line in ("", *_lines(table)))]
