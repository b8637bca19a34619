from fractions import Fraction

import av
import clips
import pytest


def run_filters(frames, filters):
    graph = av.filter.Graph()
    first = frames[0]
    start = graph.add_buffer(
        width=first.width, height=first.height, format=first.format, time_base=Fraction(1)
    )
    steps = [graph.add(*step.split("=", 1)) for step in filters]
    graph.link_nodes(start, *steps, graph.add("buffersink")).configure()
    for frame in frames:
        graph.push(frame)
        yield graph.pull()


@pytest.fixture
def make_encode(tmp_path):
    """Encodes by FFmpeg alone, with whatever filters and tags a test needs."""

    def make(pictures, name="encode.mp4", *, filters=(), rate=25, rotation=0, **options):
        frames = [clips.to_av_frame(picture) for picture in pictures]
        if filters:
            frames = list(run_filters(frames, filters))
        codec = options.pop("codec", "libx264")
        options = {"crf": "26", "preset": "veryfast", "threads": "1", "g": "12"} | options
        with av.open(str(tmp_path / name), "w") as container:
            stream = container.add_stream(codec, rate, options)
            stream.width, stream.height = frames[0].width, frames[0].height
            stream.pix_fmt = frames[0].format.name
            stream.codec_context.color_range = frames[0].color_range
            if rotation:
                stream.set_display_rotation(rotation)
            for index, frame in enumerate(frames):
                frame.pts, frame.time_base = index, 1 / Fraction(rate)
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
        return tmp_path / name

    return make


@pytest.fixture(scope="session")
def pictures():
    """A pan, then a cut to a still scene."""
    return clips.moving_texture(30) + clips.still_detail(20, seed=1)


@pytest.fixture(scope="session")
def source(tmp_path_factory, pictures):
    return clips.write_clip(tmp_path_factory.mktemp("measure") / "source.mp4", pictures)
