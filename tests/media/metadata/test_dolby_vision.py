import struct

import av
import pytest
from media import side_data
from media.remux import convert

from steadyenc.choices import Codec
from steadyenc.media.filters.options import Rectangle


def dolby_data(path):
    """As FFmpeg unpacks it, which it does only where the checksum is right."""
    with av.open(path) as container:
        container.streams.video[0].codec_context.options = {"err_detect": "crccheck"}
        return [bytes(f.side_data["DOVI_METADATA"]) for f in container.decode(video=0)]


@pytest.mark.parametrize(
    ("change", "bars"),
    [
        ({"scale": (48, None)}, (2, 4, 6, 5)),
        ({"crop": Rectangle(88, 48, 2, 12)}, (2, 2, 0, 6)),
        ({"rotate_degrees": 90}, (10, 12, 4, 8)),
        ({"rotate_degrees": 270, "scale": (32, None)}, (6, 5, 4, 2)),
    ],
)
def test_the_active_area_follows_the_picture(change, bars, tmp_path):
    path = side_data.write(tmp_path / "in.mp4", "libx265", 4, bars=(4, 8, 12, 10))
    output = tmp_path / "out.mp4"
    assert convert(path, output, Codec.HEVC, **change) == []
    before, after = (struct.pack("4H", *each) for each in ((4, 8, 12, 10), bars))
    assert all(before in data for data in dolby_data(path))
    assert dolby_data(output) == [data.replace(before, after) for data in dolby_data(path)]
    kind = "DYNAMIC_HDR_PLUS"
    assert side_data.found_in(output, kind) == side_data.found_in(path, kind) != 4 * [None]
