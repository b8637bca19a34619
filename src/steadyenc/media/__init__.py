"""Probing, decoding and muxing, through PyAV, which is loaded only once a file is opened."""

from importlib import import_module
from typing import TYPE_CHECKING

from steadyenc.media.atomic import atomic_output, check_output
from steadyenc.media.containers import Container, container_for, packet_bytes, stored_bytes
from steadyenc.media.options import RawVideo, SourceOptions, WriterOptions

if TYPE_CHECKING:
    from steadyenc.media.overhead import Overhead, measure_overhead
    from steadyenc.media.source import Source, open_source
    from steadyenc.media.writer import Writer, open_writer

__all__ = [
    "Container",
    "Overhead",
    "RawVideo",
    "Source",
    "SourceOptions",
    "Writer",
    "WriterOptions",
    "atomic_output",
    "check_output",
    "container_for",
    "measure_overhead",
    "open_source",
    "open_writer",
    "packet_bytes",
    "stored_bytes",
]

_MODULES = {
    "Overhead": "overhead",
    "measure_overhead": "overhead",
    "Source": "source",
    "open_source": "source",
    "Writer": "writer",
    "open_writer": "writer",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
