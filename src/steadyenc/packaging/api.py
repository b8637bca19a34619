"""The one call for a ladder."""

from __future__ import annotations

from steadyenc.encoding.arguments import takes
from steadyenc.packaging.result import Ladder
from steadyenc.packaging.run import run_ladder
from steadyenc.packaging.settings import LadderKeywords, parse_ladder_settings
from steadyenc.runtime.public_calls import awaitable


@takes(LadderKeywords)
def ladder(given: LadderKeywords) -> Ladder:
    """Write `source` into the folder `output` for HLS and DASH, and return the rungs.

    The keywords are the options of `steadyenc ladder`, which docs/ladders.md describes; `progress`
    and `notify` are as for `encode`. With `plan`, nothing is written and `output` may be left out.

    Raises a `SteadyencError` with a one-line message for bad settings, input or output. The
    manifests appear only when all is whole, and the same call goes on with unfinished work.
    """
    return run_ladder(parse_ladder_settings(given), given.progress, given.notify)


ladder_async = awaitable(ladder)
