"""Fills in a page's template. Every page is one HTML file that holds its script and pictures."""

from __future__ import annotations

from pathlib import Path

import jinja2

from steadyenc.report.typesetting import marked_up
from steadyenc.report.wording import timestamp
from steadyenc.units import format_bitrate, format_size
from steadyenc.version import __version__

ASSETS = Path(__file__).with_name("assets")


def render_page(path: Path, template: Path, **context: object) -> None:
    """The template extends `base.html`, which needs `source`, and may import from `parts.html`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, ASSETS]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {
        "separators": (",", ":"),
        "allow_nan": False,
        "default": vars,
    }
    environment.filters.update(
        timestamp=timestamp, bitrate=format_bitrate, size=format_size, marked_up=marked_up
    )
    text = environment.get_template(template.name).render(version=__version__, **context)
    path.write_text(text, encoding="utf-8", errors="backslashreplace")
