"""The one call for the main job, and its estimate."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING

from steadyenc.encoding.arguments import takes
from steadyenc.encoding.keywords import EncodeKeywords
from steadyenc.encoding.result import EncodeResult
from steadyenc.encoding.run import run_encode
from steadyenc.encoding.safe_defaults import settle
from steadyenc.runtime.public_calls import awaitable

if TYPE_CHECKING:
    from steadyenc.encoding.estimate import Estimate


@takes(EncodeKeywords)
def encode(given: EncodeKeywords) -> EncodeResult:
    """Encode `source` into `output` and return the figures. The string "-" is a standard stream.

    `source` is a name, an open binary file, or NumPy or PyAV frames with `raw_fps`. Without an
    `output`, talk.mov gives talk.steady.mp4 beside it, or .mkv where MP4 would lose a track.

    Give at most one target: `bitrate` ("800k" or 800_000), `size` ("8MB"), `quality` (the least
    that any frame should score; the default is 93) or `qp`. The keywords are the options of
    `steadyenc encode`, which docs/options.md describes, and these:

    keep_frames: whether the result holds each frame's record. It never does when live.
    progress: called with the stage's name and the share that is done, perhaps on another thread.
        An exception from it stops the encode.
    notify: called with each line that a person should read; the result has them too.
    cancel: setting this event, from any thread, stops the encode with a `CancelledError`.
    status: when live, called twice a second with how the stream is doing.

    Raises a `SteadyencError` with a one-line message for bad settings, input or output. The output
    appears only when whole. A live output grows in place, and Ctrl-C or `cancel` finishes it.
    """
    return run_encode(settle(given), given.progress, given.notify)


encode_async = awaitable(encode)


@takes(EncodeKeywords)
def estimate(given: EncodeKeywords) -> Estimate:
    """What `encode` would give with the same arguments, from a few excerpts. Writes nothing."""
    from steadyenc.encoding.estimate import run_estimate

    has_name = isinstance(given.source, str | os.PathLike) and os.path.isfile(given.source)  # noqa: PTH113
    output = "estimate.mp4" if given.output is None and not has_name else given.output
    settings = settle(replace(given, output=output, spool=not given.live))
    return run_estimate(settings, given.progress, given.notify)
