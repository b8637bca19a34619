"""Finds a source's nominal frame rate, and whether its frames carry times of their own."""

from __future__ import annotations

from contextlib import closing
from fractions import Fraction
from itertools import islice, pairwise
from typing import NamedTuple

from steadyenc.errors import SettingsError
from steadyenc.media.inputs.feeds import FileFeed
from steadyenc.media.inputs.location import FIXED_RATE_FORMATS, Location, check_rate, is_image
from steadyenc.media.inputs.pipes import PipeFeed
from steadyenc.media.notices import Notices
from steadyenc.media.pyav import fraction

USUAL_FRAME_RATE = Fraction(25)  # FFmpeg's, for video that states none
_DOUBTFUL_FRAME_RATE = 1000  # from here on, it is more often a time base than a rate
_SAMPLED_PACKETS = 30
_RAW_STREAMS = {"h264", "hevc", "m4v", "mpegvideo", "obu", "vvc"}
_IMAGE_STREAMS = ("_pipe", "image2", "image2pipe", "mjpeg", "mpjpeg")  # endings of their names


class Timing(NamedTuple):
    frame_rate: Fraction
    is_timed: bool = True
    is_imposed: bool = False  # whatever times the demuxer makes up are ignored


def find_timing(feed: FileFeed | PipeFeed, location: Location, notices: Notices) -> Timing:
    kind, options = feed.container.format.name, location.options
    given = options.input_rate or (location.raw and location.raw.frame_rate)
    has_no_rate = location.pictures is not None or kind.endswith(_IMAGE_STREAMS)
    if has_no_rate or (given and kind in _RAW_STREAMS):
        rate = Fraction(given or options.frame_rate or USUAL_FRAME_RATE)
        check_rate(location.name, rate)
        is_one_image = location.pictures is None and location.path and is_image(location.path)
        if not (given or options.frame_rate or is_one_image):
            notices.say(f"{location.name} has no frame rate; taking 25 fps (see --raw-fps)")
        return Timing(rate, is_timed=False, is_imposed=True)
    if options.input_rate and not options.raw:
        raise SettingsError(
            f"{location.name} has times of its own, so --raw-fps does not apply; "
            "use --fps to change its rate"
        )
    return _stated_timing(feed, location, notices)


def _stated_timing(feed: FileFeed | PipeFeed, location: Location, notices: Notices) -> Timing:
    stream, kind = feed.stream, feed.container.format.name
    average_rate, coded_rate = map(fraction, (stream.average_rate, stream.codec_context.framerate))
    rate = fraction(stream.guessed_rate) or average_rate or coded_rate
    if not average_rate and rate == 2 * coded_rate:
        rate /= 2  # having measured no frames, FFmpeg offers the rate of fields
    # Where it has measured nothing, FFmpeg may offer a transport stream's clock as its rate.
    is_clock = kind == "mpegts" and rate * fraction(stream.time_base) == 1
    is_stated = kind in FIXED_RATE_FORMATS or (rate == average_rate and not is_clock)
    if rate and (rate < _DOUBTFUL_FRAME_RATE or (is_stated and kind != "ivf")):
        check_rate(location.name, rate)
        return Timing(rate, kind not in _RAW_STREAMS)
    if location.is_pipe:
        return Timing(coded_rate if 0 < coded_rate < _DOUBTFUL_FRAME_RATE else USUAL_FRAME_RATE)
    if sampled := _sampled_rate(location):
        check_rate(location.name, sampled)
        return Timing(sampled)
    rate = Fraction(location.options.frame_rate or USUAL_FRAME_RATE)
    notices.say(f"{location.name} has no usable timestamps; taking {float(rate):g} fps (see --fps)")
    return Timing(rate, is_timed=False)


def _sampled_rate(location: Location) -> Fraction | None:
    with closing(FileFeed(location)) as feed:
        stamps = [stamp for stamp, _ in islice(feed.packets(None), _SAMPLED_PACKETS)]
        times = sorted({stamp.pts for stamp in stamps if stamp.pts is not None})
        if len(stamps) == 1:
            return USUAL_FRAME_RATE
        if len(times) < 2 or not feed.stream.time_base:
            return None
        gaps = sorted(b - a for a, b in pairwise(times))
        return 1 / (gaps[(len(gaps) - 1) // 2] * fraction(feed.stream.time_base))
