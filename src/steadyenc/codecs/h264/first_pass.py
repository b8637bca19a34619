"""A cheap x264 encode that chooses the frame types and each block's QP offset, for x264 or x265."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from steadyenc.choices import TREE_STEPS_PER_QP, Codec, Effort, FrameType
from steadyenc.codecs.h264.adaptive_quantisation import OPTION_NAMES as AQ_OPTION_NAMES
from steadyenc.codecs.h264.adaptive_quantisation import AdaptiveQuantisation
from steadyenc.codecs.h264.tree import TreeRecorder
from steadyenc.codecs.interface import EncodedFrame, EncoderConfig, FrameRequest
from steadyenc.codecs.tuning import BlockOffsets, Options, options_of, with_options

# Options that shape the frame types and the offsets. Only the first pass acts on them.
OPTION_NAMES = ("bframes", "b-adapt", "b-bias", "rc-lookahead", "qcomp", "mbtree", *AQ_OPTION_NAMES)
# With me=dia the lookahead loses a fast pan, and then gives up on B frames. Without weighted
# prediction a fade looks far worse than it will be, and sets the floors for the whole video.
CHEAP_SEARCH = "me=hex ref=1 mixed-refs=0 trellis=0 partitions=none weightp=1 weightb=0"
# Finds scrolled text. It saves x264 a tenth of a screencast's bits, and x265 half of a scroll's.
WIDE_SEARCH = "me=umh merange=128"
# Searching for the best runs of B frames saves 4 to 6% of the bits by every judge.
STRUCTURES = {
    Effort.FAST: "bframes=3 b-adapt=2 subme=2",
    Effort.NORMAL: "bframes=5 b-adapt=2 subme=2",
    Effort.THOROUGH: "bframes=7 b-adapt=2 subme=4 rc-lookahead=60",
}
# For a single metric, which sees little of flat areas. It lifts the worst frames by 1 VMAF.
GENTLE_AQ = "aq-strength=0.5"
# x264's bytes depend on its threads, so it always gets what it would choose for two cores.
THREADS = 3
KEYFRAME_QP_OFFSET = -3.0  # x264's ipratio of 1.4


class X264FirstPass:
    def __init__(
        self, config: EncoderConfig, options: Options, aq_strength: float, *, is_measured: bool
    ) -> None:
        self.tree_strength = _tree_strength(options) if is_measured else None
        self.adaptive: BlockOffsets = np.zeros((0, *config.format.block_grid), np.int8)
        self._adaptive = AdaptiveQuantisation(options, config.format.bit_depth, aq_strength)
        # A short GOP waits for the lookahead, to which x264 would give one thread in six.
        options = without_aq(options) | options_of("lookahead-threads=2 sync-lookahead=0")
        config = replace(config, codec=Codec.H264, threads=THREADS)
        self._recorder = TreeRecorder(with_options(config, options))

    @property
    def offsets(self) -> BlockOffsets:
        return self._recorder.tree

    def encode_all(self, requests: Iterable[FrameRequest]) -> Iterator[EncodedFrame]:
        adaptive: dict[int, BlockOffsets] = {}
        types: dict[int, FrameType] = {}

        def with_offsets(request: FrameRequest) -> FrameRequest:
            offsets = self._adaptive.offsets(request.picture)
            adaptive[request.index] = np.rint(TREE_STEPS_PER_QP * offsets).clip(-128, 127)
            qp = round(request.qp) + KEYFRAME_QP_OFFSET * (request.frame_type is not None)
            return replace(request, qp=qp, block_offsets=offsets)

        for frame in self._recorder.encode_all(map(with_offsets, requests)):
            types[frame.index] = frame.frame_type
            yield frame
        self.adaptive = np.array(list(adaptive.values()), np.int8)
        if self.tree_strength and not self.offsets.any():  # the user has turned the tree off
            self.tree_strength = 0.0
        # x264's tree has these offsets in it already, but covers only frames that are referred to.
        for place, (index, offsets) in enumerate(adaptive.items()):
            if types[index] is FrameType.B or not self.offsets[place].any():
                self.offsets[place] = offsets


def _tree_strength(options: Options) -> float:
    """By x264's own rule and default."""
    return 5 * (1 - float(options.get("qcomp", 0.6)))


def without_aq(options: Options) -> Options:
    """Adaptive quantisation comes in the block offsets, and must not be applied twice."""
    return {name: value for name, value in options.items() if name not in AQ_OPTION_NAMES}
