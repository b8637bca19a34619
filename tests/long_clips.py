"""Tiny videos that are long enough for several chunks, and checks on what is made of them."""

from fractions import Fraction

import av
import clips
import numpy as np

from steadyenc.quality.psnr import psnr_db

WIDTH, HEIGHT = 64, 48
QUICK = ["--preset", "superfast", "--metric", "psnr", "--keyint", "10"]


def scenes(frames_each=40, seed=0):
    size = (frames_each, WIDTH, HEIGHT)
    return [
        *clips.moving_texture(*size, seed=seed),
        *clips.still_detail(*size, seed=seed + 3, grain=3.0),
        *clips.moving_texture(*size, seed=seed + 8, speed=1),
    ]


def uneven_times(count):
    steps = np.random.default_rng(5).choice([1, 1, 2, 3], count)
    return [Fraction(int(tick), 50) for tick in np.concatenate([[0], np.cumsum(steps)])]


def write_compressed(path, pictures, times=None, codec="libx264", **options):
    """With B frames and open GOPs, unlike the lossless clips."""
    if codec == "libx264":
        options = {"crf": "12", "x264-params": "open-gop=1:keyint=17:scenecut=0", **options}
    with av.open(f"file:{path}", "w") as container:
        tick = clips.TICK if codec == "libx264" else Fraction(1, 25)
        video = container.add_stream(codec, 25, {"threads": "1", **options}, time_base=tick)
        video.height, video.width = pictures[0].y.shape
        frames = clips.timed_frames(pictures, times=times)
        clips.mux_in_order(container, clips.picture_packets(video, frames, tick))
    return path


def psnrs_db(wanted, shown):
    return np.array([psnr_db(a.y, b.y, 8) for a, b in zip(wanted, shown, strict=True)])


def assert_whole(source, output, bitrate_bps):
    """Every frame is there at its time and looks like its source, at the bitrate asked for."""
    times = clips.frame_times(source)
    assert np.allclose(clips.frame_times(output), times, atol=1e-3)
    assert psnrs_db(clips.decode_file(source), clips.decode_file(output)).min() > 28
    with av.open(f"file:{source}") as container:
        video = container.streams.video[0]
        seconds = float(video.duration * video.time_base)
    miss = 8 * sum(clips.packet_sizes(output)) / seconds / bitrate_bps - 1
    assert abs(miss) < 0.02


def sound_of(path):
    with av.open(f"file:{path}") as container:
        packets = [packet for packet in container.demux(audio=0) if packet.size]
        return [(packet.pts * packet.time_base, bytes(packet)) for packet in packets]
