import gc
import json
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import clips
import numpy as np
import pytest

from steadyenc.quality import judges
from steadyenc.quality.measure import MeasureOptions, VmafModel
from steadyenc.quality.scorer import Scorer
from steadyenc.video import Picture, VideoFormat

JUDGES = {name: judge for name, judge in judges.JUDGES.items() if not judge.is_extra}


def filter_metadata(name, first, second, rate=25, **options):
    """What FFmpeg's filter attaches to each frame."""
    graph, shape = av.filter.Graph(), clips.to_av_frame(first[0])
    meter = graph.add(name, **options)
    form = f"video_size={shape.width}x{shape.height}:pix_fmt={shape.format.name}"
    inputs = [graph.add("buffer", f"{form}:time_base=1/{rate}:frame_rate={rate}") for _ in range(2)]
    for number, start in enumerate(inputs):
        start.link_to(meter, 0, number)
    meter.link_to(sink := graph.add("buffersink"))
    graph.configure()
    for start, pictures in zip(inputs, (first, second), strict=True):
        for index, picture in enumerate(pictures):
            frame = clips.to_av_frame(picture)
            frame.pts = index
            start.push(frame)
        start.push(None)
    return [dict(sink.pull().metadata) for _ in first]


def libvmaf_log(tmp_path, source, shown, **options):
    log = tmp_path / "log.json"
    filter_metadata("libvmaf", shown, source, log_path=str(log), log_fmt="json", **options)
    gc.collect()  # the log is written when the graph is freed
    return [frame["metrics"] for frame in json.loads(log.read_text())["frames"]]


def coarse(pictures, step=6):
    step *= 4 if pictures[0].y.itemsize == 2 else 1
    return [Picture(*(plane // step * step for plane in picture)) for picture in pictures]


def with_sky(pictures):
    """The upper half is a dark ramp, which has some banding of its own."""
    height, width = pictures[0].y.shape
    gain = 4 if pictures[0].y.itemsize == 2 else 1
    for picture in pictures:
        picture.y[: height // 2] = gain * np.linspace(30, 60, width)
    return pictures


def in_order(scorer, source, shown):
    maker = scorer.pair_maker()
    pairs = [*map(maker.push, source, shown), maker.finish()][1:]
    return [scorer.score_pair(pair) for pair in pairs]


def scores(name, source, shown, rate=25, model=VmafModel.DEFAULT):
    scorer = Scorer(clips.format_of(source[0], rate), [name], MeasureOptions(model))
    return [frame[name] for frame in in_order(scorer, source, shown)]


@pytest.mark.parametrize(
    ("name", "model", "bit_depth", "version"),
    [
        ("vmaf", "4k", 8, "vmaf_4k_v0.6.1"),
        ("vmaf", "neg", 8, "vmaf_v0.6.1neg"),
        ("vmaf", "phone", 8, "vmaf_v0.6.1:enable_transform=true"),
        ("vmaf_v1", "default", 8, "vmaf_v1.0.16_3d0h"),
        ("vmaf_v1", "default", 10, "vmaf_v1.0.16_3d0h"),
        ("vmaf_v1", "4k", 8, "vmaf_v1.0.16_1d5h_2160"),
        ("vmaf_v1", "phone", 8, "vmaf_v1.0.16_5d0h"),
    ],
)
def test_vmaf_models_agree_with_ffmpeg(tmp_path, name, model, bit_depth, version):
    size = (640, 544) if name == "vmaf_v1" else (96, 64)  # v1 sees chroma only in large pictures
    source = with_sky(clips.moving_texture(3, *size, bit_depth=bit_depth))
    shown = coarse(source, 40)
    log = libvmaf_log(tmp_path, source, shown, model=f"version={version}")
    wanted = [frame["vmaf"] for frame in log]
    assert min(wanted) < 99
    assert scores(name, source, shown, model=VmafModel(model)) == pytest.approx(wanted, abs=1e-4)


def test_added_banding_agrees_with_ffmpeg(tmp_path):
    source = clips.gradient(2, 320, 180, bit_depth=10)
    shown = coarse(source, 1)
    feature = "name=cambi:full_ref=true:cambi_vis_lum_threshold=0.06"
    log = libvmaf_log(tmp_path, source, shown, feature=feature)
    wanted = [next(v for key, v in frame.items() if "full_reference" in key) for frame in log]
    assert min(wanted) > 1
    assert scores("banding", source, shown) == pytest.approx(wanted, abs=1e-4)
    assert scores("banding", shown, shown) == [0, 0]


@pytest.mark.parametrize(
    ("width", "height", "rate", "bit_depth"),
    [(130, 98, 25, 8), (46, 46, 25, 8), (256, 144, 60, 10), (854, 480, 50, 8), (2304, 1040, 25, 8)],
)
def test_xpsnr_agrees_with_ffmpeg(width, height, rate, bit_depth):
    tiles = clips.moving_texture(3, 192, 128, bit_depth=bit_depth)
    sizes = [(height, width), *[(height // 2, width // 2)] * 2]
    source = with_sky(
        [
            Picture(
                *(np.tile(p, (9, 12))[:h, :w].copy() for p, (h, w) in zip(tile, sizes, strict=True))
            )
            for tile in tiles
        ]
    )
    shown = coarse(source)
    wanted = [
        float(f["lavfi.xpsnr.xpsnr.y"]) for f in filter_metadata("xpsnr", source, shown, rate)
    ]
    assert scores("xpsnr", source, shown, rate) == pytest.approx(wanted, abs=1e-3)


def test_colour_is_the_psnr_of_both_chroma_planes():
    source = clips.make_picture(np.full((16, 16), 100), 100, 100)
    shown = clips.make_picture(np.full((16, 16), 50), 106, 108)
    assert scores("colour", [source], [shown]) == [pytest.approx(10 * np.log10(255**2 / 50))]


def test_frames_score_the_same_in_any_order_and_thread():
    source = with_sky(clips.moving_texture(5, 216, 160))
    shown, scorer = coarse(source), Scorer(clips.format_of(source[0], 60), JUDGES)
    lumas = [picture.y for picture in source]

    def alone(index):
        later = lumas[index + 1] if index + 1 < len(lumas) else None
        around = scorer.neighbours(lumas[:index][::-1], lumas[index], later)
        return index, scorer.score(source[index], shown[index], around)

    with ThreadPoolExecutor(3) as pool:
        found = dict(pool.map(alone, random.Random(0).sample(range(5), 5)))
    assert list(found[0]) == list(JUDGES)
    assert [found[index] for index in range(5)] == in_order(scorer, source, shown)


@pytest.mark.parametrize("size", [(2, 2), (320, 2), (2, 320), (176, 144), (216, 160), (268, 268)])
@pytest.mark.parametrize("model", [VmafModel.DEFAULT, VmafModel.PHONE])
def test_small_and_flat_pictures_are_scored_or_left_out_in_silence(capfd, size, model):
    scorer = Scorer(VideoFormat(*size, Fraction(25)), JUDGES, MeasureOptions(model))
    flat = clips.black(1, *size)[0]
    for shown in (flat, clips.snow(1, *size)[0]):
        found = scorer.score(flat, shown)
        assert np.isfinite(list(found.values())).all()
    assert found.keys() | scorer.left_out.keys() == JUDGES.keys()
    assert ("vmaf_v1" in found) == (min(size) >= (268 if model is VmafModel.PHONE else 160))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", JUDGES)
def test_loss_rises_with_the_damage(name):
    source = with_sky(clips.moving_texture(1, 216, 160, bit_depth=10))
    perfect, spoilt = (scores(name, source, shown)[0] for shown in (source, coarse(source, 1)))
    judge = JUDGES[name]
    assert 0 <= judge.loss(perfect) < judge.loss(spoilt)
    assert (perfect > spoilt) == judge.higher_is_better
