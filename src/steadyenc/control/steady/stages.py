"""The passes that each effort makes over the video."""

from __future__ import annotations

from dataclasses import dataclass

from steadyenc.choices import Effort


@dataclass(frozen=True)
class Stage:
    name: str
    is_draft: bool  # coded with cheap encoder settings
    vmaf_stride: int  # VMAF is measured on every so many frames, and bridged by PSNR between
    most_takes: int  # of one GOP, for quality's sake; a hard limit may ask for more
    tolerance: float  # the distance from its plan at which a take is kept, in units of level
    cost: float  # against one plain encode, for progress alone


SURVEY = Stage("surveying", True, 3, 2, 0.8, 0.5)
REHEARSAL = Stage("rehearsing", True, 1, 1, 0.0, 0.7)
STAGES = {
    Effort.FAST: (SURVEY, Stage("encoding", False, 1, 1, 0.0, 1.2)),
    Effort.NORMAL: (SURVEY, REHEARSAL, Stage("encoding", False, 1, 2, 0.06, 1.6)),
    Effort.THOROUGH: (
        SURVEY,
        Stage("rehearsing", False, 1, 2, 0.06, 2.2),
        Stage("encoding", False, 1, 4, 0.03, 3.0),
    ),
}
