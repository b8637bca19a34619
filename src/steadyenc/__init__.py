"""Encode H.264, HEVC and AV1 so that the worst frames are as good as they can be."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from steadyenc.errors import (
    CancelledError,
    EncoderError,
    InputError,
    OutputError,
    SettingsError,
    SteadyencError,
)
from steadyenc.version import __version__

if TYPE_CHECKING:
    from steadyenc.api import encode, encode_async, estimate
    from steadyenc.comparing.audit import audit
    from steadyenc.comparing.audit_result import Audit
    from steadyenc.comparing.measure import measure
    from steadyenc.comparing.run import compare
    from steadyenc.encoding.estimate import Estimate
    from steadyenc.encoding.result import EncodeResult
    from steadyenc.packaging.api import ladder, ladder_async
    from steadyenc.packaging.result import Ladder
    from steadyenc.packaging.rungs import Rung
    from steadyenc.report.comparison import Comparison
    from steadyenc.report.statistics import Statistics

__all__ = [
    "Audit",
    "CancelledError",
    "Comparison",
    "EncodeResult",
    "EncoderError",
    "Estimate",
    "InputError",
    "Ladder",
    "OutputError",
    "Rung",
    "SettingsError",
    "Statistics",
    "SteadyencError",
    "__version__",
    "audit",
    "compare",
    "encode",
    "encode_async",
    "estimate",
    "ladder",
    "ladder_async",
    "measure",
]

# Loaded on first use, so that `steadyenc --help` needs neither FFmpeg nor NumPy.
_MODULES = {
    "Audit": "comparing.audit_result",
    "Comparison": "report.comparison",
    "EncodeResult": "encoding.result",
    "Estimate": "encoding.estimate",
    "Ladder": "packaging.result",
    "Rung": "packaging.rungs",
    "Statistics": "report.statistics",
    "audit": "comparing.audit",
    "compare": "comparing.run",
    "encode": "api",
    "encode_async": "api",
    "estimate": "api",
    "ladder": "packaging.api",
    "ladder_async": "packaging.api",
    "measure": "comparing.measure",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'steadyenc' has no attribute {name!r}")
        importlib.import_module("steadyenc.libraries").check_pyav()
        return getattr(importlib.import_module(f"steadyenc.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
