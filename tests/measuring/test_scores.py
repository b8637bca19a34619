import gc
import json
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import steadyenc
from steadyenc.choices import FrameType
from steadyenc.quality.flicker import flicker
from steadyenc.quality.psnr import PSNR_CAP_DB
from steadyenc.quality.ssim import ssim
from steadyenc.quality.static_blocks import block_energy
from steadyenc.quality.vmaf import RoughVmaf, Vmaf


def filter_metadata(name, source, encoded, **options):
    """What FFmpeg's filter attaches to each frame."""
    graph = av.filter.Graph()
    meter, first = graph.add(name, **options), clips.to_av_frame(source[0])
    inputs = [
        graph.add_buffer(
            width=first.width, height=first.height, format=first.format, time_base=Fraction(1)
        )
        for _ in range(2)
    ]
    for number, start in enumerate(inputs):
        start.link_to(meter, 0, number)
    meter.link_to(sink := graph.add("buffersink"))
    graph.configure()
    for start, pictures in zip(inputs, (encoded, source), strict=True):
        for index, picture in enumerate(pictures):
            frame = clips.to_av_frame(picture)
            frame.pts = index
            start.push(frame)
        start.push(None)
    return [dict(sink.pull().metadata) for _ in source]


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_scores_agree_with_ffmpeg(tmp_path, make_encode, bit_depth):
    pictures = clips.moving_texture(8, 150, 98, bit_depth=bit_depth)  # libvmaf errs at some widths
    pictures += clips.still_detail(6, 150, 98, 1, bit_depth)
    encoded = make_encode(pictures, crf="30")
    frames = steadyenc.measure(clips.write_clip(tmp_path / "s.mkv", pictures), encoded).frames
    shown, log = clips.decode_file(encoded), tmp_path / "vmaf.json"

    for frame, tags in zip(frames, filter_metadata("psnr", pictures, shown), strict=True):
        wanted = [float(tags[f"lavfi.psnr.psnr.{plane}"]) for plane in "yuv"]
        assert [frame.psnr_y, frame.psnr_u, frame.psnr_v] == pytest.approx(wanted, abs=1e-4)
    wanted = [float(tags["lavfi.ssim.Y"]) for tags in filter_metadata("ssim", pictures, shown)]
    assert [frame.ssim for frame in frames] == pytest.approx(wanted, abs=1e-5)
    filter_metadata("libvmaf", pictures, shown, log_path=str(log), log_fmt="json")
    gc.collect()  # the log is written when the graph is freed
    wanted = [frame["metrics"]["vmaf"] for frame in json.loads(log.read_text())["frames"]]
    assert [frame.vmaf for frame in frames] == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize(("width", "bit_depth"), [(8, 8), (30, 8), (44, 8), (30, 10)])
def test_ssim_follows_its_definition(width, bit_depth):
    wanted, got = (
        picture.y for picture in clips.still_detail(2, width, 18, 0, bit_depth, grain=20)
    )
    a, b = (sliding_window_view(y / (2**bit_depth - 1), (8, 8))[::4, ::4] for y in (wanted, got))
    mean_a, mean_b = a.mean((2, 3)), b.mean((2, 3))
    covariance = ((a * b).mean((2, 3)) - mean_a * mean_b) * 64 / 63
    variances = a.var((2, 3), ddof=1) + b.var((2, 3), ddof=1)
    small = 0.01**2 / 64  # FFmpeg's constant, which is 64 times smaller than the paper's
    luminance = (2 * mean_a * mean_b + small) / (mean_a**2 + mean_b**2 + small)
    expected = (luminance * (2 * covariance + 0.03**2) / (variances + 0.03**2)).mean()
    assert ssim(wanted, got, bit_depth) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("shape", [(8, 40), (40, 8), (410, 900)])
@pytest.mark.parametrize(("bit_depth", "levels"), [(8, 4), (8, 256), (10, 14), (10, 1024)])
def test_flicker_in_stripes_equals_the_plain_sums(shape, bit_depth, levels):
    planes = np.random.default_rng(0).integers(0, levels, (4, *shape))
    wanted, got = np.abs(planes[1::2] - planes[::2])
    result = flicker(*planes.astype(np.uint8 if bit_depth == 8 else np.uint16), bit_depth)
    assert np.array_equal(result.sums, block_energy(wanted - got, bit_depth))
    assert np.array_equal(result.is_static, block_energy(wanted, bit_depth) < 500)


def test_flicker_is_the_mean_over_all_still_macroblocks(source, pictures, make_encode):
    encoded = make_encode(pictures)

    def changes(video):
        return np.abs(np.diff([picture.y.astype(int) for picture in video], axis=0))

    def block_energies(values):
        return (values**2).reshape(-1, 4, 16, 6, 16).sum((2, 4))

    wanted, got = changes(pictures), changes(clips.decode_file(encoded))
    expected = block_energies(wanted - got)[block_energies(wanted) < 500].mean()
    summary = steadyenc.measure(source, encoded, vmaf=False).summary
    assert summary.flicker.mean == pytest.approx(expected)


@pytest.mark.parametrize("name", ["encode.mp4", "encode.ts", "encode.h264"])
def test_types_sizes_and_times_are_those_of_the_file(source, pictures, make_encode, name):
    encoded = make_encode(pictures, name)
    result = steadyenc.measure(source, encoded, vmaf=False)
    frames = result.frames
    assert [record.bits // 8 for record in result.records] == clips.packet_sizes(encoded)
    assert [f.index for f in frames if f.frame_type.is_keyframe] == clips.keyframe_indices(encoded)
    assert {frame.frame_type for frame in frames} >= {FrameType.IDR, FrameType.P, FrameType.B}
    assert [frame.time_seconds for frame in frames] == pytest.approx(np.arange(50) / 25)
    assert [frame.index for frame in frames if frame.is_cut] == [30]
    assert result.notes == ()


def test_interlaced_frames_keep_their_own_sizes(source, pictures, make_encode):
    encoded = make_encode(pictures, flags="+ildct", filters=["setfield=tff"])
    result = steadyenc.measure(source, encoded, vmaf=False)
    with av.open(str(encoded)) as container:
        packets = sorted((p.pts, 8 * p.size) for p in container.demux(video=0) if p.size)
    assert [frame.bits for frame in result.frames] == [bits for _, bits in packets]


def test_identical_frames_give_valid_json_and_the_cap(run_cli, source):
    run = run_cli("measure", source, source, "--json")
    document = json.loads(run.out, parse_constant=pytest.fail)
    assert {(f["psnr_y"], f["psnr_v"], f["ssim"]) for f in document["frames"]} == {(100, 100, 1)}
    assert document["summary"]["psnr_y"]["worst"] == PSNR_CAP_DB


def test_the_buffer_is_replayed_in_coding_order(source, pictures, make_encode):
    encoded = make_encode(pictures)
    level, lowest, late = 0.9 * 20_000, 20_000, 0
    for size in clips.packet_sizes(encoded):
        lowest, late = min(lowest, level - 8 * size), late + (8 * size > level)
        level = min(max(level - 8 * size, 0) + 15_000 / 25, 20_000)
    result = steadyenc.measure(source, encoded, vmaf=False, maxrate="15k", bufsize="20k")
    assert late > 0
    assert result.summary.buffer.underflow_count == late
    assert result.summary.buffer.lowest_bits == pytest.approx(lowest)


@pytest.mark.parametrize("bit_depth", [8, 10])
@pytest.mark.parametrize("step", [1, 4, 12])
def test_rough_vmaf_is_near_the_real_one(bit_depth, step):
    source = clips.moving_texture(1, bit_depth=bit_depth)[0].y
    step <<= bit_depth - 8
    shown = source // step * step + step // 2
    rough, exact = (kind(bit_depth).score(source, shown, 1.0) for kind in (RoughVmaf, Vmaf))
    assert rough == pytest.approx(exact, abs=0.3)
