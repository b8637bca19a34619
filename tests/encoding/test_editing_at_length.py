"""An edit gives the same file in chunks, after a resume and on a cluster."""

import clips
import long_clips
import pytest
from disc_subtitles import disc_subtitles
from media import files

import steadyenc
from steadyenc.methods.steady import method

pytestmark = pytest.mark.slow

FAST = {"preset": "superfast", "metric": "psnr", "keyint": 10, "bitrate": "60k", "effort": "fast"}


class Stopped(Exception):
    pass


@pytest.fixture
def encode(tmp_path, monkeypatch):
    monkeypatch.setattr(method, "CHUNK_FRAME_RANGE", (20, 20))
    pictures, sounds = long_clips.scenes(15), [("aac", files.beeps(1.8, [0.7]), 0)]
    first = files.write(tmp_path / "a.mkv", pictures, sounds=sounds, prepare=disc_subtitles)
    second = files.write(tmp_path / "b.mp4", clips.moving_texture(80, 32, 48), frame_rate=50)
    edits = {"join": True, "cut": ["0.4-0.48", "1.6-2"], "loudness": -20, "burn_subtitles": 0}

    def run(name, **options):
        return steadyenc.encode([first, second], tmp_path / name, **{**edits, **FAST, **options})

    return run


def stop_late(stage, share):
    if share > 0.7:
        raise Stopped


def test_an_edit_is_resumed(encode):
    whole = encode("whole.mp4", workers=1)
    assert len(clips.frame_times(whole.output)) == 73
    with pytest.raises(Stopped):
        encode("resumed.mp4", progress=stop_late)
    resumed = encode("resumed.mp4", workers=2)
    assert any("resuming" in note for note in resumed.notes)
    assert resumed.output.read_bytes() == whole.output.read_bytes()


def test_another_edit_starts_afresh(encode):
    with pytest.raises(Stopped):
        encode("out.mp4", progress=stop_late)
    assert any("afresh" in note for note in encode("out.mp4", cut=["0.8-0.88", "1.6-2"]).notes)


def test_an_edit_runs_on_a_cluster(encode):
    distributed = pytest.importorskip("distributed")
    here = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **here) as cluster:
        there = encode("there.mp4", cluster=cluster.scheduler_address)
    assert there.output.read_bytes() == encode("here.mp4").output.read_bytes()
