"""Named choices, free of heavy imports so that the command line can list them at once."""

import math
from enum import StrEnum
from fractions import Fraction

PRESETS = (
    "ultrafast",
    "superfast",
    "veryfast",
    "faster",
    "fast",
    "medium",
    "slow",
    "slower",
    "veryslow",
    "placebo",
)
LOWEST_QP = 0
HIGHEST_QP = 51
TREE_STEPS_PER_QP = 4  # a macroblock tree is kept in quarters of a QP


class Codec(StrEnum):
    H264 = "h264"
    HEVC = "hevc"
    AV1 = "av1"


class Metric(StrEnum):
    VMAF = "vmaf"
    PSNR = "psnr"
    SSIM = "ssim"
    XPSNR = "xpsnr"
    VMAF_V1 = "vmaf_v1"
    TEXTURE = "texture"
    SSIMULACRA2 = "ssimulacra2"


LONGEST_GOP_FRAMES = 600  # planning costs the cube of the length, and seeking must stay cheap
LEAST_FILE_FRAMES, LEAST_FILE_SECONDS = 250, 10  # x264's default, which is 10 s at 25 fps
# How far under its aim a frame may score where no floor is promised: live, or in filling a size.
QUALITY_TOLERANCES = dict.fromkeys(Metric, 1.0)
QUALITY_TOLERANCES |= {Metric.PSNR: 0.2, Metric.XPSNR: 0.2, Metric.SSIM: 0.002}
LEARNED_METRICS = (Metric.PSNR, Metric.SSIM)  # those that Gao et al.'s models are trained for


class Effort(StrEnum):
    """How much time `steady` spends on evening out the quality."""

    FAST = "fast"
    NORMAL = "normal"
    THOROUGH = "thorough"


class Structure(StrEnum):
    """How pictures refer to each other."""

    ADAPTIVE = "adaptive"  # the preset's B frames and lookahead, with mbtree or cutree
    LOW_DELAY = "low-delay"  # P frames only; each packet comes back at once
    RANDOM_ACCESS = "random-access"  # hierarchical groups of 8


class FrameType(StrEnum):
    IDR = "IDR"
    INTRA = "I"  # a keyframe that opens a GOP: later pictures may refer past it
    P = "P"
    B_REFERENCE = "Bref"
    B = "B"

    @property
    def is_keyframe(self) -> bool:
        return self in (FrameType.IDR, FrameType.INTRA)

    @property
    def is_bidirectional(self) -> bool:
        return self in (FrameType.B, FrameType.B_REFERENCE)


def file_keyint_frames(frame_rate: Fraction) -> int:
    """The default gap between the keyframes of a file."""
    count = max(LEAST_FILE_FRAMES, math.ceil(LEAST_FILE_SECONDS * frame_rate))
    return min(count, LONGEST_GOP_FRAMES)
