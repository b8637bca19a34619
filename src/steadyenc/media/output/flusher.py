"""Makes a muxer write what it holds, for live output. PyAV has no call for this.

FFmpeg's interleaver keeps a video packet until sound of a later time has come, and the MP4 and
Matroska muxers keep theirs until a fragment is full. Both let go when given a null packet.
"""

from __future__ import annotations

from collections.abc import Callable

import av
from av.container import OutputContainer

from steadyenc.libraries import load_bundled
from steadyenc.media.native import format_context


def flusher_for(output: OutputContainer, ends_fragments: bool) -> Callable[[], None]:
    library, context = load_bundled("avformat"), format_context(output)

    def flush() -> None:
        av.error.err_check(library.av_interleaved_write_frame(context, None))
        # With delay_moov, MP4 answers the first call with its header alone.
        for _ in range(2 if ends_fragments else 0):
            av.error.err_check(library.av_write_frame(context, None))

    return flush
