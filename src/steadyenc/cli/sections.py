"""Options in groups, with a short --help and a whole --help-all."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import click

WANTS_ALL = "steadyenc.help_all"  # a key of the context's `meta`


def value(
    flags: str, metavar: str, text: str, kind: Callable[[str], Any] = str, **settings: Any
) -> click.Option:
    """A word of `flags` with no dash is the keyword that the option sets."""
    return click.Option(flags.split(), metavar=metavar, help=text, type=kind, **settings)


values = partial(value, multiple=True)


def switch(flags: str, text: str) -> click.Option:
    """One that can be turned off, as --stereo/--no-stereo, is None unless it is given."""
    default = None if "/" in flags else False
    return click.Option(flags.split(), is_flag=True, default=default, help=text)


def _show_all(ctx: click.Context, _: click.Parameter, is_given: bool) -> None:
    if is_given and not ctx.resilient_parsing:
        ctx.meta[WANTS_ALL] = True
        click.echo(ctx.get_help())
        ctx.exit()


class SectionedCommand(click.Command):
    """--help describes the first section, and only names the options of the others."""

    def __init__(
        self, *args: Any, sections: Mapping[str, Sequence[click.Option]], **settings: Any
    ) -> None:
        super().__init__(*args, **settings)
        self._sections = sections
        self.params[:0] = [option for options in sections.values() for option in options]
        self.params.append(
            click.Option(
                ["--help-all"],
                is_flag=True,
                is_eager=True,
                expose_value=False,
                callback=_show_all,
                help="Describe every option.",
            )
        )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        listed = [option for options in self._sections.values() for option in options]
        options = [one for one in self.get_params(ctx) if isinstance(one, click.Option)]
        sections = [*self._sections.items(), ("Other", [o for o in options if o not in listed])]
        described = len(sections) if ctx.meta.get(WANTS_ALL) else 1
        for title, members in sections[:described]:
            with formatter.section(title):
                formatter.write_dl([row for one in members if (row := one.get_help_record(ctx))])
        if named := sections[described:]:
            with formatter.section("More (--help-all describes each)"):
                _write_names(named, formatter)


def _write_names(
    sections: Sequence[tuple[str, Sequence[click.Option]]], formatter: click.HelpFormatter
) -> None:
    # Not write_dl, which would break a line within a name.
    column = 4 + max(len(title) for title, _ in sections)
    for title, options in sections:
        text = textwrap.fill(
            " ".join(max(option.opts, key=len) for option in options),
            formatter.width,
            initial_indent=f"  {title}".ljust(column),
            subsequent_indent=" " * column,
            break_on_hyphens=False,
        )
        formatter.write(f"{text}\n")
