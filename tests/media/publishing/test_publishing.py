"""Publishes to a real server on loopback, and reads back what the server recorded."""

import contextlib
import select
import shutil
import socket
import ssl
import subprocess
import sys
import threading

import av
import clips
import numpy as np
import pytest
from media import files, side_data
from rtmp_server import KEY, free_port, running_server, wait_until

import steadyenc
from steadyenc.errors import OutputError
from steadyenc.media.publishing import connection, publisher, sender
from steadyenc.media.publishing.address import KEY_VARIABLE
from steadyenc.methods.live import monitor

pytestmark = pytest.mark.slow
QUICK = {"qp": 30, "preset": "ultrafast", "keyint": 10}
UNUSED_URL = f"rtmp://127.0.0.1/live/{KEY}"  # with the fixture `sent`, nothing connects


@pytest.fixture
def server(tmp_path):
    with running_server(tmp_path / "server") as running:
        yield running


@pytest.fixture
def unpaced(monkeypatch):
    monkeypatch.setattr(monitor, "_FILE_LEAD_SECONDS", 1000)


def lumas(path):
    return [picture.y.tobytes() for picture in clips.decode_file(path)]


def tone_hertz(path):
    with av.open(str(path)) as container:
        context = container.streams.audio[0].codec_context
        assert context.name == "aac"
        samples = np.concatenate([frame.to_ndarray()[0] for frame in container.decode(audio=0)])
        seconds = len(samples) / context.sample_rate
    assert seconds > 0.5
    return np.abs(np.fft.rfft(samples)).argmax() / seconds


def remuxed(source, path, sound_codec=None):
    """With the same pictures, and the sound as it is or in another codec."""
    with av.open(str(source)) as reader, av.open(str(path), "w") as writer:
        video, sound = reader.streams.video[0], reader.streams.audio[0]
        copies = {video: writer.add_stream_from_template(video)}
        if sound_codec:
            converted = writer.add_stream(sound_codec, 32000, layout="mono")
        else:
            copies[sound] = writer.add_stream_from_template(sound)
        for packet in reader.demux():
            if packet.stream not in copies:
                for frame in packet.decode():
                    writer.mux(converted.encode(frame))
            elif packet.size:
                packet.stream = copies[packet.stream]
                writer.mux(packet)
    return path


def settled(server, frame_count, run=1):
    """The server's recording, once it has written it."""
    wait_until(lambda: server.recorded_bytes(run) > 500)
    wait_until(lambda: len(clips.packet_sizes(server.recording(run))) >= frame_count)
    return server.recording(run)


def test_the_server_gets_what_is_recorded_and_the_key_is_told_to_no_one(
    folder, server, run_cli, monkeypatch, unpaced
):
    monkeypatch.setenv(KEY_VARIABLE, KEY)
    address = server.url.removesuffix(f"/{KEY}")
    flags = [
        "--bitrate",
        "80k",
        "--cbr",
        "--preset",
        "veryfast",
        "--stats",
        "stats.json",
        "-o",
        "copy.mkv",
    ]
    run = run_cli("encode", "in.mp4", "--publish", address, *flags)
    assert run.code == 0
    published = settled(server, 50)
    assert lumas(published) == lumas("copy.mkv") and len(lumas(published)) == 50
    assert tone_hertz(published) == pytest.approx(440, abs=2)
    assert np.diff(clips.frame_times(published)).astype(float) == pytest.approx(0.04)
    assert KEY not in run.out + run.err + (folder / "stats.json").read_text()
    assert KEY.encode() not in (folder / "copy.mkv").read_bytes()


@pytest.mark.parametrize(
    ("name", "sound_codec", "output"),
    [("in.mkv", "pcm_s16le", None), ("in.mkv", "ac3", "copy.ts"), ("in.ts", None, "copy.mp4")],
)
def test_any_sound_from_a_pipe_is_published_as_aac(folder, server, name, sound_codec, output):
    source = remuxed("in.mp4", folder / name, sound_codec)
    command = [sys.executable, "-m", "steadyenc", "encode", "-", "--publish", server.url]
    command += ["--qp", "30", "--preset", "ultrafast", *(["-o", output] if output else [])]
    done = subprocess.run([*command, "-q"], input=source.read_bytes(), capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert tone_hertz(settled(server, 50)) == pytest.approx(440, abs=2)


def test_the_stream_resumes_at_a_keyframe_after_the_server_is_killed(folder, server, unpaced):
    clips.write_clip("long.mkv", clips.moving_texture(100), tone=True)
    shares, notes = [], []

    def progress(stage, share):
        shares.append(share)
        if len(shares) == 25:  # which also shows that frames leave as they are made
            settled(server, 22)
            server.kill()
        elif len(shares) == 60:
            server.start()

    result = steadyenc.encode(
        "long.mkv", "copy.mkv", publish=server.url, bitrate="80k", preset="ultrafast", keyint=10,
        progress=progress, notify=notes.append,
    )  # fmt: skip
    recorded, resumed = lumas("copy.mkv"), lumas(settled(server, 40, run=2))
    assert len(recorded) == result.summary.frame_count == 100
    assert resumed == recorded[-len(resumed) :] and len(resumed) % 10 == 0
    assert tone_hertz(server.recording(2)) == pytest.approx(440, abs=2)
    lost, found = (note for note in notes if "rtmp://127.0.0.1" in note)
    assert lost.startswith("lost") and found.startswith("publishing")
    assert KEY not in "".join(notes) + repr(result)


@pytest.mark.parametrize("output", ["copy.mkv", None])
def test_a_stalled_server_holds_up_neither_the_recording_nor_the_end(
    folder, server, monkeypatch, unpaced, output
):
    clips.write_clip("snow.y4m", clips.snow(40, 640, 360))  # more than the sockets hold
    monkeypatch.setattr(publisher, "MOST_SECONDS", 1.5)

    def progress(stage, share):
        if share > 0:
            monkeypatch.setattr(connection, "PATIENCE_SECONDS", 0.3)
            server.freeze()

    def encode():
        settings = {"quality": 55, "metric": "psnr", "preset": "ultrafast", "progress": progress}
        return steadyenc.encode("snow.y4m", output, publish=server.url, **settings)

    if output is None:
        with pytest.raises(OutputError, match="did not get the end"):
            encode()
    else:
        notes = "\n".join(encode().notes)
        assert "no answer" in notes and "the recording is whole" in notes
        assert len(clips.packet_sizes(output)) == 40


def test_a_refused_connection_is_one_line_and_leaves_no_file(folder, run_cli):
    url = f"rtmp://127.0.0.1:{free_port()}/live/{KEY}"
    run = run_cli("encode", "in.mp4", "--publish", url, "-o", "copy.mkv", "--qp", 30)
    assert run.code != 0 and run.err.count("\n") == 1
    assert "refused" in run.err and KEY not in run.err
    assert not (folder / "copy.mkv").exists()


def test_an_application_that_the_server_lacks_is_an_error(folder, server):
    with pytest.raises(OutputError, match="check the address and the key"):
        steadyenc.encode("in.mp4", publish=server.url.replace("/live/", "/other/"), **QUICK)


@pytest.mark.parametrize("flags", [["-o"], ["-o", "copy.mkv"]])
def test_an_address_in_the_wrong_place_is_not_quoted(folder, run_cli, flags):
    run = run_cli("encode", "in.mp4", "--qp", 30, *flags, f"rtmp://127.0.0.1:1/live/{KEY}")
    assert run.code != 0 and KEY not in run.err
    assert flags != ["-o"] or "--publish" in run.err


@contextlib.contextmanager
def encrypted_port(server, certificate, key):
    """A port on loopback that takes one TLS connection and relays it to the server."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)

    def relay():
        with (
            contextlib.suppress(OSError),
            context.wrap_socket(listener.accept()[0], server_side=True) as outer,
            socket.create_connection(("127.0.0.1", server.port)) as inner,
        ):
            while ready := select.select([outer, inner], [], [], 10)[0]:
                if not (data := ready[0].recv(1 << 16)):
                    return
                (inner if ready[0] is outer else outer).sendall(data)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        thread = threading.Thread(target=relay)
        thread.start()
        yield listener.getsockname()[1]
        thread.join()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
@pytest.mark.parametrize("host", ["localhost", "127.0.0.1"])
@pytest.mark.parametrize("fault", [None, "unknown authority", "other name"])
def test_rtmps_checks_the_certificate(folder, server, monkeypatch, unpaced, host, fault):
    names = "DNS:other.invalid" if fault == "other name" else "DNS:localhost,IP:127.0.0.1"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    command += f" -keyout key.pem -out certificate.pem -addext subjectAltName={names}"
    subprocess.run(command.split(), check=True, capture_output=True)
    if fault != "unknown authority":
        monkeypatch.setenv("SSL_CERT_FILE", str(folder / "certificate.pem"))
    with encrypted_port(server, "certificate.pem", "key.pem") as port:
        url = f"rtmps://{host}:{port}/live/{KEY}"
        with pytest.raises(OutputError, match="certificate") if fault else contextlib.nullcontext():
            steadyenc.encode("in.mp4", publish=url, **QUICK)
    assert server.recorded_bytes() == 0 if fault else len(lumas(settled(server, 50))) == 50


@pytest.fixture
def sent(tmp_path, monkeypatch, unpaced):
    """The file of what a server would get, for codecs that nginx does not take."""
    path = tmp_path / "sent.flv"

    class Recorder:
        def __init__(self, address):
            file = path.open("wb")
            self.send, self.close = file.write, file.close

    monkeypatch.setattr(sender, "Connection", Recorder)
    return path


@pytest.mark.parametrize("output", [None, "copy.mp4", "copy.hevc"])
def test_a_stream_has_the_captions_and_hdr_data_of_a_file(tmp_path, sent, output):
    source = side_data.write(tmp_path / "hdr.mkv", "libx265", 10)
    options = {"codec": "hevc", "bit_depth": 10, **QUICK}
    steadyenc.encode(source, output and tmp_path / output, publish=UNUSED_URL, **options)
    for kind in ("A53_CC", "DYNAMIC_HDR_PLUS", "DOVI_RPU_BUFFER"):
        found = side_data.found_in(sent, kind)
        assert found == side_data.found_in(source, kind) and len(set(found)) == 10
    assert b"transferCharacteristics" in sent.read_bytes()  # in Enhanced RTMP's colorInfo


@pytest.mark.parametrize("output", [None, "copy.ts"])
def test_the_default_sound_track_is_sent(tmp_path, sent, output):
    def prepare(container, video):
        container.streams.audio[1].disposition = av.stream.Disposition.default

    sounds = [("flac", files.beeps(1, [time]), 0) for time in (0.2, 0.6)]
    source = files.write(tmp_path / "in.mkv", clips.black(25), sounds=sounds, prepare=prepare)
    steadyenc.encode(source, output and tmp_path / output, publish=UNUSED_URL, **QUICK)
    assert files.beep_times(sent) == pytest.approx([0.6], abs=0.05)


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
def test_a_constant_rate_reaches_the_server_and_the_recording(tmp_path, sent, codec):
    source, copy = clips.write_clip(tmp_path / "in.y4m", clips.black(25)), tmp_path / "copy.mkv"
    rate = {"bitrate": "300k", "bufsize": "50k", "cbr": True, "preset": "ultrafast"}
    result = steadyenc.encode(source, copy, publish=UNUSED_URL, codec=codec, **rate)
    assert 8 * sum(clips.packet_sizes(copy)) == pytest.approx(result.bitrate_bps, rel=0.001)
    assert 8 * sum(clips.packet_sizes(sent)) == pytest.approx(300_000, rel=0.05)
    assert len(lumas(sent)) == len(lumas(copy)) == 25
