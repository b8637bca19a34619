"""The options of an encode, parsed and checked as far as can be without opening the source."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from steadyenc import units
from steadyenc.choices import Codec, Effort, Metric, Structure
from steadyenc.codecs.interface import EncoderOptions
from steadyenc.codecs.levels import parse_level
from steadyenc.codecs.registry import (
    DEFAULT_CODEC,
    SPECS,
    codec_of_alias,
    codec_of_profile,
    spec_of,
)
from steadyenc.encoding.arguments import Arguments, chosen, flag, parse_path, parsed
from steadyenc.encoding.checks import check_options
from steadyenc.encoding.live_options import parse_buffer, with_publishing_defaults
from steadyenc.encoding.names import default_output
from steadyenc.encoding.picture_options import is_auto_scale, parse_reading
from steadyenc.encoding.sharing import chooses_sound, with_sharing_defaults
from steadyenc.encoding.track_options import parse_writing
from steadyenc.errors import SettingsError
from steadyenc.media import Container, SourceOptions, WriterOptions, container_for
from steadyenc.media.containers import check_holds
from steadyenc.media.inputs.options import Input
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.media.publishing.address import ServerAddress, is_server_address, parse_address
from steadyenc.methods.job import Target
from steadyenc.methods.registry import MethodTraits, all_methods, find_method
from steadyenc.vbv import BufferLimit

TARGETS = ("bitrate", "size", "quality", "qp")
MOST_DEFLICKER = 100
MOST_WORKERS = 1024


@dataclass(frozen=True)
class Settings:
    """None leaves a choice to the source or the method, unless a comment says otherwise."""

    source: Input  # a Path, STANDARD_STREAM itself, or an object from Python
    output: Path | None  # None: standard output, or only a server
    writes_to_standard_output: bool
    publish: ServerAddress | None
    container: Container
    reading: SourceOptions
    writing: WriterOptions
    target: Target  # empty when there is a size, and for the default quality
    size_bytes: int | None
    buffer: BufferLimit | None
    method: MethodTraits
    metric: Metric | None
    structure: Structure
    live: bool
    constant_rate: bool
    keep_up: bool
    report_status: Callable[[Any], None] | None
    share: bool
    chooses_sound: bool  # to suit the budget, for sharing
    auto_scale: bool  # asked for by name
    may_scale: bool  # so, or for sharing
    codec: Codec | None
    preset: str
    keyint: units.Keyint | None
    fixed_gop: bool
    open_gop: bool
    profile: str | None
    level: str | None
    encoder_options: EncoderOptions
    grain: int
    effort: Effort
    deflicker: float
    model: Path | None
    clip_intra_qp: bool
    static_threshold: float | None
    workers: int | None
    work_directory: Path | None
    cluster: str | None
    stats: Path | None
    report: Path | None
    overwrite: bool
    keep_frames: bool

    @property
    def source_path(self) -> Path | None:
        return self.source if isinstance(self.source, Path) else None

    @property
    def writes_to_pipe(self) -> bool:
        if self.output is None:
            return self.writes_to_standard_output
        with suppress(OSError):
            return self.container is Container.TS and self.output.is_fifo()
        return False


def parse_settings(given: Arguments) -> Settings:
    """Raises a SteadyencError at the first fault, and changes nothing on disk."""
    _refuse_addresses(given)
    given = with_publishing_defaults(given) if given["publish"] is not None else given
    may_scale = _may_scale(given)
    given = with_sharing_defaults(given) if given["share"] else given
    method = _parse_method(given)
    source = _parse_source(given["source"])
    output = _parse_output(given, source)
    writes_to_standard_output = output is None and given["output"] is not None
    # With no file, bytes are counted as in a container that adds nothing to a packet.
    has_no_file = output is None and not writes_to_standard_output
    container = Container.MKV if has_no_file else container_for(output or STANDARD_STREAM)
    codec = _parse_codec(given, container, method)
    publish = None if given["publish"] is None else parse_address(given["publish"])
    structure = chosen(given, "structure", Structure) or method.structures[0]
    may_open = not given["fixed_gop"] and (codec is None or spec_of(codec).has_open_gop)
    opens_by_default = structure is Structure.RANDOM_ACCESS and may_open
    deflicker = parsed(given, "deflicker", units.parse_number, 0, MOST_DEFLICKER)
    settings = Settings(
        source=source,
        output=output,
        writes_to_standard_output=writes_to_standard_output,
        publish=publish,
        container=container,
        reading=parse_reading(given, method, upright=bool(publish) or not container.holds_rotation),
        writing=parse_writing(given),
        target=_parse_target(given, method, codec),
        size_bytes=parsed(given, "size", units.parse_size),
        buffer=parse_buffer(given),
        method=method,
        metric=chosen(given, "metric", Metric),
        structure=structure,
        live=bool(given["live"]),
        constant_rate=bool(given["cbr"]),
        keep_up=bool(given["keep_up"]),
        report_status=given["status"],
        share=bool(given["share"]),
        chooses_sound=chooses_sound(given),
        auto_scale=is_auto_scale(given),
        may_scale=may_scale,
        codec=codec,
        preset=_parse_preset(given["preset"]),
        keyint=parsed(given, "keyint", lambda value, _: units.parse_keyint(value)),
        fixed_gop=bool(given["fixed_gop"]),
        open_gop=bool(given["open_gop"]) or opens_by_default,
        profile=parsed(given, "profile", lambda value, _: str(value).lower()),
        level=parsed(given, "level", lambda value, _: parse_level(value)),
        encoder_options=tuple((k, str(v)) for k, v in (given["encoder_options"] or {}).items()),
        grain=parsed(given, "grain", units.parse_whole_number, 0) or 0,
        effort=chosen(given, "effort", Effort) or Effort.NORMAL,
        deflicker=1.0 if deflicker is None else deflicker,
        model=parsed(given, "model", parse_path),
        clip_intra_qp=not given["no_clip"],
        static_threshold=parsed(given, "static_threshold", units.parse_number, 0),
        workers=parsed(given, "workers", units.parse_whole_number, 1, MOST_WORKERS),
        work_directory=parsed(given, "work_dir", parse_path),
        cluster=given["cluster"],
        stats=parsed(given, "stats", parse_path),
        report=parsed(given, "report", parse_path),
        overwrite=bool(given["overwrite"]),
        keep_frames=bool(given["keep_frames"]),
    )
    check_options(settings)
    return settings


def _refuse_addresses(given: Arguments) -> None:
    """Without quoting the value, which holds a stream key."""
    for name in ("source", "output", "stats", "report"):
        if is_server_address(given[name]):
            subject = "the input" if name == "source" else flag(name)
            raise SettingsError(f"{subject} takes a file's name; send to a server with --publish")


def _may_scale(given: Arguments) -> bool:
    has_budget = given["size"] is not None or given["bitrate"] is not None
    if is_auto_scale(given) and not has_budget:
        raise SettingsError("--scale auto suits the picture to a budget; add --size or --bitrate")
    is_open = given["scale"] is None and given["fit"] is None and not given["live"]
    return is_auto_scale(given) or (has_budget and bool(given["share"]) and is_open)


def _parse_preset(value: str | int) -> str:
    """Any codec's. The codec may depend on the source, and checks it again."""
    names = dict.fromkeys(name for spec in SPECS.values() for name in spec.presets)
    return units.parse_choice(names, str(value), "--preset")


def _parse_source(value: Input) -> Input:
    if not isinstance(value, str | os.PathLike):
        return value
    return STANDARD_STREAM if value == STANDARD_STREAM else parse_path(value, "the input")


def _parse_output(given: Arguments, source: Input) -> Path | None:
    if (name := given["output"]) is not None:
        return None if name == STANDARD_STREAM else parse_path(name, "--output")
    if given["publish"] is not None:
        return None
    if not isinstance(source, Path):
        raise SettingsError("this input has no name to give the output; name it with --output")
    return default_output(source, is_sequence=given["image_sequence"])


def _parse_target(given: Arguments, method: MethodTraits, codec: Codec | None) -> Target:
    qps = spec_of(codec or DEFAULT_CODEC).qp_scale
    named = [flag(name) for name in TARGETS if given[name] is not None]
    if not named and "--quality" not in method.options:
        raise SettingsError(
            f"there is no target for {method.name}; give --bitrate 800k, --size 8MB or --qp 30"
        )
    if len(named) > 1:
        raise SettingsError(f"{' and '.join(named)} are each a target; give only one")
    return Target(
        bitrate_bps=parsed(given, "bitrate", units.parse_bitrate),
        quality=parsed(given, "quality", units.parse_number, 0, 100),
        qp=parsed(given, "qp", units.parse_whole_number, qps.lowest, qps.highest),
    )


def _parse_method(given: Arguments) -> MethodTraits:
    usual = "steady" if given["qp"] is None else "fixed-qp"
    method = find_method(usual if given["method"] is None else given["method"], given["live"])
    methods = all_methods().values()
    for keyword, value in given.items():
        option = flag(keyword)
        owners = [other.name for other in methods if option in other.options]
        is_off = value is None or value is False or (keyword, value) == ("deflicker", 0)
        if owners and not is_off and option not in method.options:
            if method.name in owners:
                raise SettingsError(f"{option} does not go with --live; leave one of them out")
            raise SettingsError(
                f"{option} does not go with the method {method.name};"
                f" leave it out, or use --method {' or '.join(owners)}"
            )
    return method


def _parse_codec(given: Arguments, container: Container, method: MethodTraits) -> Codec | None:
    """The codec that is named, or that another choice implies."""
    reasons = {
        "--codec": parsed(given, "codec", parse_codec_name),
        "the output's name": container.codecs[0] if len(container.codecs) == 1 else None,
        f"--method {method.name}": Codec.H264 if method.only_8_bit_h264 else None,
        f"--profile {given['profile']}": codec_of_profile(str(given["profile"])),
    }
    first_reasons = {codec: reason for reason, codec in reversed(reasons.items()) if codec}
    if len(first_reasons) > 1:
        one, other = (f"{first_reasons[c]} means {c}" for c in sorted(first_reasons)[:2])
        raise SettingsError(f"{one}, but {other}; change one of them")
    codec = next(iter(first_reasons), None)
    if codec:
        check_holds(container, codec)
    return codec


def parse_codec_name(value: str, option: str) -> Codec:
    return codec_of_alias(str(value).strip()) or units.parse_choice(Codec, value, option)
