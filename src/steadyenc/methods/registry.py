"""The methods by name, with what each can do. A method's code is loaded only when it runs.

Every file in `control/one_pass/` is a method too, with no entry needed here.
"""

from __future__ import annotations

import importlib
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

from steadyenc.choices import Metric, Structure, file_keyint_frames
from steadyenc.control import one_pass
from steadyenc.units import Keyint, parse_choice

if TYPE_CHECKING:
    from steadyenc.methods.job import Method
    from steadyenc.video import VideoFormat

SEGMENT_KEYINT = Keyint(seconds=Fraction(5))  # a fixed gap is for cutting into segments
LIVE_KEYINT = Keyint(seconds=Fraction(2))


@dataclass(frozen=True)
class MethodTraits:
    name: str
    function: str  # "module:name", under steadyenc.methods
    options: frozenset[str]  # of the options that not every method takes
    structures: tuple[Structure, ...]  # the default first
    metrics: tuple[Metric, ...] = tuple(Metric)  # the default first
    is_controller: bool = False  # a file in control/one_pass/
    only_8_bit_h264: bool = False

    def load(self) -> Method:
        module, name = self.function.split(":")
        function = getattr(importlib.import_module(f"steadyenc.methods.{module}"), name)
        method: Method = partial(function, method=self.name) if self.is_controller else function
        return method

    def default_keyint(
        self, structure: Structure, video: VideoFormat, live: bool, is_fixed: bool = False
    ) -> Keyint | None:
        """None: the first frame is the only keyframe."""
        if live:
            return LIVE_KEYINT
        if is_fixed and (not self.is_controller or self.name == "fixed-qp"):
            return SEGMENT_KEYINT
        if not self.is_controller:
            return Keyint(frames=file_keyint_frames(video.frame_rate))
        frames = one_pass.controller_class(self.name).default_keyint(structure, video.frame_rate)
        return None if frames is None else Keyint(frames=frames)


def _options(names: str) -> frozenset[str]:
    return frozenset(names.split())


PSNR_FIRST = (Metric.PSNR, Metric.SSIM, Metric.VMAF)
STEADY = MethodTraits(
    "steady",
    "steady:encode_steady",
    _options("--quality --live --deflicker --effort --open-gop --work-dir --cluster")
    | {"--no-temporal-filter"},
    (Structure.ADAPTIVE,),
)
STEADY_LIVE = replace(
    STEADY,
    function="live.method:encode_live",
    options=_options("--quality --live --deflicker --effort"),
    structures=(Structure.LOW_DELAY,),
)
FLICKER_RDO = MethodTraits(
    "flicker-rdo",
    "flicker_rdo.method:encode_flicker_rdo",
    _options("--qp --deflicker --static-threshold"),
    (Structure.LOW_DELAY,),
    PSNR_FIRST,
    only_8_bit_h264=True,
)
CONTROLLER = MethodTraits(
    "",
    "one_pass.method:encode_one_pass",
    _options("--qp --open-gop"),
    (Structure.LOW_DELAY, Structure.RANDOM_ACCESS),
    PSNR_FIRST,
    is_controller=True,
)
SPECIAL_CONTROLLERS = {
    # The others read a group of pictures ahead, so they cannot be live.
    "fixed-qp": replace(CONTROLLER, options=CONTROLLER.options | {"--live"}),
    "lirc-qc": replace(
        CONTROLLER,
        options=CONTROLLER.options | {"--model", "--no-clip"},
        metrics=(Metric.PSNR, Metric.SSIM),
    ),
    # Steering needs the frame before a keyframe as it is shown, which B frames give too late.
    "combined": replace(
        CONTROLLER,
        options=_options("--qp --model --no-clip --deflicker"),
        structures=(Structure.LOW_DELAY,),
        metrics=(Metric.PSNR, Metric.SSIM),
    ),
}


def all_methods() -> dict[str, MethodTraits]:
    controllers = {
        name: replace(SPECIAL_CONTROLLERS.get(name, CONTROLLER), name=name)
        for name in one_pass.method_names()
    }
    return {STEADY.name: STEADY, **controllers, FLICKER_RDO.name: FLICKER_RDO}


def find_method(name: str, live: bool = False) -> MethodTraits:
    methods = all_methods()
    method = methods[parse_choice(methods, name, "--method")]
    return STEADY_LIVE if live and method is STEADY else method
