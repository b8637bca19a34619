"""At the bits that plain CRF spends, the worst frames are better by several judges."""

import clips
import numpy as np
import pytest
from steady_runs import scores_of, steady

from steadyenc.choices import Codec, Effort
from steadyenc.codecs.h264.adaptive_quantisation import AdaptiveQuantisation
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.registry import spec_of
from steadyenc.measuring.stock import StockSettings, encode_crf

SIZE = {"width": 256, "height": 160}


@pytest.mark.slow
@pytest.mark.parametrize("codec", [Codec.H264, Codec.HEVC])
def test_the_worst_frames_beat_plain_crf(codec, tmp_path):
    """A calm scene, which has bits to spare, and a short one with grain, which lacks them."""
    pictures = [
        *clips.moving_texture(60, seed=2, speed=1, **SIZE),
        *clips.still_detail(15, grain=5.0, **SIZE),
        *clips.moving_texture(45, seed=1, speed=1, **SIZE),
    ]
    source, stock = clips.MemorySource(pictures), tmp_path / "stock.mp4"
    crf = spec_of(codec).stock.default_crf + 4
    bitrate_bps = encode_crf(source, stock, StockSettings(codec, "medium", 125), crf).bitrate_bps
    ours = steady(source, codec, keyint=125, bitrate_bps=bitrate_bps, all_judges=True)
    assert ours.bitrate_bps < 1.02 * bitrate_bps
    theirs = clips.decode_file(stock)
    for judge in ("vmaf", "vmaf_v1", "xpsnr", "ssim"):
        worst = [
            np.sort(scores_of(judge, source.format, pictures, shown))[:4].mean()
            for shown in (ours.shown, theirs)
        ]
        assert worst[0] > worst[1], judge


@pytest.mark.parametrize("codec", [Codec.H264, Codec.HEVC])
def test_adaptive_quantisation_is_applied_once_and_other_options_win(codec):
    video = clips.format_of(clips.black(1)[0])
    config = EncoderConfig(codec, video, options=(("aq-strength", "1"), ("ref", "4")))
    options = dict(spec_of(codec).steady.configure(config, Effort.NORMAL, 30).options)
    assert options["ref"] == "4" and "aq-strength" not in options


def test_an_asked_strength_gives_the_offsets_of_x264():
    """Its offset is strength · 1.0397 · (log2 of the block's energy − 14.427)."""
    stripes = np.tile([100, 132], (32, 16))
    picture = clips.make_picture(stripes)._replace(
        u=np.full((16, 16), 128, np.uint8), v=np.full((16, 16), 128, np.uint8)
    )
    offsets = AdaptiveQuantisation({"aq-strength": "0.5"}, 8).offsets(picture)
    assert offsets == pytest.approx(np.full((2, 2), 0.5 * 1.0397 * (16 - 14.427)), abs=1e-3)
