"""HM 12.0 without rate control, which sets the targets of Xu et al."""

from steadyenc.choices import Structure
from steadyenc.control.controller import GOP_LEVELS, Choice, Slot
from steadyenc.control.one_pass.fixed_qp import FixedQp


class WithOffsets(FixedQp):
    """In both standard configurations a picture's QP offset is its level, or 0 if it is intra."""

    def choose(self, slot: Slot) -> Choice:
        level = slot.level
        if self.setup.structure is Structure.LOW_DELAY:  # frames come singly, without their GOP
            levels = GOP_LEVELS[Structure.LOW_DELAY]
            level = levels[(slot.frame.index - 1) % len(levels)]
        return Choice(self.qp + (0 if slot.is_keyframe else level))


CONTROLLER = WithOffsets
