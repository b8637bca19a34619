"""The options that edit a video, in `encode` and in `ladder`."""

from __future__ import annotations

from steadyenc.cli.sections import switch, value, values

SHARED_OPTIONS = [
    value("--end", "TIME", "Where to stop, in the input's time."),
    values("--cut", "FROM-TO", "Remove this passage, as 31:10-36:00. May be repeated."),
    switch("--join", "Make one video of the inputs, with a chapter for each."),
    value("--loudness", "LUFS", "Bring the sound to this loudness by EBU R 128, as -16."),
    value("--poster", "FILE", "Write a sharp, telling frame: .jpg or .png."),
    value("--poster-at", "TIME", "Or the frame at this time."),
    value(
        "--burn-subtitles",
        "TRACK|FILE",
        "Draw them into the picture: a number, a language, forced or a file.",
    ),
    values(
        "--subtitle-encoding",
        "[TRACK|FILE=]NAME",
        "Of subtitles that are not UTF-8, as windows-1252. May be repeated.",
    ),
]
OPTIONS = [
    *SHARED_OPTIONS,
    values(
        "--zone", "FROM-TO=SCORE", "Give a passage its own floor, as 58:00-end=80. May be repeated."
    ),
    value("--title", "TEXT", "Set the video's title."),
]
