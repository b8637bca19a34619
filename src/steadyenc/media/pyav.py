"""What differs between the versions of PyAV."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import av

# Tags need not be UTF-8. Version 19 always lets them through; 18 has to be asked.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__ < "19" else {}


def fraction(value: Any) -> Fraction:
    """From 18's Fraction or None, or from 19's AVRational. What is unknown is 0."""
    return Fraction(value.numerator, value.denominator) if value else Fraction(0)
