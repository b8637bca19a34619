"""The options that say how many bits an encode may spend, and how fast."""

from __future__ import annotations

from dataclasses import dataclass, field

from steadyenc import units
from steadyenc.choices import Codec
from steadyenc.codecs.registry import DEFAULT_CODEC, spec_of
from steadyenc.encoding.arguments import flag, parsed
from steadyenc.errors import SettingsError
from steadyenc.methods.job import Target
from steadyenc.methods.registry import MethodTraits
from steadyenc.vbv import BufferLimit

TARGETS = ("bitrate", "size", "quality", "qp")


@dataclass(frozen=True, kw_only=True)
class TargetKeywords:
    bitrate: str | float | None = None
    size: str | int | None = None
    quality: float | None = None
    qp: int | None = None
    maxrate: str | float | None = None
    bufsize: str | float | None = None
    cbr: bool = False


@dataclass(frozen=True)
class Budget:
    target: Target = field(default_factory=Target)  # empty with a size, and for the default quality
    size_bytes: int | None = None
    buffer: BufferLimit | None = None
    constant_rate: bool = False

    @property
    def is_default(self) -> bool:
        return self.target == Target() and self.size_bytes is None


def parse_budget(
    given: TargetKeywords, method: MethodTraits, codec: Codec | None, live: bool
) -> Budget:
    named = [flag(name) for name in TARGETS if getattr(given, name) is not None]
    if not named and "--quality" not in method.options:
        raise SettingsError(
            f"there is no target for {method.name}; give --bitrate 800k, --size 8MB or --qp 30"
        )
    if len(named) > 1:
        raise SettingsError(f"{' and '.join(named)} are each a target; give only one")
    qps = spec_of(codec or DEFAULT_CODEC).qp_scale
    target = Target(
        bitrate_bps=parsed(given, "bitrate", units.parse_bitrate),
        quality=parsed(given, "quality", units.parse_number, 0, 100),
        qp=parsed(given, "qp", units.parse_whole_number, qps.lowest, qps.highest),
    )
    size_bytes = parsed(given, "size", units.parse_size)
    buffer = _parse_buffer(given, target.bitrate_bps, live)
    if buffer and target.bitrate_bps and target.bitrate_bps > buffer.maxrate_bps:
        raise SettingsError(
            f"--maxrate ({units.format_bitrate(buffer.maxrate_bps)}) is below --bitrate"
            f" ({units.format_bitrate(target.bitrate_bps)}); make it at least as high"
        )
    return Budget(target, size_bytes, buffer, bool(given.cbr))


def _parse_buffer(
    given: TargetKeywords, bitrate_bps: float | None, live: bool
) -> BufferLimit | None:
    if not given.cbr:
        return units.parse_buffer(given.maxrate, given.bufsize)
    if not live or bitrate_bps is None:
        raise SettingsError("--cbr pads a live stream to its rate; add --live and --bitrate")
    if parsed(given, "maxrate", units.parse_bitrate) not in (None, bitrate_bps):
        raise SettingsError("with --cbr the peak rate is --bitrate; leave out --maxrate")
    return units.parse_buffer(given.bitrate, given.bufsize)
