"""An open decoder, with its filters, at some place in a source."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain

from steadyenc.media.frames.decoder import Decoded, decode
from steadyenc.media.frames.filter_chain import FilterChain, Shown
from steadyenc.media.frames.index import Index, Span
from steadyenc.media.inputs.feeds import Feed, Mark

# Ranges overlap a little, since metrics look at the frames on either side.
KEPT_FRAMES = 4


class Cursor:
    def __init__(
        self, feed: Feed, index: Index, filters: FilterChain, is_live: bool, threads: int
    ) -> None:
        self.feed = feed
        self.on_damage: Callable[[int], None] = lambda number: None
        self.next_number = 0
        self._index = index
        self._filters = filters
        self._is_live = is_live
        self._threads = 1 if is_live else threads
        self._recent: deque[Shown] = deque(maxlen=KEPT_FRAMES)
        self._frames: Iterator[Shown] = iter(())

    @property
    def oldest_number(self) -> int:
        return self._recent[0].span.number if self._recent else self.next_number

    @property
    def latest_span(self) -> Span | None:
        return self._recent[-1].span if self._recent else None

    def move_to(self, mark: Mark | None) -> None:
        decoded = decode(
            self.feed, self._index, mark, self._threads, lambda number: self.on_damage(number)
        )
        self._begin(mark.frame if mark else 0, self._with_spans(decoded))

    def add_filters(self, filters: FilterChain, latest: deque[Shown]) -> None:
        """Go over the latest frames again with filters, as a pipe cannot be rewound."""
        self._filters = filters
        again = (latest.popleft() for _ in range(len(latest)))
        self._begin(latest[0].span.number, chain(again, self._frames))

    def _begin(self, number: int, decoded: Iterator[Shown]) -> None:
        self._recent.clear()
        self.next_number = self._filters.first_output(number, self._index.is_interlaced)
        self._frames = self._filters.apply(decoded)

    def read(self, first_number: int) -> Iterator[Shown]:
        """Frames from this one on. Stopping early leaves the cursor fit to go on."""
        yield from [shown for shown in self._recent if shown.span.number >= first_number]
        for shown in self._frames:
            if shown.span.number < self.next_number:
                continue  # its filters lacked the frames before
            self._recent.append(shown)
            self.next_number = shown.span.number + 1
            if shown.span.number >= first_number or shown.span.is_last:
                yield shown

    def close(self) -> None:
        self._recent.clear()
        self._frames = iter(())
        self.feed.close()

    def _with_spans(self, frames: Iterator[Decoded]) -> Iterator[Shown]:
        """Unless live, each frame waits for the next, which says when it ends."""
        held: Decoded | None = None
        for decoded in frames:
            ready, held = (decoded, None) if self._is_live else (held, decoded)
            if ready:
                yield Shown(self._index.span(ready.number), ready.frame)
        if held:
            yield Shown(self._index.span(held.number, is_last=True), held.frame)
