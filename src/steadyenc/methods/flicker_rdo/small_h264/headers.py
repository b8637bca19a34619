"""The syntax above the macroblocks: parameter sets, slice headers and NAL units (clause 7.3).

These are a few dozen bits a picture, so they are plain strings of "0" and "1".
"""

from __future__ import annotations

from fractions import Fraction

from steadyenc.codecs.annex_b import START_CODE, escaped
from steadyenc.methods.flicker_rdo.small_h264.bits import signed_code_number, unsigned_length
from steadyenc.video import BLOCK_SIZE, UNSPECIFIED, Colour, VideoFormat, in_bits

SLICE, IDR_SLICE, _SEQUENCE_PARAMETERS, _PICTURE_PARAMETERS = 1, 5, 7, 8  # table 7-1
_FRAME_NUMBER_BITS = 4
_INITIAL_QP = 26


def _fixed(value: int, length: int) -> str:
    return f"{value:0{length}b}"


def _unsigned(value: int) -> str:
    return _fixed(value + 1, unsigned_length(value))


def _signed(value: int) -> str:
    return _unsigned(signed_code_number(value))


def to_bytes(bits: str) -> bytes:
    """Padded with zeros."""
    padding = -len(bits) % 8
    return (int(bits, 2) << padding).to_bytes((len(bits) + padding) // 8)


def nal_unit(unit_type: int, payload: bytes) -> bytes:
    """With its start code (clause 7.4.1, annex B). Every picture is used for reference."""
    return START_CODE + bytes([3 << 5 | unit_type]) + escaped(payload)


def parameter_sets(video: VideoFormat, level: str) -> bytes:
    """What stands before each IDR slice."""
    sequence = nal_unit(_SEQUENCE_PARAMETERS, to_bytes(_sequence_parameters(video, level) + "1"))
    picture = nal_unit(_PICTURE_PARAMETERS, to_bytes(_picture_parameters() + "1"))
    return sequence + picture


def slice_header(frames_since_idr: int, idr_id: int, qp: int) -> str:
    is_idr = frames_since_idr == 0
    fields = [
        _unsigned(0),  # first_mb_in_slice
        _unsigned(7 if is_idr else 5),  # slice_type: I or P, as the whole picture is
        _unsigned(0),  # pic_parameter_set_id
        _fixed(frames_since_idr % 2**_FRAME_NUMBER_BITS, _FRAME_NUMBER_BITS),  # frame_num
        _unsigned(idr_id) if is_idr else "00",  # idr_pic_id, or the usual reference list
        "00" if is_idr else "0",  # dec_ref_pic_marking: the sliding window
        _signed(qp - _INITIAL_QP),
    ]
    return "".join(fields)


def _sequence_parameters(video: VideoFormat, level: str) -> str:
    rows, columns = video.block_grid
    right, bottom = columns * BLOCK_SIZE - video.width, rows * BLOCK_SIZE - video.height
    cropping = "".join(_unsigned(samples // 2) for samples in (0, right, 0, bottom))
    fields = [
        _fixed(66, 8),  # profile_idc: Baseline
        "11000000",  # obeys Main as well, which makes it Constrained Baseline
        _fixed(round(10 * float(level)), 8),
        _unsigned(0),  # seq_parameter_set_id
        _unsigned(_FRAME_NUMBER_BITS - 4),
        _unsigned(2),  # pic_order_cnt_type: shown in coding order
        _unsigned(1),  # max_num_ref_frames
        "0",  # gaps_in_frame_num_value_allowed_flag
        _unsigned(columns - 1),
        _unsigned(rows - 1),
        "11",  # frame_mbs_only_flag, direct_8x8_inference_flag
        "1" + cropping if right or bottom else "0",
        "1" + _usability(video),
    ]
    return "".join(fields)


def _usability(video: VideoFormat) -> str:
    """The VUI (clause E.1.1)."""
    location = video.colour.chroma_location
    frame_rate = in_bits(video.frame_rate, 31)
    fields = [
        "1" + _pixel_aspect(video.pixel_aspect),
        "0",  # overscan_info_present_flag
        _signal_type(video.colour),
        "1" + 2 * _unsigned(location) if location else "0",
        "1" + _fixed(frame_rate.denominator, 32) + _fixed(2 * frame_rate.numerator, 32),
        "0",  # fixed_frame_rate_flag: the rate is nominal
        "000",  # no HRD parameters of either kind, no pic_struct
        "11",  # bitstream_restriction_flag; motion may point outside the picture
        _unsigned(0) + _unsigned(0),  # no bounds of our own on bytes a picture, bits a macroblock
        _unsigned(9) + _unsigned(9),  # log2 of a bound on motion, across and down
        _unsigned(0),  # max_num_reorder_frames: a decoder may show each picture at once
        _unsigned(1),  # max_dec_frame_buffering
    ]
    return "".join(fields)


def _pixel_aspect(aspect: Fraction) -> str:
    """Table E-1: square, or spelt out."""
    if aspect == 1:
        return _fixed(1, 8)
    aspect = in_bits(aspect, 16)
    return _fixed(255, 8) + _fixed(aspect.numerator, 16) + _fixed(aspect.denominator, 16)


def _signal_type(colour: Colour) -> str:
    codes = colour.primaries, colour.transfer, colour.matrix
    is_described = any(code != UNSPECIFIED for code in codes)
    if not is_described and not colour.full_range:
        return "0"
    description = "1" + "".join(_fixed(code, 8) for code in codes) if is_described else "0"
    unspecified_video_format = _fixed(5, 3)
    return "1" + unspecified_video_format + _fixed(colour.full_range, 1) + description


def _picture_parameters() -> str:
    fields = [
        _unsigned(0) + _unsigned(0),  # pic_parameter_set_id, seq_parameter_set_id
        "0",  # entropy_coding_mode_flag: CAVLC
        "0",  # bottom_field_pic_order_in_frame_present_flag
        _unsigned(0),  # one slice group
        _unsigned(0) + _unsigned(0),  # one picture in each reference list
        "000",  # no weighted prediction
        _signed(_INITIAL_QP - 26),
        _signed(0) + _signed(0),  # pic_init_qs_minus26, chroma_qp_index_offset
        "000",  # default deblocking, unconstrained intra prediction, no redundant pictures
    ]
    return "".join(fields)
