import errno
import os

import pytest

from steadyenc import OutputError
from steadyenc.destinations import check_destinations, staged


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "in.mp4"
    path.write_bytes(b"precious")
    return path


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_the_input_is_known_through_links(source, link):
    link(source, alias := source.with_name("alias.mp4"))
    with pytest.raises(OutputError, match="same file as the input"):
        check_destinations([source], {"--output": alias}, overwrite=True)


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


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), OutputError)],
)
def test_a_failure_keeps_the_old_file(source, fault, raised):
    with pytest.raises(raised), staged(source) as temporary:
        temporary.write_bytes(b"half")
        raise fault
    assert list(source.parent.iterdir()) == [source]
    assert source.read_bytes() == b"precious"


def test_the_longest_name_can_be_written(tmp_path):
    path = tmp_path / f"{'é' * 125}.mp4"
    with staged(path) as temporary:
        temporary.write_bytes(b"whole")
    assert path.read_bytes() == b"whole"


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "out.mp4"
    with pytest.raises(OutputError, match="exists"), staged(path, overwrite=False):
        path.write_bytes(b"theirs")
    assert path.read_bytes() == b"theirs"


def test_a_killed_runs_file_is_cleared_and_a_living_runs_is_not(tmp_path):
    path = tmp_path / "out.mp4"
    with staged(path) as abandoned:
        pass
    abandoned.write_bytes(b"half")
    with staged(path) as living, staged(path):
        assert living.exists() and not abandoned.exists()
