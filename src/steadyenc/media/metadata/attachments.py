"""Cover art, and attached files such as fonts."""

from __future__ import annotations

from av.container import OutputContainer
from av.stream import AttachmentStream, Disposition, Stream

from steadyenc.media.containers import Container
from steadyenc.media.inputs.feeds import Packet

_COVER_TYPES = {"mjpeg": ("jpg", "jpeg"), "png": ("png", "png"), "bmp": ("bmp", "bmp")}


def can_hold_cover(cover: Stream, container: Container) -> bool:
    is_known = cover.codec_context is not None and cover.codec_context.name in _COVER_TYPES
    return is_known and container in (Container.MP4, Container.MKV)


def carry_cover(picture: Packet, output: OutputContainer, container: Container) -> Packet | None:
    """Returns a packet that must be written, where the container takes a cover as a stream."""
    source = picture.stream
    if container is Container.MKV:
        suffix, subtype = _COVER_TYPES[source.codec_context.name]
        name = source.metadata.get("filename", f"cover.{suffix}")
        output.add_attachment(name, f"image/{subtype}", bytes(picture))
        return None
    stream = output.add_stream_from_template(source, opaque=True)
    stream.disposition = Disposition.attached_pic
    picture.stream, picture.pts, picture.dts = stream, 0, 0
    return picture


def carry_attachment(source: AttachmentStream, output: OutputContainer) -> None:
    name, kind = source.name or "attachment", source.mimetype or "application/octet-stream"
    output.add_attachment(name, kind, source.data)
