import struct

import av
import numpy as np
import pytest
from media import files
from media.remux import convert
from PIL import Image, ImageCms

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def linear_profile():
    """sRGB's primaries with a straight line for a curve."""
    start = SRGB.index(b"para")
    return SRGB[: start + 8] + struct.pack(">HHI", 0, 0, 1 << 16) + SRGB[start + 16 :]


def shown(path):
    convert(path, output := path.with_suffix(".mp4"), qp=4)
    frame = files.first_frame(output)
    assert frame.color_trc == 1
    return files.as_shown(output)[8, 8]


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tiff"])
def test_an_icc_profile_is_honoured(suffix, tmp_path):
    image = Image.new("RGB", (64, 48), (46, 128, 8))
    image.save(path := tmp_path / f"in{suffix}", icc_profile=linear_profile())
    assert shown(path) == pytest.approx((118, 188, 50), abs=4)


def test_an_srgb_profile_changes_nothing_and_needs_no_note(tmp_path):
    Image.new("RGB", (64, 48), (46, 128, 8)).save(tmp_path / "in.png", icc_profile=SRGB)
    assert convert(tmp_path / "in.png", tmp_path / "out.mp4") == []
    assert shown(tmp_path / "in.png") == pytest.approx((46, 128, 8), abs=3)


def test_linear_light_gets_a_curve(tmp_path):
    light = np.full((48, 64, 3), (0.18, 0.5, 4.0), np.float32)
    encoder = av.CodecContext.create("exr", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 64, 48, "gbrpf32le"
    (packet,) = encoder.encode(av.VideoFrame.from_ndarray(light, "gbrpf32le"))
    (path := tmp_path / "in.exr").write_bytes(bytes(packet))
    assert shown(path) == pytest.approx((118, 188, 255), abs=3)
