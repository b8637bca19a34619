"""A source for ladders, and their manifests as independent parsers read them."""

import contextlib
import math
import threading
from fractions import Fraction
from pathlib import Path

import av
import clips
import m3u8
import numpy as np
from media import files
from mpegdash.parser import MPEGDASHParser

from steadyenc.packaging.serving.server import open_server
from steadyenc.vbv import BufferLimit

QUICK = {"preset": "veryfast", "effort": "fast", "workers": 1}  # the first preset with B frames
PATIENCE_MILLISECONDS = 180_000  # a busy machine is no fault of the ladder
RUNGS = "72p:150k,54p:90k,36p:50k"
FRAME_COUNT, FLASH_INDEX, FLASH_SECONDS = 100, 55, 2.2
AWKWARD_TITLE = 'A "cut",URI="x"\n#EXT-X-ENDLIST <b>&amp; {$y} été\x01'
CUES = [(0.2, 0.9, "Fish & <i>chips</i>"), (1.3, 2.6, "a --> b\nZwölf")]


def flashing(count=FRAME_COUNT, flash=FLASH_INDEX, width=128, height=72):
    pictures = clips.moving_texture(count, width, height)
    pictures[flash] = clips.make_picture(np.full((height, width), 235))
    return pictures


def write_film(path):
    """Four seconds with a flash and a beep, in two languages, and with subtitles."""

    def prepare(container, video):
        english, german = container.streams.audio
        english.metadata.update(language="eng", title=AWKWARD_TITLE)
        german.metadata["language"] = "ger"
        return files.subtitle_packets(container, CUES, "fre")

    # The second track starts late and ends early.
    sounds = [
        ("flac", files.beeps(4, [FLASH_SECONDS]), 0),
        ("flac", files.beeps(2, [FLASH_SECONDS - 1]), 1),
    ]
    return files.write(path, flashing(), settings="qp=10", sounds=sounds, prepare=prepare)


def master_of(folder):
    return m3u8.load(str(Path(folder, "master.m3u8")))


def playlist_of(entry):
    return m3u8.load(entry.absolute_uri)


def sets_of(folder, kind):
    """The DASH manifest's adaptation sets of one kind."""
    manifest = MPEGDASHParser.parse(Path(folder, "manifest.mpd").read_text("utf-8"))
    return [each for each in manifest.periods[0].adaptation_sets if each.content_type == kind]


def timeline_of(representation):
    """Each segment's address, start and length."""
    template = representation.segment_templates[0]
    start, number = 0, template.start_number
    for entry in template.segment_timelines[0].Ss:
        start = start if entry.t is None else entry.t
        for _ in range(1 + (entry.r or 0)):
            times = (Fraction(ticks, template.timescale) for ticks in (start, entry.d))
            yield template.media.replace("$Number$", str(number)), *times
            start, number = start + entry.d, number + 1


def rates_of(playlist):
    """The peak and the average, as RFC 8216 defines them."""
    bits = [8 * Path(segment.absolute_uri).stat().st_size for segment in playlist.segments]
    seconds = [segment.duration for segment in playlist.segments]
    runs = (slice(a, b) for a in range(len(bits)) for b in range(a + 1, len(bits) + 1))
    peak = max(
        sum(bits[run]) / sum(seconds[run])
        for run in runs
        if 0.5 <= sum(seconds[run]) / playlist.target_duration <= 1.5
    )
    return math.ceil(peak), math.ceil(sum(bits) / sum(seconds))


def decoded(playlist):
    """The video frames that FFmpeg reads through a playlist."""
    with av.open(str(playlist)) as container:
        return list(container.decode(video=0))


def flash_seconds(frames):
    return max(frames, key=lambda frame: frame.to_ndarray(format="gray").mean()).time


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def joined(rung, folder, name=None):
    """The rung's header and segments as one MP4 in `folder`."""
    segments = sorted(rung.playlist.parent.glob("*.m4s"), key=lambda path: int(path.stem))
    parts, path = (
        [rung.playlist.with_name("init.mp4"), *segments],
        folder / (name or f"{rung.name}.mp4"),
    )
    path.write_bytes(b"".join(part.read_bytes() for part in parts))
    return path


def buffer_levels(rung):
    """The bits left in the rung's stated buffer after each frame, at 25 fps."""
    with av.open(str(rung.playlist)) as container:
        bits = [8 * packet.size for packet in container.demux() if packet.size]
    return BufferLimit(rung.maxrate_bps, rung.buffer_bits).replay(bits, [0.04] * len(bits))


@contextlib.contextmanager
def served(folder):
    """The address at which `steadyenc serve` would have it."""
    with open_server(folder, 0) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.port}"
        finally:
            server.shutdown()
