"""Sets sentences and tables for the terminal and the page, with no figure split by a line break."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence

from markupsafe import Markup, escape

from steadyenc.report.wording import MOMENT, SCALES

Table = list[list[str]]  # the first row and the first column are headings

_NAMES = "|".join(
    sorted((re.escape(scale.name) for scale in SCALES.values()), key=len, reverse=True)
)
# A number, with the name before it or the unit after it.
FIGURE = re.compile(
    rf"(?:\b(?:{_NAMES}|CRF|preset) )?[-+]?\b\d+(?:[.:×]\d+)*%?"
    rf"(?: (?:{_NAMES}|dB|m?s|[kMG]?bit(?:/s)?|[kMG]B|frames?|levels|times)\b)?"
)
_GLUE = "\0"  # no line holds one
GAP = "  "


def wrapped(line: str, width: int | None) -> list[str]:
    """A list's item hangs under its own text. Without a width, the line stays whole."""
    if width is None or len(line) <= width:
        return [line]
    glued = FIGURE.sub(lambda match: match[0].replace(" ", _GLUE), line)
    indent = "  " if line.startswith("- ") else ""
    parts = textwrap.wrap(
        glued, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return [part.replace(_GLUE, " ") for part in parts]


def table_lines(table: Table, width: int | None = None) -> list[str]:
    """Columns that do not fit go into further tables, each with the rows' headings."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = []
    for columns in _fitting_columns(widths, width):
        for row in table:
            cells = (row[column].rjust(widths[column]) for column in columns)
            lines.append(GAP.join([row[0].ljust(widths[0]), *cells]).rstrip())
        lines.append("")
    return lines[:-1]


def file_table(rows: Sequence[Sequence[str]], remarks: Sequence[Iterable[str]]) -> Iterator[str]:
    """Each row but the first has its remarks under it.

    A file's name comes last, where its length and script cannot upset the columns.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for (result, *figures, name), lines in zip(rows, [(), *remarks], strict=True):
        yield GAP.join([result.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), name])
        yield from (f"    {line}" for line in lines)


def _fitting_columns(widths: Sequence[int], width: int | None) -> Iterator[list[int]]:
    columns: list[int] = []
    for column in range(1, len(widths)):
        needed = widths[0] + sum(len(GAP) + widths[each] for each in (*columns, column))
        if columns and width and needed > width:
            yield columns
            columns = []
        columns.append(column)
    yield columns


def marked_up(sentence: str, links: Mapping[str, str] | None = None) -> Markup:
    """As HTML. `links` has the viewer's moment for each time that is to open one."""
    parts = []
    for place, text in enumerate(re.split(f"({MOMENT.pattern})", sentence)):
        if place % 2 and links and (target := links.get(text.split()[0])):
            parts.append(Markup('<a href="#{}">{}</a>').format(target, _unbreakable(text)))
        else:
            parts.append(_unbreakable(text))
    return Markup().join(parts)


def _unbreakable(text: str) -> Markup:
    parts = re.split(f"({FIGURE.pattern})", text)
    figure = Markup('<span class="figure">{}</span>')
    return Markup().join(figure.format(t) if at % 2 else escape(t) for at, t in enumerate(parts))
