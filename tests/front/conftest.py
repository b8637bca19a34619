import shutil

import clips
import pytest


@pytest.fixture(scope="session")
def made_clip(tmp_path_factory):
    """Two seconds with sound: a pan, a cut, and a still scene."""
    pictures = clips.moving_texture(25) + clips.still_detail(25, seed=5)
    return clips.write_clip(tmp_path_factory.mktemp("made") / "in.mp4", pictures, tone=True)


@pytest.fixture
def folder(made_clip, tmp_path, monkeypatch):
    """The current folder, which holds in.mp4 alone."""
    shutil.copy(made_clip, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
