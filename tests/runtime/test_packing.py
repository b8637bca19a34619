from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest

from steadyenc.choices import FrameType, Metric
from steadyenc.records import CodedFrame, FrameRecord
from steadyenc.runtime.packing import pack, unpack
from steadyenc.video import Floats


def test_packed_values_come_back_equal():
    record = FrameRecord(3, 0.1, 1 / 3, FrameType.B, 80, details={"d": np.float64(91.5)})
    frames = [CodedFrame(bytes(range(n)), Fraction(n, 7), Fraction(1, 7), record) for n in (0, 9)]
    assert unpack(list[CodedFrame], pack(frames)) == frames


def test_an_array_keeps_its_shape_and_an_enum_may_be_a_key():
    losses = np.arange(6.0).reshape(2, 3).T
    back = unpack(dict[str, Floats], pack({Metric.VMAF: losses}))[Metric.VMAF]
    assert np.array_equal(back, losses) and back.flags.writeable


def test_unpacking_builds_no_class_that_was_not_asked_for():
    @dataclass
    class Stranger:
        name: str

    with pytest.raises(ValueError, match="missing required field"):
        unpack(CodedFrame, pack(Stranger("x")))
