from dataclasses import replace

import clips
import numpy as np
import pytest

from steadyenc.quality import libvmaf
from steadyenc.quality.judges import SCALES
from steadyenc.quality.measure import Neighbours, Pair
from steadyenc.quality.sampling import Judges, losses_of
from steadyenc.quality.scorer import Scorer
from steadyenc.quality.tone_mapping import as_seen
from steadyenc.quality.vmaf import Vmaf
from steadyenc.video import Colour, Picture

PSNRS_DB = (40.0, 40.0, 40.0)


def coarse(picture, step):
    return Picture(*(plane // step * step for plane in picture))


def test_each_judge_has_its_turn_and_all_score_the_ends():
    judges = Judges(clips.format_of(clips.black(1, 64, 64)[0], 25), {"ssim": 3, "xpsnr": 5})
    turns = {n: [p for p in range(9) if n in judges.due(p, 9)] for n in judges.strides}
    assert turns == {"ssim": [0, 1, 4, 7, 8], "xpsnr": [0, 1, 6, 8]}


def test_a_skipped_frame_follows_its_error():
    scores = [{"psnr": 30.0, "texture": 60.0}, {"psnr": 27.0}, {"psnr": 30.0, "texture": 60.0}]
    losses = losses_of(scores, np.zeros(3))[1]["texture"]
    rise = 2 ** (SCALES["texture"].per_qp / SCALES["psnr"].per_qp)  # 3 dB doubles the error
    assert losses == pytest.approx([40, 41 * rise - 1, 40], rel=0.005)


@pytest.mark.parametrize("floor", [80, 93, 96])
def test_a_rough_score_never_hides_a_frame_under_the_floor(floor):
    source = clips.moving_texture(1, 96, 64)[0]
    video, kept_rough = clips.format_of(source, 25), 0
    exact, quick = Judges(video, {"vmaf": 1}), Judges(video, {"vmaf": 1}, True, exact_under=floor)
    for step in range(1, 60):
        wanted, got = (
            judges.score(
                Pair(source, coarse(source, step), Neighbours((), step % 5)), ["vmaf"], PSNRS_DB
            )
            for judges in (exact, quick)
        )
        if min(wanted["vmaf"], got["vmaf"]) < floor:
            assert got == wanted
        kept_rough += got != wanted
    assert 0 < kept_rough < 59


def test_only_a_repeated_pair_is_spared_the_work(monkeypatch):
    source, vmaf = clips.moving_texture(1, 96, 64)[0].y, Vmaf()
    reads, read = [], libvmaf.Context.read
    monkeypatch.setattr(libvmaf.Context, "read", lambda *given: reads.append(read(*given)))
    touched = source.copy()
    touched[33, 40] ^= 64
    first, again, other = (vmaf.fidelity(source, shown) for shown in (source, source + 0, touched))
    assert (first == again != other) and len(reads) == 2


@pytest.mark.parametrize("transfer", [16, 18])
def test_hdr_is_judged_as_an_sdr_display_shows_it(transfer):
    luma = clips.moving_texture(3, 216, 160, bit_depth=10)
    source = [Picture(each.y, *[np.full_like(each.u, 512)] * 2) for each in luma]
    sdr = clips.format_of(source[0], 25)
    hdr = replace(sdr, colour=Colour(primaries=9, transfer=transfer, matrix=9))

    def scores(video, mapped=lambda picture: picture):
        scorer = Scorer(video, ["vmaf", "vmaf_v1", "texture", "psnr"])
        before, now, after = (mapped(picture) for picture in source)
        around = scorer.neighbours([before.y], now.y, after.y)
        return scorer.score(now, mapped(coarse(source[1], 160)), around)

    as_coded, seen = scores(sdr), scores(sdr, lambda picture: as_seen(picture, hdr))
    assert scores(hdr) == seen | {"psnr": as_coded["psnr"]}
    assert abs(seen["vmaf"] - as_coded["vmaf"]) > 0.2
