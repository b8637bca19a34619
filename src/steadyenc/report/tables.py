"""Statistics as tables of text: rows for the page, and lines for the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from steadyenc.quality.measure import VmafModel
from steadyenc.report.comparison import (
    Comparison,
    comparison_verdict,
    line_up_verdict,
)
from steadyenc.report.entrants import CPU_SECONDS, WALL_SECONDS
from steadyenc.report.findings import findings
from steadyenc.report.moments import worst_moments
from steadyenc.report.statistics import Statistics
from steadyenc.report.summary import Summary
from steadyenc.report.typesetting import Table, table_lines, wrapped
from steadyenc.report.verdict import verdict
from steadyenc.report.wording import SCALES, Verdict, judges_of, timestamp
from steadyenc.units import counted, format_bitrate, format_size

BETTER = "better"  # heads a last column that says "higher" or "lower"
SAMPLE_MARK = "*"
FIGURES = {
    "mean": "mean",
    "spread": "spread",
    "worst_5_percent": "worst 5%",
    "worst_1_percent": "worst 1%",
    "worst": "worst",
    "mean_step": "step",
    "keyframe_step": "key step",
}
CHANGES = ("spread", "mean_step", "keyframe_step")  # lower is better, whatever the judge
LEADING_FIGURES = ("worst_5_percent", "mean", "worst", "spread", "keyframe_step")
OTHER_FIGURES = LEADING_FIGURES[:2]


def mark(summary: Summary, name: str) -> str:
    """What follows a figure that is from a sample of the frames."""
    return SAMPLE_MARK if summary.is_sampled(name) else ""


def quality_table(summary: Summary) -> Table:
    """One encode by every judge."""
    rows = [["", *FIGURES.values(), BETTER]]
    for name, leading in summary.qualities.items():
        scale = SCALES[name]
        planes = {"": leading}
        if name == "psnr" and summary.psnr_u and summary.psnr_v:
            planes = {" Y": leading, " U": summary.psnr_u, " V": summary.psnr_v}
        for plane, figures in planes.items():
            cells = (scale.number(getattr(figures, figure)) for figure in FIGURES)
            rows.append([scale.name + plane + mark(summary, name), *cells, scale.better])
    return rows


def encodes_table(encodes: Sequence[Statistics]) -> Table:
    """Several encodes, a column each."""
    names = judges_of(*encodes)
    rows = [
        [cells[0][0], *(text for _, text, _ in cells), cells[0][2]]
        for cells in zip(*(_cells(encode, names) for encode in encodes), strict=True)
    ]
    heading = ["", *(encode.about.name for encode in encodes), BETTER]
    return [heading, *(row for row in rows if set(row[1:-1]) != {"-"})]


def _cells(encode: Statistics, names: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """Each row's label, this encode's text, and which way is better."""
    summary, settings = encode.summary, encode.about.settings
    yield "bitrate", format_bitrate(summary.bitrate_bps), "lower"
    yield "video size", format_size(summary.bits / 8), "lower"
    for label, key in (("encoding time", WALL_SECONDS), ("CPU time", CPU_SECONDS)):
        yield label, f"{settings[key]:.1f} s" if key in settings else "-", "lower"
    for name in names:
        scale = SCALES[name]
        for figure in LEADING_FIGURES if name == encode.about.metric else OTHER_FIGURES:
            value = getattr(summary.quality(name), figure)
            text = scale.number(value) + ("" if value is None else mark(summary, name))
            better = "lower" if figure in CHANGES else scale.better
            yield f"{scale.name} {FIGURES[figure]}", text, better
    flicker, buffer = summary.flicker, summary.buffer
    yield "flicker", _flicker(flicker.mean if flicker else None), "lower"
    yield "key flicker", _flicker(flicker.keyframe_mean if flicker else None), "lower"
    yield "underflows", str(buffer.underflow_count) if buffer else "-", "lower"


def _flicker(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"


def deltas_table(comparison: Comparison) -> Table | None:
    """Each method against each stock encoder, a column each."""
    if not (deltas := comparison.all_deltas):
        return None
    scale = SCALES[comparison.encodes[0].about.metric]

    def row(label: str, values: Sequence[float | None], is_rate: bool = True) -> list[str]:
        form = "{:+.1f}%" if is_rate else f"{{:+.{scale.decimals}f}}"
        cells = ("no overlap" if value is None else form.format(value) for value in values)
        return [label, *cells, "lower" if is_rate else "higher"]

    return [
        ["", *(f"{delta.method} against {delta.rival}" for delta in deltas), BETTER],
        *(
            row(
                f"BD-rate, {SCALES[name].name} worst 5%",
                [delta.judges_rate_percent.get(name) for delta in deltas],
            )
            for name in deltas[0].judges_rate_percent
        ),
        row(f"BD-rate, {scale.name} mean", [delta.mean_rate_percent for delta in deltas]),
        row(f"BD-{scale.name}, worst 5%", [d.worst_5_percent_quality for d in deltas], False),
        row(f"BD-{scale.name}, mean", [delta.mean_quality for delta in deltas], False),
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


def footnotes(encodes: Sequence[Statistics]) -> list[str]:
    """What a table of these encodes leaves out, or takes from a sample."""
    about = encodes[0].about
    lines = [
        f"{SAMPLE_MARK} From a sample: {figures.frame_count} of the {encode.summary.frame_count} "
        f"frames of {encode.about.name}."
        for encode in encodes
        for name, figures in encode.summary.qualities.items()
        if encode.summary.is_sampled(name)
    ]
    if about.left_out:
        needs = (f"{SCALES[name].name} (needs {size})" for name, size in about.left_out.items())
        lines.append(f"The picture is too small for {', '.join(needs)}.")
    if about.vmaf_model != VmafModel.DEFAULT:
        lines.append(f"The VMAF model is {about.vmaf_model}.")
    return list(dict.fromkeys(lines))


def _prose(lines: Iterable[str], width: int | None) -> list[str]:
    return [part for line in lines for part in wrapped(line, width)]


def _verdict_lines(words: Verdict, width: int | None) -> list[str]:
    return _prose([words.headline, *(f"- {sentence}" for sentence in words.sentences)], width)


def measurement_lines(statistics: Statistics, width: int | None = None) -> list[str]:
    """`width` is the terminal's, if there is one."""
    moments = worst_moments(statistics)
    places = [["Worst moments", "frame", "type"]] + [
        [timestamp(at.time_seconds), str(at.index), at.frame_type] for at, _ in moments
    ]
    judges = ["by"] + [
        ", ".join(SCALES[name].named_amount(score) for name, score in scores.items())
        for _, scores in moments
    ]
    words = Verdict(verdict(statistics).headline, [f.sentence for f in findings(statistics)])
    rows = (f"{place}  {by}" for place, by in zip(table_lines(places), judges, strict=True))
    return [
        *_verdict_lines(words, width),
        *_prose(facts(statistics.summary), width),
        "",
        *table_lines(quality_table(statistics.summary), width),
        *_prose([*footnotes([statistics]), "", *rows], width),
    ]


def comparison_lines(comparison: Comparison, width: int | None = None) -> list[str]:
    lines = []
    if deltas := deltas_table(comparison):
        lines += [*_verdict_lines(comparison_verdict(comparison), width), ""]
        lines += [*table_lines(deltas, width), ""]
    for encodes in comparison.line_ups:
        if not deltas:
            lines += [*_verdict_lines(line_up_verdict(encodes), width), ""]
        lines += [
            *table_lines(encodes_table(encodes), width),
            *_prose(footnotes(encodes), width),
            "",
        ]
    return lines[:-1]
