"""What the `settings` of a comparison's encodes say of how each was made."""

from __future__ import annotations

from steadyenc.report.statistics import Statistics

# The stock encoder's `method`: CRF at the preset nearest to our time, plain CRF, and two passes.
EQUAL_TIME_METHOD, CRF_METHOD, STOCK_METHOD = "stock-equal-time", "stock-crf", "stock"
STOCK_METHODS = (EQUAL_TIME_METHOD, CRF_METHOD, STOCK_METHOD)  # the hardest to beat first
CPU_SECONDS, WALL_SECONDS = "cpu_seconds", "wall_seconds"


def method_of(encode: Statistics) -> str:
    """Empty for a file that was given."""
    return str(encode.about.settings.get("method", ""))


def codec_of(encode: Statistics) -> str:
    return str(encode.about.settings.get("codec", ""))


def is_stock(encode: Statistics) -> bool:
    return method_of(encode) in STOCK_METHODS


def cpu_seconds_of(encode: Statistics) -> float:
    """0 for a file that was given."""
    return float(encode.about.settings.get(CPU_SECONDS) or 0)
