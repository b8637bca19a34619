"""Probing, decoding and muxing, through PyAV, which is loaded only once a file is opened."""

from importlib import import_module
from typing import TYPE_CHECKING

from steadyenc.media.containers import Container, container_for, packet_bytes, stored_bytes
from steadyenc.media.inputs.options import Input, RawVideo, SourceOptions
from steadyenc.media.writer_options import WriterOptions

if TYPE_CHECKING:
    from steadyenc.media.editing.opening import open_source
    from steadyenc.media.output.overhead import Overhead, measure_overhead
    from steadyenc.media.output.writer import Writer, open_writer
    from steadyenc.media.sources.source import Source

__all__ = [
    "Container",
    "Input",
    "Overhead",
    "RawVideo",
    "Source",
    "SourceOptions",
    "Writer",
    "WriterOptions",
    "container_for",
    "measure_overhead",
    "open_source",
    "open_writer",
    "packet_bytes",
    "stored_bytes",
]

_MODULES = {
    "Overhead": "output.overhead",
    "measure_overhead": "output.overhead",
    "Source": "sources.source",
    "open_source": "editing.opening",
    "Writer": "output.writer",
    "open_writer": "output.writer",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
