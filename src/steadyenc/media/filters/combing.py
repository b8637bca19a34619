"""Tells from the pictures how their fields belong together.

A frame is compared with a neighbour by weaving each field of one with the other field of the
other. In progressive video both weaves span the same time, so they comb alike, whatever stripes
the picture holds. In interlaced video one spans a field's time and the other three.
The thresholds were set on the development clips, as they are and interlaced by FFmpeg.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from av import VideoFrame

from steadyenc.media.filters.options import FieldOrder, Scan, ScanKind
from steadyenc.media.filters.planes import Unpacker, depth_of, planes_of
from steadyenc.video import Plane

LEAST_SIDE = 8
TELECINE_FRAMES = 5
_SAMPLED_COLUMNS = 128
_MOTION_CODES = 6  # a smaller change is taken for noise
_COMB_CODES = 2  # likewise for a tooth of a comb
_LEAST_COMBING = 0.01  # codes a sample; below this, nothing moves enough to tell
_UNEVEN = 1.1  # one weave over the other
_UNEVEN_IF_FLAGGED = 1.04  # as in FFmpeg's idet
_VISIBLE = 1.2  # a frame's combing over the detail within its fields
_GLARING = 8  # the same
_FAINT = 0.7  # the same; doubled lines can make the weaves uneven, but leave no comb at all
_AS_FAR_APART = 0.6  # a frame's combing over the better weave's
REPEATED = 0.3  # a repeated field's change over the other field's
_LEAST_VOTES = 3


class Pair(NamedTuple):
    """A frame against a neighbour. Combing is summed over what moves, in codes a sample."""

    own: float
    own_top: float  # its top field, woven with the neighbour's bottom field
    own_bottom: float
    detail: float  # the same measure within each of its fields, where no comb can be
    change: float
    top_change: float  # squared, so that motion stands out from the noise of compression
    bottom_change: float

    @property
    def best(self) -> float:
        return min(self.own_top, self.own_bottom)

    @property
    def worst(self) -> float:
        return max(self.own_top, self.own_bottom)

    @property
    def has_motion(self) -> bool:
        return self.worst > _LEAST_COMBING

    @property
    def shows_comb(self) -> bool:
        """Fine stripes do too."""
        return self.own > _VISIBLE * self.detail

    def is_uneven(self, least: float = _UNEVEN) -> bool:
        return self.has_motion and self.worst > least * self.best

    def is_interlaced(self, is_flagged: bool) -> bool:
        """Its own fields are no closer than those of the better weave."""
        is_apart = self.own > _AS_FAR_APART * self.best
        if not is_flagged:
            return is_apart and self.is_uneven()
        # Fast motion makes both weaves comb alike. Then the flag decides, unless it is stripes.
        is_made_by_motion = self.has_motion and self.own < 2 * min(self.best, self.change)
        if is_made_by_motion and self.own > (_VISIBLE if is_apart else _GLARING) * self.detail:
            return True
        return is_apart and self.is_uneven(_UNEVEN_IF_FLAGGED)

    def is_mended_by_weave(self, is_film: bool = False) -> bool:
        """In film a weave is expected, so one that compression has left rough will do."""
        most, roughness = (0.9, 0.4) if is_film else (0.5, 0.1)  # shares of its own combing
        is_better = self.best < most * self.own and self.is_uneven(2)
        return is_better and self.best <= _VISIBLE * self.detail + roughness * self.own


_STILL = Pair(0, 0, 0, 0, 0, 0, 0)


def sample(frame: VideoFrame, unpacker: Unpacker) -> Plane:
    """Some columns of luma or green, at 8 bits, with as many rows in each field."""
    plain = unpacker.plain(frame)
    step = frame.width // _SAMPLED_COLUMNS | 1  # odd, so as not to keep to the edges of blocks
    columns = planes_of(plain)[0][: frame.height // 2 * 2, step // 2 :: step]
    extra_bits = depth_of(plain) - 8
    return (columns >> extra_bits if extra_bits else columns).astype(np.int16)


def compare(own: Plane, other: Plane) -> Pair:
    if own.shape != other.shape or min(own.shape) < LEAST_SIDE:
        return _STILL
    change = np.abs(own - other)
    has_moved = change > _MOTION_CODES
    if not has_moved.any():
        return _STILL
    is_near_motion = has_moved[1:-3] | has_moved[2:-2] | has_moved[3:-1]

    def teeth(above: Plane, middle: Plane, below: Plane) -> Plane:
        """How far each sample lies outside the range of those above and below it."""
        over, under = middle - np.maximum(above, below), np.minimum(above, below) - middle
        length: Plane = np.maximum(over, under)
        length -= _COMB_CODES
        length *= (length > 0) & is_near_motion
        return length

    def total(*parts: Plane) -> float:
        return sum(int(part.sum()) for part in parts) / own.size

    own_in_other = teeth(other[1:-3], own[2:-2], other[3:-1])
    other_in_own = teeth(own[1:-3], other[2:-2], own[3:-1])
    change *= has_moved
    squared = np.square(change, dtype=np.int32)
    return Pair(
        total(teeth(own[1:-3], own[2:-2], own[3:-1])),
        total(own_in_other[::2], other_in_own[1::2]),
        total(own_in_other[1::2], other_in_own[::2]),
        total(teeth(own[:-4], own[2:-2], own[4:])),
        total(change),
        total(squared[::2]),
        total(squared[1::2]),
    )


def judge(pairs: Sequence[Pair], is_flagged: bool) -> Scan | None:
    """From a run of frames, each against the one before. None if too little moves."""
    moving = [pair for pair in pairs if pair.has_motion]
    if len(moving) < _LEAST_VOTES:
        return None
    if order := _telecine_order(pairs):
        return Scan(ScanKind.TELECINE, order)
    votes = [pair for pair in moving if pair.is_interlaced(is_flagged)]
    orders = Counter(_order_of(pair) for pair in votes if pair.is_uneven())
    order, count = orders.most_common(1)[0] if orders else (FieldOrder.FLAGGED, 0)
    least = max(len(moving) / 2, _LEAST_VOTES)
    has_order = count >= max(least, 0.8 * len(votes))
    is_seen = 2 * sum(pair.own > _FAINT * pair.detail for pair in votes) >= len(votes)
    if len(votes) < least or has_order + is_seen + is_flagged < 2:  # one sign is not enough
        return Scan(ScanKind.PROGRESSIVE)
    is_mixed = 4 * sum(pair.is_mended_by_weave() for pair in votes) >= len(votes)
    kind = ScanKind.MIXED if is_mixed else ScanKind.INTERLACED
    return Scan(kind, order if has_order else FieldOrder.FLAGGED)


def is_plainly_progressive(pairs: Sequence[Pair]) -> bool:
    """Telecine makes three pairs in five uneven, so four that are not rule it out."""
    moving = [pair for pair in pairs if pair.has_motion]
    is_even = not any(pair.is_interlaced(False) for pair in moving)
    return is_even and len(moving) >= TELECINE_FRAMES - 1


def _order_of(pair: Pair) -> FieldOrder:
    """The earlier field is the one that lies nearer to the frame before."""
    return FieldOrder.TOP_FIRST if pair.own_top < pair.own_bottom else FieldOrder.BOTTOM_FIRST


def _telecine_order(pairs: Sequence[Pair]) -> FieldOrder | None:
    """3:2 pulldown repeats the earlier field in one frame of five, and the later two frames on."""

    def repeats(phase: int, field: int) -> bool:
        changes = [(p.top_change, p.bottom_change) for p in pairs[phase::TELECINE_FRAMES]]
        same, other = (sum(change[side] for change in changes) for side in (field, 1 - field))
        return other > _LEAST_COMBING and same < REPEATED * other

    phases = range(TELECINE_FRAMES)
    top, bottom = ([phase for phase in phases if repeats(phase, field)] for field in (0, 1))
    if len(top) != 1 or len(bottom) != 1:
        return None
    orders = {2: FieldOrder.TOP_FIRST, 3: FieldOrder.BOTTOM_FIRST}
    order = orders.get((bottom[0] - top[0]) % TELECINE_FRAMES)
    torn = pairs[(top if order is FieldOrder.TOP_FIRST else bottom)[0] :: TELECINE_FRAMES]
    return order if sum(pair.best for pair in torn) < sum(pair.own for pair in torn) else None
