"""The one call for the main job, and its estimate."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from os import PathLike
from typing import TYPE_CHECKING, Any

from steadyenc.encoding.result import EncodeResult
from steadyenc.encoding.run import run_encode
from steadyenc.encoding.settings import Settings, parse_settings
from steadyenc.encoding.track_options import DEFAULT_AUDIO
from steadyenc.media.inputs.options import Input

if TYPE_CHECKING:
    from steadyenc.encoding.estimate import Estimate
    from steadyenc.methods.live.status import LiveStatus


def encode(
    source: Input,
    output: str | PathLike[str] | None = None,
    *,
    bitrate: str | float | None = None,
    size: str | int | None = None,
    quality: float | None = None,
    qp: int | None = None,
    share: bool = False,
    maxrate: str | float | None = None,
    bufsize: str | float | None = None,
    codec: str | None = None,
    preset: str = "medium",
    keyint: str | int | None = None,
    fixed_gop: bool = False,
    open_gop: bool = False,
    profile: str | None = None,
    level: str | None = None,
    encoder_options: Mapping[str, str] | None = None,
    grain: int | None = None,
    method: str | None = None,
    metric: str | None = None,
    live: bool = False,
    publish: str | None = None,
    cbr: bool = False,
    keep_up: bool = False,
    effort: str | None = None,
    deflicker: float | None = None,
    structure: str | None = None,
    model: str | PathLike[str] | None = None,
    no_clip: bool = False,
    static_threshold: float | None = None,
    start: str | float | None = None,
    duration: str | float | None = None,
    scale: str | None = None,
    fps: str | float | Fraction | None = None,
    bit_depth: int | None = None,
    sdr: bool = False,
    fit: str | int | None = None,
    crop: str | tuple[int, ...] | None = None,
    deinterlace: str | None = None,
    denoise: str | None = None,
    rotate: str | int | None = None,
    background: str | tuple[int, int, int] | None = None,
    audio: str | int = DEFAULT_AUDIO,
    audio_tracks: str | int | Iterable[str | int] | None = None,
    subtitle_tracks: str | int | Iterable[str | int] | None = None,
    add_subtitles: str | PathLike[str] | Iterable[str | PathLike[str]] | None = None,
    stereo: bool | None = None,
    strip_metadata: bool | None = None,
    video_stream: int | None = None,
    image_sequence: bool = False,
    raw_size: str | None = None,
    raw_fps: str | float | Fraction | None = None,
    raw_format: str | None = None,
    workers: int | None = None,
    work_dir: str | PathLike[str] | None = None,
    cluster: str | None = None,
    stats: str | PathLike[str] | None = None,
    report: str | PathLike[str] | None = None,
    verify: bool = False,
    overwrite: bool = False,
    keep_frames: bool = True,
    progress: Callable[[str, float], None] | None = None,
    notify: Callable[[str], None] | None = None,
    status: Callable[[LiveStatus], None] | None = None,
) -> EncodeResult:
    """Encode `source` into `output` and return the figures. The string "-" is a standard stream.

    `source` is a name, an open binary file, or NumPy or PyAV frames with `raw_fps`. Without an
    `output`, talk.mov gives talk.steady.mp4 beside it.

    Give at most one target: `bitrate` ("800k" or 800_000), `size` ("8MB"), `quality` (the least
    that any frame should score; the default is 93) or `qp`. The keywords are the options of
    `steadyenc encode`, which docs/options.md describes, and these:

    keep_frames: whether the result holds each frame's record. It never does when live.
    progress: called with the stage's name and the share that is done, perhaps on another thread.
        An exception from it stops the encode.
    notify: called with each line that a person should read; the result has them too.
    status: when live, called twice a second with how the stream is doing.

    Raises a `SteadyencError` with a one-line message for bad settings, input or output. The output
    appears only when whole. A live output grows in place, and Ctrl-C finishes it and returns.
    """
    settings = parse_settings(dict(locals()))
    return run_encode(settings, progress, notify)


def estimate(source: Input, output: str | PathLike[str] | None = None, **options: Any) -> Estimate:
    """What `encode` would give with the same arguments, from a few excerpts. Writes nothing."""
    from steadyenc.encoding.estimate import run_estimate

    settings = settings_for(source, "estimate.mp4" if output is None else output, options)
    return run_estimate(settings, options.get("progress"), options.get("notify"))


def settings_for(
    source: Input, output: str | PathLike[str] | None, options: Mapping[str, Any]
) -> Settings:
    """Parse and check the arguments of `encode`, without opening a file."""
    arguments = inspect.signature(encode).bind(source, output, **options)
    arguments.apply_defaults()
    return parse_settings(arguments.arguments)
