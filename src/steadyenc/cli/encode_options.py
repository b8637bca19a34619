"""The options of `steadyenc encode`, in the groups of its help."""

from __future__ import annotations

import click

from steadyenc.choices import PRESETS, Codec
from steadyenc.cli import edit_options, library_options, service_options
from steadyenc.cli.sections import switch, value, values
from steadyenc.control.one_pass import method_names

METHODS = ", ".join(("steady", *method_names(), "flicker-rdo"))

SECTIONS: dict[str, list[click.Option]] = {
    "Common options": [
        value("-o --output", "PATH", "A file, a folder, or - for MPEG-TS on standard output."),
        value("--quality", "SCORE", "The least VMAF for any frame. Default: 93."),
        value("--size", "SIZE", "Or the most that the file may take, as 10MB."),
        value("--bitrate", "RATE", "Or the video's mean bitrate, as 800k or 2.5M."),
        switch("--share", "Make a file that plays in any chat or browser."),
        switch("--estimate", "Print the likely size, quality and time; write nothing."),
        value("--codec", "|".join(Codec), "Default: h264; hevc for 10-bit and HDR video."),
        value("--fit", "720p", "Bound the shorter side. Never scales up."),
        value("--start", "TIME", "Where to begin, as 90, 1m30s or 1:30."),
        value("--duration", "TIME", "How much to encode."),
        value("--effort", "fast|normal|thorough", "Time against quality. Default: normal."),
        switch("--overwrite", "Replace files that exist."),
        switch("-q --quiet", "Print only notes and errors."),
    ],
    "Picture": [
        value("--scale", "SIZE", "1280x720, 1280x or 720p; auto suits it to --size or --bitrate."),
        value("--fps", "RATE", "A constant frame rate, as 30 or 30000/1001."),
        value("--crop", "auto|W:H:X:Y", "Cut off black bars, or keep this part."),
        value("--rotate", "DEGREES", "Turn it clockwise by 90, 180 or 270."),
        value(
            "--deinterlace",
            "auto|off|on|double",
            "Default: auto. double makes a frame of each field.",
        ),
        value("--denoise", "light|medium|strong", "Remove noise before encoding."),
        switch("--sdr", "Tone-map HDR to 8-bit SDR, which plays everywhere."),
        value("--bit-depth", "8|10", "Default: as the source.", int),
        value("--background", "COLOUR", "Under transparent pixels. Default: black."),
    ],
    "Tracks": [
        value("--audio", "copy|none|RATE", "A bitrate encodes it again. Default: copy."),
        value("--audio-tracks", "LIST", "Numbers from 0, languages, or default. Default: all."),
        value("--subtitle-tracks", "LIST", "The same for subtitles, or none."),
        values(
            "--add-subtitles",
            "FILE",
            "Add SubRip, WebVTT or ASS. A name such as film.en.srt gives the language.",
        ),
        switch("--stereo/--no-stereo", "Mix surround sound down to two channels."),
        switch("--strip-metadata/--keep-metadata", "Leave out place, device, date and title."),
    ],
    "Editing": edit_options.OPTIONS,
    "Many files": library_options.OPTIONS,
    "Checks": [
        switch("--verify", "Decode the whole output, and check its level and buffer."),
        value("--stats", "FILE", "Write each frame's type, QP, bits and quality: .json or .csv."),
        value("--report", "FILE", "Write a page of charts and worst moments: .html."),
    ],
    "Streaming": [
        value("--maxrate", "RATE", "The rate at which the decoder's buffer fills."),
        value("--bufsize", "BITS", "The size of that buffer. Default: a second of --maxrate."),
        value("--keyint", "GAP", "Longest keyframe gap, as 60 or 2s. Default: suits the video."),
        switch("--fixed-gop", "Keyframes exactly every --keyint, for HLS and DASH."),
        switch("--open-gop", "Let frames refer across keyframes."),
        switch("--live", "One pass with no delay. Ctrl-C finishes the file and keeps it."),
        value("--publish", "URL", "Send live to rtmp://HOST/APP/KEY, or set STEADYENC_STREAM_KEY."),
        switch("--cbr", "Pad a live stream to a constant --bitrate."),
        switch("--keep-up", "Lighten the work while a live encode is behind its source."),
    ],
    "Encoder": [
        value("--preset", "NAME", f"{PRESETS[0]} to {PRESETS[-1]}; AV1 also 0 to 13."),
        value("--profile", "NAME", "baseline, main, high or high10; for HEVC, main or main10."),
        value("--level", "LEVEL", "Keep within a level, as 4.1. Default: the lowest that fits."),
        value("--grain", "N", "AV1: have the player add film grain, 1 to 50, or auto."),
        value("--qp", "QP", "One QP as the target. Means --method fixed-qp by default.", int),
        values(
            "-x --encoder-option encoder_options",
            "NAME=VALUE",
            "An option of the encoder, in its own name. May be repeated.",
        ),
    ],
    "Method": [
        value("--method", "NAME", f"{METHODS}. Default: steady."),
        value(
            "--metric",
            "JUDGE",
            "Go by one judge alone: vmaf, vmaf_v1, ssimulacra2, texture, xpsnr, psnr"
            " or ssim. Default: several together.",
        ),
        value("--deflicker", "WEIGHT", "Flicker removal; 0 is off. Default: 1."),
        switch("--no-temporal-filter", "Hand the encoder each frame as it is."),
        value("--structure", "NAME", "One-pass methods: low-delay (default) or random-access."),
        value("--model", "FILE", "lirc-qc: a model made by `steadyenc train`."),
        switch("--no-clip", "lirc-qc: do not clip the predicted intra QP."),
        value("--static-threshold", "T", "flicker-rdo: what counts as a still block."),
    ],
    "Other inputs": [
        value("--video-stream", "N", "Which video stream, from 0.", int),
        switch("--image-sequence", "INPUT is numbered images: f%04d.png, a folder or the first."),
        switch("--spool", "Save a pipe to disk first, to share bits over all of it."),
        value("--raw-fps", "RATE", "The frame rate of images or raw input."),
        value("--raw-size", "WxH", "The picture size of raw .yuv input."),
        value("--raw-format", "NAME", "The pixel format of raw input. Default: yuv420p."),
    ],
    "From a program": [
        switch("--json as_json", "Print the result as JSON."),
        *service_options.OPTIONS,
    ],
    "Long videos": [
        value("--workers", "N", "How many cores to use. Default: what suits the machine.", int),
        value("--work-dir", "FOLDER", "Where checkpoints go. Default: beside the output."),
        value("--cluster", "ADDRESS", "Encode on this Dask scheduler's workers."),
    ],
}
