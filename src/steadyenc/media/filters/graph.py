"""FFmpeg's video filters, for frames whose size and format may change."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import av
from av import VideoFrame

from steadyenc.media.filters.interface import Render, Window, shape_of

Step = tuple[str, str | None]  # a filter's name and arguments


class Chain:
    """Filters in a row, for frames of one shape."""

    def __init__(self, example: VideoFrame, filters: Sequence[Step]) -> None:
        self.shape = width, height, pixels, matrix, value_range = shape_of(example)
        self._graph = av.filter.Graph()
        self._graph.threads = 1
        self._count = 0
        source = (
            f"video_size={width}x{height}:pix_fmt={pixels}:time_base=1/25:pixel_aspect=1/1"
            f":colorspace={matrix}:range={value_range}"
        )
        steps = [("buffer", source), *filters, ("buffersink", None)]
        self._graph.link_nodes(*(self._graph.add(*step) for step in steps)).configure()

    def push(self, frame: VideoFrame | None) -> Iterator[VideoFrame]:
        """Feed a frame, or None at the end, and give what comes out."""
        if frame is None:
            self._graph.vpush(None)
        else:
            own_pts, frame.pts = frame.pts, self._count  # filters need times that rise
            self._graph.vpush(frame)
            frame.pts = own_pts
            self._count += 1
        while True:
            try:
                yield self._graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                return


def each_frame(steps_for: Callable[[VideoFrame], Sequence[Step]]) -> Render:
    """For filters that give one frame for each, at once."""
    chain: Chain | None = None

    def render(window: Window, place: int) -> VideoFrame:
        nonlocal chain
        frame = window.at(0)
        if chain is None or chain.shape != shape_of(frame):
            chain = Chain(frame, steps_for(frame))
        (result,) = chain.push(frame)
        return result

    return render
