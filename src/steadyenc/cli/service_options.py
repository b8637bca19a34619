"""The options that every command has, for use from a program, and completion in a shell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from steadyenc.cli.reporting import reader

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

COMPLETION_VARIABLE = "_STEADYENC_COMPLETE"
WITH_ERROR_DOCUMENT = ("encode", "ladder")  # the others' --json holds a stored format alone
CONFIG_NAME = "steadyenc.config"  # a key of the context's `meta`


def _keep_config(ctx: click.Context, _: click.Parameter, text: str | None) -> None:
    ctx.meta[CONFIG_NAME] = text


OPTIONS = [
    click.Option(
        ["--config"],
        metavar="FILE[:NAME]",
        expose_value=False,
        callback=_keep_config,
        help="Take options from a TOML file, and from its section NAME.",
    ),
    click.Option(
        ["--progress"],
        metavar="text|json",
        type=click.Choice(["text", "json"]),
        expose_value=False,
        help="json: progress, notes and errors as a line of JSON each.",
    ),
]


def heed_reader(arguments: Sequence[str]) -> None:
    """Before Click's parser, as the errors that it finds must come in the wanted form too."""
    words = list(takewhile(lambda word: word != "--", arguments))
    pairs = [f"{flag}={value}" for flag, value in pairwise(words)]
    reader.wants_events = "--progress=json" in (*words, *pairs)
    reader.awaits_document = "--json" in words and words[0] in WITH_ERROR_DOCUMENT


def with_config(command: click.Command, arguments: list[str]) -> list[str]:
    """The command's arguments, after those of any --config that they leave standing."""
    if not any(word.startswith("--config") for word in arguments):
        return arguments
    from steadyenc.cli.config_file import config_arguments

    trial = command.make_context(command.name, list(arguments), resilient_parsing=True)
    if (text := trial.meta.get(CONFIG_NAME)) is None:
        return arguments
    names = (str(parameter.name) for parameter in command.params)
    given = [n for n in names if trial.get_parameter_source(n) is ParameterSource.COMMANDLINE]
    return [*config_arguments(text, command, given), *arguments]


class Completed(click.types.StringParamType):
    """Text whose placeholder in the help says what a shell may offer for it."""

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        from click.shell_completion import CompletionItem

        hint = param.metavar or ""
        if isinstance(param, click.Argument) or re.search("FILE|PATH|FOLDER", hint):
            return [CompletionItem(incomplete, "dir" if hint == "FOLDER" else "file")]
        words = [word for word in hint.split("|") if "|" in hint and word.islower()]
        return [CompletionItem(word) for word in words if word.startswith(incomplete)]
