from dataclasses import replace

import pytest

from steadyenc.choices import FrameType
from steadyenc.records import FrameRecord, decode_gaps
from steadyenc.report.comparison import Comparison, comparison_verdict
from steadyenc.report.statistics import About, Statistics
from steadyenc.report.summary import display_rows, summarise
from steadyenc.report.tables import comparison_lines, measurement_lines
from steadyenc.report.typesetting import FIGURE
from steadyenc.report.verdict import verdict
from steadyenc.vbv import BufferLimit

FINE = {"vmaf": 94, "xpsnr": 38, "colour": 45, "banding": 0.2, "texture": 82, "flicker": 50}


def encode(name="a", bits=1000, during=range(100), **changed):
    """Four fine seconds with a keyframe in each, and other scores in some frames."""
    records = [
        FrameRecord(i, i / 25, 0.04, FrameType.P if i % 25 else FrameType.IDR, bits, **FINE)
        for i in range(100)
    ]
    return Statistics(
        About(name, "source"), [replace(r, **changed) if r.index in during else r for r in records]
    )


@pytest.mark.parametrize(
    ("during", "changed", "headline"),
    [
        (range(100), {}, "Steady: no moment falls far below the rest."),
        (range(100), {"details": {"saturation": 0.0}}, "Damaged: lost colour throughout."),
        (
            range(100),  # swapped planes on a slide, where only a little of the picture has colour
            {"details": {"colour_shift": 11, "usual_error": 28}},
            "Damaged: wrong colour throughout.",
        ),
        (range(30, 40), {"colour": 25}, "Damaged: wrong colour from 0:01.200 to 0:01.600."),
        (range(55, 70), {"banding": 6}, "Damaged: banding from 0:02.200 to 0:02.800."),
        (
            [*range(10), *range(60, 80)],
            {"texture": 30},
            "Damaged: smoothed texture from 0:02.400 to 0:03.200 (and in 1 more place).",
        ),
        ([33], {"xpsnr": 22}, "Uneven: a dip at 0:01.320."),
        ([33], {"banding": 6}, "Uneven: a dip at 0:01.320."),
        ([33], {"xpsnr": 33}, "Steady: no moment falls far below the rest."),
        ([50], {"flicker": 9000}, "Uneven: a pulse at keyframes, most at 0:02.000."),
        (range(100), {"xpsnr": 22}, "Steady, but the judges disagree"),
    ],
)
def test_the_verdict_names_the_damage_and_its_time(during, changed, headline):
    assert verdict(encode(during=during, **changed)).headline.startswith(headline)


def test_worst_moments_come_from_every_judge():
    statistics = encode(during=[60], banding=2.5)
    figures = statistics.summary.banding
    assert (figures.worst, figures.median) == (2.5, pytest.approx(0.2))
    assert figures.worst_5_percent == pytest.approx((2.5 + 4 * 0.2) / 5)
    assert "0:02.400 60 P Banding 2.50" in " ".join(" ".join(measurement_lines(statistics)).split())


@pytest.mark.parametrize(
    ("other", "headline"),
    [
        (encode("b"), "There is no visible difference between a and b."),
        (encode("b", 1004, vmaf=96, banding=0), "There is no visible difference between b and a."),
        (encode("b", 1300, vmaf=97.5), "looks better with b than with a; b spends 30% more bits."),
        (
            encode("b", during=range(5), vmaf=85),
            "The worst moments look better with a than",
        ),
        (encode("b", during=[9], texture=70), "between a and b, except in single frames."),
        (encode("b", vmaf=99, xpsnr=36, texture=75), "Neither a nor b is better in every way"),
        (encode("b", vmaf=99, details={"saturation": 0}), "b, which alone has lost colour"),
    ],
)
def test_a_comparison_tells_of_bits_and_of_dissent(other, headline):
    comparison = Comparison((), (encode(), other))
    assert headline in comparison_verdict(comparison).headline
    assert comparison_lines(comparison)[0] == comparison_verdict(comparison).headline


def made_by(method, cpu_seconds=1, bits=1000, **changed):
    made = encode(method, bits, **changed)
    settings = {"method": method, "codec": "h264", "cpu_seconds": cpu_seconds}
    return replace(made, about=replace(made.about, settings=settings))


@pytest.mark.parametrize(
    ("rival", "start"),
    [
        ({}, "There is no visible difference between steady and stock-equal-time."),
        ({"vmaf": 90}, "The video looks better with steady than with stock-equal-time."),
        ({"vmaf": 98}, "The stock encoder is the better choice here: the video looks better"),
        ({"bits": 900}, "The stock encoder is the better choice here: there is no visible"),
        ({"cpu_seconds": 0.5}, "The stock encoder is the better choice here, as it is quicker"),
        ({"vmaf": 98, "bits": 1500}, "The video looks better with stock-equal-time than"),
    ],
)
def test_the_verdict_is_about_the_rival_that_had_our_time(rival, start):
    made = made_by("steady"), made_by("stock-crf", vmaf=80)
    comparison = Comparison((made,), equal_time=((made_by("stock-equal-time", **rival),),))
    assert comparison_verdict(comparison).headline.startswith(start)


@pytest.mark.parametrize("width", range(40, 100, 7))
def test_no_figure_breaks_across_lines(width):
    comparison = Comparison((), (encode(), encode("b", during=[9], texture=70), encode("c")))
    whole, narrow = (comparison_lines(comparison, each) for each in (None, width))
    assert max(map(len, narrow)) <= width
    figures = [
        sorted(figure for line in lines for figure in FIGURE.findall(line[line.find("  ") + 1 :]))
        for lines in (whole, narrow)
    ]
    assert figures[0] == figures[1] and "25.0 kbit/s" in figures[0]


def test_a_sample_is_marked():
    statistics = encode(during=[i for i in range(100) if i % 10], vmaf=None)
    assert statistics.summary.is_sampled("vmaf") and not statistics.summary.is_sampled("xpsnr")
    text = "\n".join(measurement_lines(statistics))
    assert "VMAF*" in text and "XPSNR*" not in text and "10 of the 100 frames" in text
    assert "94.00*" in "\n".join(comparison_lines(Comparison((), (statistics, encode("b")))))


def test_the_buffer_fills_between_decoding_times():
    durations = [0.02, 0.02, 0.02, 0.02, 0.5, 0.5, 0.5]
    records = [FrameRecord(i, 0, durations[i], FrameType.P, 3000) for i in (0, 3, 1, 2, 6, 4, 5)]
    limit, levels = BufferLimit(10_000, 100_000), []
    level = limit.initial_bits
    for gap in decode_gaps(durations, 1, 0.02):
        levels.append(level - 3000)
        level = limit.after_frame(level, 3000, gap)
    rows = sorted(display_rows(records, limit, 1), key=lambda row: row.coding_index)
    assert [row.buffer_bits for row in rows] == pytest.approx(levels)
    assert summarise(records, limit, 1).buffer.lowest_bits == pytest.approx(min(levels))
