import os
import sys
import threading
from fractions import Fraction

import av
import clips
import pytest
from av.packet import PacketSideData, packet_sidedata_type_from_literal
from media import files, side_data
from media.remux import PAIRS, coded_frames, convert, reorder_depth
from media.side_data import caption, found_in

from steadyenc.choices import Codec
from steadyenc.media import (
    WriterOptions,
    container_for,
    measure_overhead,
    open_source,
    open_writer,
    packet_bytes,
    stored_bytes,
)
from steadyenc.media.native import stream_side_data
from steadyenc.media.output.overhead import side_bytes_per_frame

CAPTIONS = [caption(number) for number in range(20)]


@pytest.fixture(scope="module")
def captioned(tmp_path_factory):
    return side_data.write(tmp_path_factory.mktemp("captioned") / "in.mp4")


@pytest.fixture(scope="module")
def hdr(tmp_path_factory):
    path = side_data.write(tmp_path_factory.mktemp("hdr") / "in.ts", "libx265")
    for kind in ("DYNAMIC_HDR_PLUS", "DOVI_METADATA"):
        assert len(set(found_in(path, kind))) == 20
    return path


@pytest.mark.parametrize(("suffix", "codec"), PAIRS)
def test_captions_stay_with_their_frames(captioned, suffix, codec, tmp_path):
    assert not convert(captioned, tmp_path / f"out{suffix}", codec)
    assert found_in(tmp_path / f"out{suffix}", "A53_CC") == CAPTIONS


@pytest.mark.parametrize(("name", "codec"), [("in.ts", "mpeg2video"), ("in.h264", "libx264")])
def test_captions_are_found_in_broadcasts(name, codec, tmp_path):
    convert(side_data.write(tmp_path / name, codec), tmp_path / "out.mp4")
    assert found_in(tmp_path / "out.mp4", "A53_CC") == CAPTIONS


def test_captions_are_found_in_av1(captioned, tmp_path):
    convert(captioned, tmp_path / "av1.webm", Codec.AV1)
    convert(tmp_path / "av1.webm", tmp_path / "out.mp4")
    assert found_in(tmp_path / "out.mp4", "A53_CC") == CAPTIONS


@pytest.mark.parametrize("rate", [10, 60])
def test_each_caption_comes_once_at_a_new_rate(captioned, rate, tmp_path):
    convert(captioned, tmp_path / "out.mp4", frame_rate=Fraction(rate))
    assert b"".join(filter(None, found_in(tmp_path / "out.mp4", "A53_CC"))) == b"".join(CAPTIONS)


def test_a_cut_takes_the_captions_of_its_frames(captioned, tmp_path):
    cut = {"start_seconds": Fraction(1, 5), "duration_seconds": Fraction(2, 5)}
    convert(captioned, tmp_path / "out.mp4", **cut)
    assert found_in(tmp_path / "out.mp4", "A53_CC") == CAPTIONS[5:15]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
@pytest.mark.parametrize("live", [False, True])
def test_captions_come_through_a_pipe(live, tmp_path):
    data = side_data.write(tmp_path / "in.ts").read_bytes()
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    convert(pipe, tmp_path / "out.mkv", live=live)
    assert found_in(tmp_path / "out.mkv", "A53_CC") == CAPTIONS


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_hdr10_plus_and_dolby_vision_are_kept(hdr, suffix, tmp_path):
    first, second = tmp_path / f"first{suffix}", tmp_path / f"second{suffix}"
    assert not convert(hdr, first, Codec.HEVC)
    assert not convert(first, second, Codec.HEVC, start_seconds=Fraction(1, 5))
    for kind in ("DYNAMIC_HDR_PLUS", "DOVI_RPU_BUFFER"):
        assert found_in(second, kind) == found_in(hdr, kind)[5:]
    with av.open(second) as container:
        record = stream_side_data(container.streams.video[0], "dovi_conf")
    assert (record[2], record[7]) == (8, 1)  # profile 8.1


def test_av1_keeps_hdr10_plus_and_names_dolby_vision(hdr, tmp_path):
    notices = convert(hdr, tmp_path / "out.mp4", Codec.AV1)
    assert [line.split(",")[0] for line in notices] == [
        f"not kept from {hdr}: Dolby Vision metadata"
    ]
    assert found_in(tmp_path / "out.mp4", "DYNAMIC_HDR_PLUS") == found_in(hdr, "DYNAMIC_HDR_PLUS")


def test_hdr10_plus_is_found_beside_vp9(hdr, tmp_path):
    wanted = found_in(hdr, "DYNAMIC_HDR_PLUS")[:3]
    with av.open(tmp_path / "in.webm", "w") as container:
        stream = container.add_stream("libvpx-vp9", 25, width=96, height=64)
        stream.codec_context.color_trc = side_data.PQ
        stream.codec_context.color_primaries = side_data.BT2020
        packets = clips.picture_packets(stream, clips.timed_frames(files.numbered(3)), files.PERIOD)
        for packet, data in zip(packets, wanted, strict=True):
            extra = PacketSideData(
                packet_sidedata_type_from_literal("dynamic_hdr10_plus"), len(data)
            )
            extra.update(data)
            packet.set_sidedata(extra)
            container.mux(packet)
    assert not convert(tmp_path / "in.webm", tmp_path / "out.mp4", Codec.HEVC)
    assert found_in(tmp_path / "out.mp4", "DYNAMIC_HDR_PLUS") == wanted


@pytest.mark.parametrize("change", [{"frame_rate": 10}, {"sdr": True}])
def test_metadata_of_pictures_that_change_is_named_and_left_out(hdr, change, tmp_path):
    notices = " ".join(convert(hdr, tmp_path / "out.mp4", Codec.HEVC, **change))
    assert "HDR10+" in notices and "Dolby Vision" in notices
    for kind in ("DYNAMIC_HDR_PLUS", "DOVI_RPU_BUFFER"):
        assert not any(found_in(tmp_path / "out.mp4", kind))
    assert any(found_in(tmp_path / "out.mp4", "A53_CC"))


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".hevc"])
def test_side_data_is_counted(hdr, suffix, tmp_path):
    output, codec = tmp_path / f"out{suffix}", Codec.HEVC
    container, options = container_for(output), WriterOptions(codec, reorder_depth(codec))
    with open_source(hdr) as source:
        side_bytes = side_bytes_per_frame(source, container, codec)
        overhead = measure_overhead(source, container, options)
        frames = list(coded_frames(source, codec))
        with open_writer(output, source, options) as writer:
            for frame in frames:
                writer.write(frame)
    stored = sum(stored_bytes(frame.data, codec, container, side_bytes) for frame in frames)
    assert side_bytes > 150
    foreseen = sum(packet_bytes(frame.data, codec, container, side_bytes) for frame in frames)
    assert writer.video_bytes == pytest.approx(foreseen, abs=10 * len(frames))
    assert 0 <= overhead.fixed_bytes + stored - writer.file_bytes <= 500
    assert len(files.numbers_in(output)) == 20
