import sys
from pathlib import Path

import pytest

from steadyenc.errors import SettingsError
from steadyenc.media.publishing import connection
from steadyenc.media.publishing.address import (
    KEY_VARIABLE,
    is_server_address,
    parse_address,
    without_keys,
)


@pytest.mark.parametrize(
    ("typed", "url"),
    [
        (" RTMP://host/app/Key?a=b\r\n", "rtmp://host/app/Key?a=b"),
        ("rtmp://host/app", "rtmp://host/app/FromOutside"),
        ("rtmps://host:443/app/instance/", "rtmps://host:443/app/instance/FromOutside"),
    ],
)
def test_the_key_comes_from_the_address_or_else_the_environment(typed, url, monkeypatch):
    monkeypatch.setenv(KEY_VARIABLE, "FromOutside\n")
    assert parse_address(typed).url == url


def test_only_the_server_is_ever_shown():
    address = parse_address("rtmp://name:hidden@[::1]:1936/app/hidden")
    assert str(address) == "rtmp://[::1]:1936" and "hidden" not in repr(address)
    assert without_keys("extra argument (rtmps://host/app/hidden)") == "extra argument (rtmps://…"


@pytest.mark.parametrize(
    "typed",
    [
        *("hidden", "http://host/app/hidden", "file:///hidden", "rtmp:///app/hidden"),
        *("rtmp://hidden", "rtmp://host/hidden", "rtmp://host:port/app/hidden"),
        *(
            "rtmp://[::1/app/hidden",
            "rtmp://host/app/hidden live=1",
            "rtmp://host/app/hidden\u200b",
        ),
        "rtmp://host/app/" + 200 * "hidden",
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(typed, monkeypatch):
    monkeypatch.delenv(KEY_VARIABLE, raising=False)
    with pytest.raises(SettingsError, match="--publish") as caught:
        parse_address(typed)
    assert "hidden" not in str(caught.value)


def test_an_address_is_told_from_a_name():
    assert is_server_address("rtmp://host/app/key") and is_server_address(Path("rtmps://host/a/k"))
    assert not any(map(is_server_address, ["rtmp.mp4", "clips/rtmp://a.mp4", None]))


def test_on_macos_the_systems_own_authorities_check_the_server(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    options = connection._options(parse_address("rtmps://localhost/live/key"))
    assert options["tls_verify"] == "1" and "ca_file" not in options
    assert "file" not in options["protocol_whitelist"]
