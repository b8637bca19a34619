"""The options of a stream that is watched as it is made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from steadyenc.errors import SettingsError
from steadyenc.media.publishing.address import ServerAddress, parse_address
from steadyenc.methods.registry import MethodTraits

if TYPE_CHECKING:
    from steadyenc.methods.live.status import LiveStatus


@dataclass(frozen=True, kw_only=True)
class LiveKeywords:
    live: bool = False
    publish: str | None = None
    keep_up: bool = False
    status: Callable[[LiveStatus], None] | None = None


@dataclass(frozen=True)
class Streaming:
    server: ServerAddress | None = None
    keep_up: bool = False
    report_status: Callable[[LiveStatus], None] | None = None


def parse_streaming(given: LiveKeywords, method: MethodTraits) -> Streaming:
    server = None if given.publish is None else parse_address(given.publish)
    if given.keep_up and (not given.live or method.is_controller):
        raise SettingsError(
            "--keep-up is for the method steady when live; add --live, without --qp"
        )
    return Streaming(server, bool(given.keep_up), given.status)
