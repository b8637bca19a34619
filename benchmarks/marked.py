"""Writes generated text into a page, between `<!-- NAME -->` and `<!-- /NAME -->`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def write_sections(page: Path, sections: Mapping[str, str]) -> None:
    """Everything outside the named markers stays as it is."""
    text = page.read_text(encoding="utf-8")
    for name, body in sections.items():
        opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
        before, _, rest = text.partition(opening)
        _, found, after = rest.partition(closing)
        if not found:
            raise SystemExit(f"{page} lacks the markers {opening} and {closing}")
        text = f"{before}{opening}\n{body}\n{closing}{after}"
    page.write_text(text, encoding="utf-8")
