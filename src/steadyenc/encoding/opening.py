"""Opens the source, and settles the choices that need a look at it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from steadyenc.codecs.registry import default_codec, spec_of
from steadyenc.encoding import sharing
from steadyenc.encoding.checks import refuse_second_reading
from steadyenc.encoding.editing import check_against_source
from steadyenc.encoding.result import format_picture
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.spooling import spooled
from steadyenc.media import Source, SourceOptions, open_source


@contextmanager
def open_settled(
    settings: Settings, progress: Callable[[str, float], None], notify: Callable[[str], None]
) -> Iterator[tuple[Settings, Source]]:
    with ExitStack() as stack:
        settings = stack.enter_context(spooled(settings, progress))
        source = stack.enter_context(open_source(settings.source, settings.reading, notify))
        if not source.is_repeatable:
            refuse_second_reading(settings, "these frames can be read only once")
        check_against_source(settings, source)

        def read_as(options: SourceOptions) -> Source:
            if options == source.options:
                return source
            source.close()
            return stack.enter_context(open_source(settings.source, options, notify))

        settings = replace(settings, reading=source.options)
        if settings.share:
            settings = sharing.fit_to_source(settings, source)
            source = read_as(settings.reading)
        if settings.may_scale and source.is_repeatable:
            from steadyenc.encoding.auto_scale import choose_picture

            source = read_as(choose_picture(settings, source, progress))
            settings = replace(settings, reading=source.options)
        if settings.encoder.grain is None:
            from steadyenc.encoding.auto_grain import with_grain_chosen

            settings = with_grain_chosen(settings, source, notify)
        if settings.share:
            codec = settings.encoder.codec or default_codec(source.format)
            notify(sharing.describe(settings, source, spec_of(codec).label))
        elif settings.auto_scale:
            notify(f"--scale auto chose {format_picture(source)}, which looked best in these bits")
        yield settings, source
