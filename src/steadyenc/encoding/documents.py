"""Results as the JSON documents that docs/formats.md describes."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from steadyenc.report.statistics import to_json
from steadyenc.version import __version__


def document(kind: str, version: int, fields: Mapping[str, object]) -> dict[str, Any]:
    """Of JSON's own types alone: a path becomes text, and a number that is not finite None."""
    head = {"format": f"steadyenc-{kind}", "version": version, "steadyenc": __version__}
    return dict(json.loads(to_json({**head, **fields})))
