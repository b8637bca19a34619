"""Decides the output's picture format from the first frame and the options."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from av import VideoFrame

from steadyenc.errors import InputError
from steadyenc.media import frame_metadata
from steadyenc.media.filters.conversion import Conversion
from steadyenc.media.filters.image_colours import is_linear, needs_recolouring
from steadyenc.media.filters.interface import Form
from steadyenc.media.frame_metadata import Matrix, Orientation
from steadyenc.media.inputs.location import check_size
from steadyenc.media.inputs.options import SourceOptions
from steadyenc.media.native import side_data
from steadyenc.media.notices import Notices
from steadyenc.quality.tone_mapping import ToneMap
from steadyenc.video import UNSPECIFIED, Colour, VideoFormat, in_bits

_ASPECT_BITS = 16  # of each term, as both codecs store the pixel aspect
_SDR = Colour(False, frame_metadata.BT709, frame_metadata.BT709, frame_metadata.BT709)


def plan_conversion(
    frame: VideoFrame,
    form: Form,
    chroma_location: int,
    is_recoloured: bool,
    name: str,
    options: SourceOptions,
    notices: Notices,
) -> tuple[Conversion, Matrix | None]:
    """The conversion, and the display matrix that is left for the container.

    The frame is as decoded, and the form is what the filters make of it.
    """
    extras = side_data(frame)
    if frame_metadata.needs_dolby_decoder(extras):
        raise InputError(
            f"{name} is Dolby Vision profile 5, whose colours only a Dolby decoder can show; "
            "use an HDR10 or SDR version of it"
        )

    source_size = form.width, form.height
    matrix = frame_metadata.display_matrix(extras)
    shown = frame_metadata.orientation_of(matrix)
    is_upright = options.upright or bool(options.rotate_degrees)
    if matrix and is_upright and not frame_metadata.is_square(matrix):
        notices.say(f"{name} is shown at a slant; turning it to the nearest quarter turn")
    if matrix and frame_metadata.is_square(matrix):
        plain = frame_metadata.plain_matrix(shown)
        # A stretch is already in the pixel aspect, and a shift is in the old size's pixels.
        is_resized = options.scale or options.fit or source_size != (frame.width, frame.height)
        matrix = plain if is_resized or plain[:6] != matrix[:6] else matrix
    turn = shown if is_upright else Orientation()

    size, aspect = source_size, form.pixel_aspect
    if options.scale:
        wanted = options.scale[::-1] if shown.transposes else options.scale
        size, aspect = _scaled(source_size, aspect, *wanted)
        check_size("the scaled picture", *size)
    if options.fit:
        size, aspect = _fitted(size, aspect, options.fit)
    width, height = (side + side % 2 for side in size)
    if (width, height) != size:
        notices.say(
            f"4:2:0 needs even sides; padding {size[0]}×{size[1]} to {width}×{height} "
            "by repeating the edge"
        )

    colour = replace(frame_metadata.colour_of(frame, extras), chroma_location=chroma_location)
    if is_recoloured and needs_recolouring(frame):
        primaries = colour.primaries if is_linear(frame) else frame_metadata.BT709
        colour = replace(colour, primaries=primaries, transfer=frame_metadata.BT709)
    colour = _pin_guessed_matrix(colour, (frame.width, frame.height), size)
    tone_map = ToneMap.of(colour) if options.sdr and colour.is_hdr else None
    is_deep = colour.is_hdr or max(part.bits for part in frame.format.components) > 8
    bit_depth = options.bit_depth or (10 if is_deep and not options.sdr else 8)
    if colour.is_hdr and bit_depth == 8 and not tone_map:
        notices.say("HDR at 8 bits shows banding; add --sdr for a file that plays everywhere")
    shown_colour = replace(_SDR, chroma_location=chroma_location) if tone_map else colour
    aspect = in_bits(aspect, _ASPECT_BITS)
    output = VideoFormat(width, height, form.frame_rate, bit_depth, aspect, shown_colour)
    conversion = Conversion(name, source_size, size, colour, turn, tone_map, turn.format(output))
    return conversion, None if is_upright else matrix


def _scaled(
    size: tuple[int, int], aspect: Fraction, width: int | None, height: int | None
) -> tuple[tuple[int, int], Fraction]:
    """The picture keeps its shape: one side gives square pixels, two set the pixel aspect."""
    shape = Fraction(*size) * aspect
    if width and height:
        aspect = shape / Fraction(width, height)
        return (width, height), Fraction(1) if abs(aspect - 1) < 0.005 else aspect
    if width:
        return (width, max(2 * round(width / shape / 2), 2)), Fraction(1)
    if height:
        return (max(2 * round(height * shape / 2), 2), height), Fraction(1)
    return size, aspect


def _fitted(size: tuple[int, int], aspect: Fraction, most: int) -> tuple[tuple[int, int], Fraction]:
    """Pixels become square, unless that would take more of them than there are."""
    width, height = size
    is_wide, even = width * aspect >= height, most // 2 * 2
    if (height if is_wide else width * min(aspect, Fraction(1))) <= most:
        return size, aspect
    fitted, _ = _scaled(size, aspect, *((None, even) if is_wide else (even, None)))
    if fitted[0] <= width + 1 and fitted[1] <= height + 1:
        return fitted, Fraction(1)
    return _scaled(size, aspect, min(fitted[0], width), min(fitted[1], height))


def _pin_guessed_matrix(colour: Colour, before: tuple[int, int], after: tuple[int, int]) -> Colour:
    """Players guess an unstated matrix from the size, so scaling must not change their guess."""
    guess = frame_metadata.guessed_matrix(*before)
    is_safe = colour.matrix != UNSPECIFIED or guess == frame_metadata.guessed_matrix(*after)
    return colour if is_safe else replace(colour, matrix=guess)
