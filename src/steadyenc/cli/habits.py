"""Options of FFmpeg, HandBrake and ab-av1, answered with ours."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import click

from steadyenc.errors import SettingsError

# Ours, and the others' names for it. Any number of dashes may stand before those.
ADVICE = {
    "give --quality, the least VMAF for any frame: 93 is good, and higher is better": (
        "crf cq rf q:v qscale qscale:v min-vmaf vmaf"
    ),
    "use --bitrate, as --bitrate 800k": "b b:v vb",
    "use --size, as --size 10MB": "fs target-size",
    "use --scale, --fit, --crop, --fps, --rotate, --deinterlace or --denoise": (
        "vf filter:v filter_complex vfilter"
    ),
    "use --codec": "c c:v codec:v vcodec e encoder",
    "use --audio copy, or a bitrate such as --audio 128k": "c:a codec:a acodec b:a ab aencoder",
    "use --audio none": "an",
    "use --stereo": "ac mixdown",
    "use --subtitle-tracks none": "sn",
    "use --audio-tracks, --subtitle-tracks or --video-stream": "map",
    "use --strip-metadata": "map_metadata",
    "give the input's name alone": "i input",
    "use --start": "ss start-at",
    "use --duration": "t",
    "use --end": "to",
    "use --duration, or --end for a time in the input": "stop-at",
    "use --loudness, as --loudness -16": "af filter:a loudnorm normalize normalize-mix gain",
    "name the inputs and add --join": "concat safe",
    "use --burn-subtitles, with a track, a file or forced": (
        "subtitle-burned subtitle-forced srt-burn ssa-burn"
    ),
    "use --add-subtitles": "srt-file ssa-file",
    "use --subtitle-encoding": "sub_charenc srt-codeset",
    "use --title to set the title": "metadata",
    "use --zone, as --zone 58:00-end=80": "zones",
    "use --fps": "r rate framerate",
    "use --scale or --fit": "s width height maxWidth maxHeight",
    "use --keyint": "g",
    "use --bit-depth 8 or 10": "pix_fmt pix-format",
    "use --preset": "encoder-preset preset:v",
    "use --profile": "profile:v encoder-profile",
    "use --workers": "threads",
    "use --overwrite": "y",
    "use -x NAME=VALUE": "x264-params x265-params x264opts svtav1-params encopts svt",
    "leave it out, as steadyenc makes the passes that it needs": "pass two-pass multi-pass",
    "leave it out, as an MP4's index always comes first": "movflags optimize",
}
_JOBS = {
    "concat": "concat",
    "loudnorm": "loudnorm",
    "subtitles": "subtitle-burned",
    "ass": "ssa-burn",
}


def answer_habits(arguments: Sequence[str], parameters: Sequence[click.Parameter]) -> None:
    """Runs before Click's parser, which would take -crf for -c, -r and -f."""
    options = [one for one in parameters if isinstance(one, click.Option)]
    ours = {flag: not one.is_flag for one in options for flag in (*one.opts, *one.secondary_opts)}
    words = iter(arguments)
    for word in words:
        if word == "--":
            return
        if ours.get(word):
            next(words, None)  # its value, which may start with a dash
        elif (match := re.match(r"--?([^=]+)", word)) and (flag := match[0]) not in ours:
            name = match[1]
            name = _named_in_value(name, arguments)
            advice = next((text for text, names in ADVICE.items() if name in names.split()), None)
            if advice or f"--{name}" in ours:
                raise SettingsError(f"there is no option {flag}; {advice or f'use --{name}'}")


def _named_in_value(name: str, arguments: Sequence[str]) -> str:
    """FFmpeg names some jobs in a value, as in -f concat and -vf subtitles=film.srt."""
    values = [value for flag, value in pairwise(arguments) if flag.lstrip("-") == name]
    for job, habit in _JOBS.items():
        if re.search(rf"(?:^|[\],;]){job}(?:$|[=:,])", values[0] if values else ""):
            return habit
    return name
