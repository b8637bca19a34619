"""The options of `steadyenc encode` for many files. They are no keywords of `steadyenc.encode`."""

from __future__ import annotations

from typing import NamedTuple

from steadyenc.cli.sections import switch, value

OPTIONS = [
    value("--container", "SUFFIX", "Of outputs that -o does not name. Default: mp4."),
    switch("--skip-existing", "Pass over inputs whose output is there."),
    switch("--keep-smaller", "Copy the original where the encode is larger."),
]


class LibraryChoices(NamedTuple):
    """A field for each of OPTIONS."""

    container: str | None
    skip_existing: bool
    keep_smaller: bool

    @property
    def needs_batch(self) -> bool:
        """Whether even one named file must be treated as a batch."""
        return self.skip_existing or self.keep_smaller
