import os
import sys
from pathlib import Path

import pytest

from steadyenc import OutputError
from steadyenc.runtime.destinations import check_destinations, hidden_name

needs_symlinks = pytest.mark.skipif(
    sys.platform == "win32", reason="Wine makes no symbolic links, and Windows wants a privilege"
)


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "in.mp4"
    path.write_bytes(b"precious")
    return path


@pytest.mark.parametrize("link", [pytest.param(os.symlink, marks=needs_symlinks), os.link])
def test_the_input_is_known_through_links(source, link):
    link(source, alias := source.with_name("alias.mp4"))
    with pytest.raises(OutputError, match="same file as the input"):
        check_destinations([source], {"--output": alias}, overwrite=True)


@needs_symlinks
def test_new_outputs_collide_through_a_linked_folder(tmp_path):
    (tmp_path / "here").symlink_to(tmp_path)
    outputs = {"--stats": tmp_path / "a", "--report": tmp_path / "here" / "a"}
    with pytest.raises(OutputError, match="same file as --stats"):
        check_destinations([], outputs, overwrite=True)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("in.mp4", "exists"), ("no/a.mp4", "no folder"), (".", "a folder"), ("n" * 300, "too long")],
)
def test_unwritable_outputs(source, name, cause):
    with pytest.raises(OutputError, match=cause):
        check_destinations([], {"--output": source.parent / name}, overwrite=False)
    assert list(source.parent.iterdir()) == [source]


def test_hidden_names_of_the_longest_names_are_short_and_distinct():
    names = {hidden_name(Path(f"{'é' * 124}{letter}.mp4")) for letter in "ab"}
    assert len(names) == 2
    assert all(len(name.encode()) < 200 for name in names)
