"""Picks the chunk that a free worker takes, so that most chunks follow the one before them.

A chunk that starts when the one before has finished knows the very picture that its keyframe
follows, and finds a decoder already in place.
"""

from __future__ import annotations

from collections.abc import Collection, Container
from itertools import groupby


def next_chunk(
    waiting: Collection[int],
    running: Container[int],
    free_workers: int,
    just_finished: Container[int],
    at_cuts: Container[int],
) -> int:
    stretches = [
        [number for _, number in group]
        for _, group in groupby(enumerate(sorted(waiting)), lambda pair: pair[1] - pair[0])
    ]
    if unattended := [each[0] for each in stretches if each[0] - 1 not in running]:
        return min(unattended, key=lambda number: number - 1 not in just_finished)
    # Each stretch has a worker at its head, so the longest is shared with those that are free.
    longest = max(stretches, key=len)
    lane_length = (len(longest) + 1) / (free_workers + 1)
    ideal = longest[0] - 1 + lane_length
    return min(longest, key=lambda n: abs(n - ideal) - (n in at_cuts) * lane_length / 4)
