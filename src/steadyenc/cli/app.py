"""The group of commands, and the one place where failures become a line and an exit code."""

from __future__ import annotations

import contextlib
import copy
import errno
import importlib
import io
import os
import signal
import sys
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from types import FrameType

import click

from steadyenc.cli import service_options
from steadyenc.cli.reporting import for_one_command, print_failure, reader
from steadyenc.cli.service_options import COMPLETION_VARIABLE, Completed, heed_reader, with_config
from steadyenc.errors import CancelledError, OutputError, SettingsError, SteadyencError
from steadyenc.runtime.public_calls import errors_with_flags
from steadyenc.runtime.windows import broken_pipes_named
from steadyenc.version import __version__

# Each is `command` in its module.
COMMANDS = ("encode", "ladder", "serve", "info", "measure", "compare", "train", "demo", "doctor")
EXIT_FAILED = 1
EXIT_USAGE = 2
EXIT_SIGNALLED = 128  # plus the signal's number, as shells report it
SIGPIPE = 13  # Windows has no name for it


class Stopped(KeyboardInterrupt):
    """A request to end, which unwinds the same way as Ctrl-C."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


def _on_known_pyav(callback: Callable[..., object], /, **options: object) -> object:
    """After the options are parsed, so that --help needs no PyAV."""
    from steadyenc.libraries import check_pyav

    check_pyav()
    return callback(**options)


class LazyCommands(click.Group):
    """Loads only the command that runs."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(f"steadyenc.cli.{cmd_name}")
        command: click.Command = copy.copy(module.command)
        if cmd_name != "doctor":  # which tells of a wrong PyAV itself
            command.callback = partial(_on_known_pyav, module.command.callback)
        lacking = [option for option in service_options.OPTIONS if option not in command.params]
        command.params = [*command.params, *lacking]
        for parameter in command.params:
            if parameter.type is click.STRING:
                parameter.type = Completed()
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if ctx.resilient_parsing:  # a shell is asking what may follow
            return super().resolve_command(ctx, args)
        if args[0] not in COMMANDS and os.path.lexists(args[0]):
            raise SettingsError(f"name a command first, as in: steadyenc encode {args[0]}")
        name, command, arguments = super().resolve_command(ctx, args)
        assert name and command  # or it would have raised
        arguments = with_config(command, arguments)
        heed_reader([name, *arguments])
        return name, command, arguments


@click.group(cls=LazyCommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, "--version", message="steadyenc %(version)s")
def app() -> None:
    """Encode video so that the worst frames are as good as they can be.

    \b
    steadyenc encode talk.mov
    steadyenc encode talk.mov -o steady.mp4 --bitrate 800k
    """


def raise_stopped(signal_number: int, frame: FrameType | None) -> None:
    raise Stopped(signal_number)


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names need not fit the locale
    if instruction := os.environ.get(COMPLETION_VARIABLE):
        from click.shell_completion import shell_complete

        return shell_complete(app, {}, "steadyenc", COMPLETION_VARIABLE, instruction)
    with for_one_command(), errors_with_flags():
        heed_reader(arguments)
        try:
            with broken_pipes_named():
                _invoke(list(arguments) or ["--help"])
        except SystemExit as request:
            return int(request.code or 0)
        except (Exception, KeyboardInterrupt) as error:
            return _fail(*_explain(error))
    return 0


def _explain(error: Exception | KeyboardInterrupt) -> tuple[str, str, int]:
    """The message, the code for programs, and the exit code."""
    match error:
        case click.ClickException():
            return " ".join(error.format_message().split()), SettingsError.code, EXIT_USAGE
        case SteadyencError():
            is_usage = isinstance(error, SettingsError)
            return str(error), error.code, EXIT_USAGE if is_usage else EXIT_FAILED
        case KeyboardInterrupt():
            number = error.signal_number if isinstance(error, Stopped) else signal.SIGINT
            return "interrupted", CancelledError.code, EXIT_SIGNALLED + number
        case BrokenPipeError():
            return "the reader closed the output pipe", OutputError.code, EXIT_SIGNALLED + SIGPIPE
        case MemoryError():
            advice = "try fewer --workers or a smaller --scale"
            return f"out of memory; {advice}", "out_of_memory", EXIT_FAILED
        case OSError(errno=errno.EBADF, filename=None):
            message = "standard output is closed; open it, or add --quiet"
            return message, OutputError.code, EXIT_FAILED
        case OSError():
            where = f"'{error.filename}': " if error.filename else ""
            return f"{where}{error.strerror or error}", SteadyencError.code, EXIT_FAILED
        case _ if reader.wants_events or reader.awaits_document:
            return "".join(traceback.format_exception(error)), "internal", EXIT_FAILED
    raise error


def _invoke(arguments: list[str]) -> None:
    # Not app.main(), which has its own ideas about Ctrl-C and closed pipes.
    with (
        contextlib.suppress(click.exceptions.Exit),
        app.make_context("steadyenc", arguments, max_content_width=100) as context,
    ):
        app.invoke(context)
    sys.stdout.flush()


def _fail(message: str, code: str, exit_code: int) -> int:
    if "rtmp" in message.lower() and "HOST/APP" not in message:  # it may quote a stream key
        from steadyenc.media.publishing.address import without_keys

        message = without_keys(message)
    with contextlib.suppress(OSError):
        print_failure(message, code)
    _discard_standard_output()
    return exit_code


def _discard_standard_output() -> None:
    """Python flushes once more as it exits, and would complain again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
