"""The options of `steadyenc encode` for many files. They are no keywords of `steadyenc.encode`."""

from __future__ import annotations

from typing import NamedTuple

from steadyenc.cli.sections import switch, value

OPTIONS = [
    value(
        "--container",
        "SUFFIX",
        "Of outputs that -o does not name. Default: mp4, or mkv to lose nothing.",
    ),
    switch("--skip-existing", "Pass over inputs that have been done."),
    switch("--keep-smaller", "Copy the original where the encode is larger."),
    switch("--copy-others", "Also copy the files of a folder that are not video."),
]


class LibraryChoices(NamedTuple):
    """A field for each of OPTIONS."""

    container: str | None
    skip_existing: bool
    keep_smaller: bool
    copy_others: bool

    @property
    def needs_batch(self) -> bool:
        """Whether even one named file must be treated as a batch."""
        return self.skip_existing or self.keep_smaller
