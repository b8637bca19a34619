"""All that the rest of the package may know about a codec. Each codec's folder fills one in."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from steadyenc.choices import PRESETS, Codec, Structure
from steadyenc.codecs.bitstream import Bitstream
from steadyenc.codecs.embedding import Embedding
from steadyenc.codecs.headers import Claim, Headers
from steadyenc.codecs.interface import Encoder, EncoderConfig
from steadyenc.codecs.live import LiveTuning
from steadyenc.codecs.qp_scale import COMMON_SCALE, QpScale
from steadyenc.codecs.tuning import SteadyTuning
from steadyenc.vbv import BufferLimit, LevelLimit
from steadyenc.video import Plane, VideoFormat


@dataclass(frozen=True)
class Level:
    name: str
    samples_per_second: int
    picture_samples: int
    buffer: LevelLimit
    stored_samples: int = 0  # the decoded picture buffer, where the encoder does not fit its own
    is_high_tier: bool = False
    most_sides: tuple[int, int] | None = None  # None: neither is past √(8 · picture_samples)


@dataclass(frozen=True)
class LevelRules:
    names: Sequence[str]
    side_step: int  # coded pictures are padded to a multiple of this
    levels: Callable[[EncoderConfig], list[Level]]  # the most widely played first
    signalling: Callable[[Level, EncoderConfig], EncoderConfig]
    needed_frames: Callable[[EncoderConfig], int] = lambda config: 0  # that a decoder must store
    encoder_finds_lowest: bool = False  # the lowest level that holds the picture, unaided


@dataclass(frozen=True)
class ContainerNames:
    raw_muxer: str  # FFmpeg's muxer for the bare stream
    matroska_id: bytes
    quicktime_tag: str | None = None  # where FFmpeg's own choice will not do
    muxers: Sequence[str] = ("mp4", "mov", "matroska", "mpegts", "flv")  # the others that hold it
    fixed_parameter_sets: Sequence[str] = ()  # the muxers in which they may not change


def _vbv_parameters(buffer: BufferLimit) -> str:
    kbps, kbits = (max(1, int(bits / 1000)) for bits in (buffer.maxrate_bps, buffer.size_bits))
    return f"vbv-maxrate={kbps}:vbv-bufsize={kbits}"


@dataclass(frozen=True)
class StockEncoder:
    """How FFmpeg runs the library under its own rate control."""

    name: str
    default_crf: int
    parameters_option: str
    pass_log_option: str | None  # None: FFmpeg cannot run it in two passes, so search its CRF
    parameters: Callable[[int | None], str]  # for a longest keyframe gap, or for none
    buffer_parameters: Callable[[BufferLimit], str] = _vbv_parameters
    preset: Callable[[str], str] = str  # its own name for one of `CodecSpec.presets`
    crf_range: tuple[int, int] = (0, 51)
    crf_per_halving: float = 6.0  # of the bitrate, roughly
    prepare: Callable[[], object] = lambda: None  # call before opening it, or it may print
    picture_parameters: Callable[[VideoFormat], str] = lambda video: ""  # that its size needs


@dataclass(frozen=True)
class GrainSynthesis:
    most_strength: int
    strength_for: Callable[[Plane, Plane, int], int]  # two frames' luma, and its bit depth


@dataclass(frozen=True)
class CodecSpec:
    codec: Codec
    label: str  # as people write it
    aliases: Sequence[str]
    library: str
    decoder: str  # FFmpeg's, in software
    library_build: Callable[[], int]
    open_encoder: Callable[[EncoderConfig], Encoder]
    # Why users may not give this option and value to the encoder, or None if they may.
    advice_against: Callable[[str, str, EncoderConfig], str | None]
    profiles: Mapping[int, Sequence[str]]  # by bit depth
    least_size: tuple[int, int]  # width and height
    reorder_depths: Mapping[Structure, int]
    levels: LevelRules
    bitstream: Bitstream
    headers: Headers
    embedding: Embedding
    containers: ContainerNames
    stock: StockEncoder
    live: LiveTuning
    steady: SteadyTuning
    plays_10_bits_widely: bool
    qp_scale: QpScale = COMMON_SCALE
    # Each name that --preset takes, with the x264 preset that stands for a like effort.
    presets: Mapping[str, str] = field(default_factory=lambda: {name: name for name in PRESETS})
    takes_frame_types: bool = True  # if not, a request can force only a keyframe
    has_open_gop: bool = True
    threads_change_bytes: bool = False
    grain: GrainSynthesis | None = None

    def claim(self, data: bytes) -> Claim | None:
        """What a keyframe's packet says of the stream."""
        claims = map(self.headers.claim, self.bitstream.parameter_sets(data))
        return next(filter(None, claims), None)
