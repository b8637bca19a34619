from fractions import Fraction

import clips
import numpy as np
import pytest

import steadyenc
from steadyenc.measuring.alignment import LAG_FRAMES, Aligner, Shown
from steadyenc.media.frames import decoder
from steadyenc.quality.psnr import PSNR_CAP_DB

ALL = list(range(50))


def measure(source, encoded, **options):
    return steadyenc.measure(source, encoded, vmaf=False, **options)


def source_indices(result):
    scored = [frame for frame in result.frames if frame.psnr_y is not None]
    return [frame.details.get("source_index", frame.index) for frame in scored]


def test_mp4_and_mkv_are_identical_at_a_rate_that_matroska_rounds(tmp_path, pictures):
    rate = Fraction(24000, 1001)
    files = [clips.write_clip(tmp_path / name, pictures, rate) for name in ("a.mp4", "a.mkv")]
    for pair in (files, files[::-1]):
        result = measure(*pair)
        assert [frame.psnr_y for frame in result.frames] == [PSNR_CAP_DB] * 50
        assert result.notes == ()


@pytest.mark.parametrize(
    ("kept", "words"),
    [
        (ALL[3:], "lacks the source's first 3 frames"),
        (ALL[:-10], "lacks the source's last 10 frames"),
        (ALL[:15] + ALL[16:], "lacks 1 frame at 0:00.600"),
        (ALL[20:], "first 20 frames"),
        (
            ALL[2:9] + ALL[11:-1],
            "first 2 frames, and 2 frames at 0:00.280, and the source's last 1",
        ),
    ],
)
def test_missing_frames_are_aligned_and_named(source, pictures, make_encode, kept, words):
    result = measure(source, make_encode([pictures[index] for index in kept]))
    assert source_indices(result) == kept
    assert len(result.notes) == 1 and words in result.notes[0]


def test_a_gap_in_the_timestamps_is_followed(tmp_path, source, pictures):
    kept = ALL[:40] + ALL[41:]
    times = [Fraction(index, 25) for index in kept]
    copy = clips.write_clip(tmp_path / "gap.mkv", [pictures[i] for i in kept], times=times)
    result = measure(source, copy)
    assert source_indices(result) == kept
    assert "lacks 1 frame at 0:01.640" in result.notes[0]


def test_one_slide_change_shows_the_offset(tmp_path):
    slides = clips.text_cards(50)
    source = clips.write_clip(tmp_path / "source.mp4", slides)
    result = measure(source, clips.write_clip(tmp_path / "copy.mp4", slides[3:]))
    assert result.summary.psnr_y.worst == PSNR_CAP_DB
    assert "lacks" in result.notes[0]


@pytest.mark.parametrize("place", [0, 15, 50])
def test_extra_frames_are_left_unscored(source, pictures, make_encode, place):
    extra = clips.black(2) if place in (0, 50) else [pictures[place - 1]] * 2
    result = measure(source, make_encode(pictures[:place] + extra + pictures[place:]))
    assert source_indices(result) == ALL
    assert result.summary.psnr_y.worst > 28
    assert "2 extra frames" in result.notes[0]


def test_a_freeze_is_scored_as_it_is_seen(tmp_path, source, pictures):
    frozen = pictures[:10] + [pictures[9]] * 8 + pictures[18:]
    result = measure(source, clips.write_clip(tmp_path / "frozen.mp4", frozen))
    assert source_indices(result) == ALL
    assert [f.index for f in result.frames if f.psnr_y < PSNR_CAP_DB] == list(range(10, 18))
    assert any("stands still for 8 frames" in note for note in result.notes)


@pytest.mark.parametrize(
    ("kept", "rate"),
    [(ALL[::2], Fraction(25, 2)), (sorted(ALL * 2), 50), ([i * 5 // 4 for i in range(40)], 20)],
)
def test_another_frame_rate_is_paired_by_time(tmp_path, source, pictures, kept, rate):
    copy = clips.write_clip(tmp_path / "rate.mp4", [pictures[index] for index in kept], rate)
    result = measure(source, copy)
    assert source_indices(result) == kept
    assert len(result.notes) == 1 and "frame rates differ" in result.notes[0]


def test_a_relabelled_rate_is_paired_by_order(source, pictures, make_encode):
    result = measure(source, make_encode(pictures, rate=30))
    assert (source_indices(result), result.notes) == (ALL, ())


def test_start_finds_an_excerpt(tmp_path, source, pictures):
    result = measure(source, clips.write_clip(tmp_path / "end.mp4", pictures[25:]), start="1s")
    assert (result.summary.psnr_y.worst, result.notes) == (PSNR_CAP_DB, ())


def test_an_excerpt_beyond_reach_is_never_silent(monkeypatch, tmp_path):
    monkeypatch.setattr("steadyenc.measuring.pairing.MOST_REACH_FRAMES", 2)
    pictures = clips.still_detail(60, grain=4)
    source = clips.write_clip(tmp_path / "source.mp4", pictures)
    result = measure(source, clips.write_clip(tmp_path / "end.mp4", pictures[20:]))
    assert "lacks 20 frames and could not be aligned" in result.notes[0]


def test_different_videos_get_a_warning(run_cli, source, make_encode):
    run = run_cli("measure", source, make_encode(clips.moving_texture(40, seed=7)), "--no-vmaf")
    assert run.code == 0 and "different videos" in run.err
    assert run.out.startswith("No verdict")


@pytest.mark.parametrize(
    ("options", "words", "least_db"),
    [
        ({"filters": ["scale=192:128"]}, "from 192×128 to 96×64", 30),
        ({"filters": ["scale=64:42"]}, "from 64×42 to 96×64", 24),
        ({"filters": ["scale=in_range=tv:out_range=pc"]}, "full range to limited range", 50),
        ({"filters": ["format=yuv420p10le"]}, "from 10 bits to 8 bits", 50),
        ({"filters": ["transpose=clock"], "rotation": 90}, None, PSNR_CAP_DB),
        ({"filters": ["transpose=clock"]}, "turned back", PSNR_CAP_DB),
        ({"filters": ["hflip"]}, "turned back", PSNR_CAP_DB),
        ({"filters": ["scale=in_range=tv:out_range=pc", "setrange=tv"]}, "tags do not say", 20),
    ],
)
def test_an_encode_is_brought_to_the_form_of_its_source(
    source, pictures, make_encode, options, words, least_db
):
    result = measure(source, make_encode(pictures, qp="0", crf="-1", **options))
    assert result.summary.psnr_y.worst >= least_db
    assert [words in note for note in result.notes] == ([True] if words else [])


def test_a_rotated_source_meets_its_upright_encode(pictures, make_encode):
    source = make_encode(pictures[:5], "source.mp4", rotation=-90, qp="0", crf="-1")
    result = measure(
        source, make_encode(pictures[:5], filters=["transpose=clock"], qp="0", crf="-1")
    )
    assert (result.summary.psnr_y.worst, result.notes) == (PSNR_CAP_DB, ())


def test_scoring_decodes_each_file_once(monkeypatch, source, pictures, make_encode):
    decoded, original = [], decoder.stamped_frames

    def counting(*arguments):
        for item in original(*arguments):
            decoded.append(None)
            yield item

    monkeypatch.setattr(decoder, "stamped_frames", counting)
    measure(source, make_encode(pictures))
    assert len(decoded) == 2 * len(pictures)


def test_the_aligner_reads_only_a_little_ahead():
    thumbnails = np.random.default_rng(0).uniform(0, 255, (300, 8, 8)).astype(np.float32)
    aligner = Aligner(enumerate(thumbnails), reach=5)
    for pair in aligner.pairs(Shown(i, small, i) for i, small in enumerate(thumbnails)):
        assert pair.source == pair.shown.frame
        assert aligner.source_frames_read <= pair.source + LAG_FRAMES + 6
