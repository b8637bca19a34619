"""`steadyenc encode`. Values pass to `steadyenc.encode` as they were written, which checks them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import click

from steadyenc.cli.encode_options import SECTIONS
from steadyenc.cli.habits import answer_habits
from steadyenc.cli.library_options import LibraryChoices
from steadyenc.cli.sections import SectionedCommand
from steadyenc.version import __version__


class EncodeCommand(SectionedCommand):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:
            answer_habits(args, self.get_params(ctx))
        return super().parse_args(ctx, args)


@click.command(
    "encode", cls=EncodeCommand, sections=SECTIONS, short_help="Encode a video at a steady quality."
)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.version_option(__version__, "--version", message="steadyenc %(version)s")
def command(inputs: tuple[str, ...], **given: Any) -> None:
    """Encode INPUT so that its worst frames are as good as they can be.

    INPUT is a video file, a folder of them, or - for standard input.

    \b
    steadyenc encode talk.mov                       (writes talk.steady.mp4)
    steadyenc encode phone.mov --share --size 10MB
    steadyenc encode videos/ -o smaller/ --keep-smaller
    """
    from steadyenc.cli.encode_one import Request, check_names, do_one  # --help needs none of it

    library = LibraryChoices(*map(given.pop, LibraryChoices._fields))
    own = {name: given.pop(name) for name in Request._fields if name in given}
    options = {name: value for name, value in given.items() if value not in (None, ())}
    options["encoder_options"] = _parse_encoder_options(given["encoder_options"])
    request = Request(inputs=inputs, library=library, options=options, **own)
    check_names(request)
    if request.is_batch or library.needs_batch:
        from steadyenc.cli.encode_many import do_batch_of_one, do_many

        (do_many if request.is_batch else do_batch_of_one)(request)
    else:
        do_one(request)


def _parse_encoder_options(texts: Sequence[str]) -> dict[str, str]:
    """Colons part options, as in FFmpeg's -x264-params, unless a number follows: deblock=1:1."""
    pairs = [part.partition("=") for text in texts for part in re.split(r":(?=[A-Za-z])", text)]
    return {name: value if sign else "1" for name, sign, value in pairs}
