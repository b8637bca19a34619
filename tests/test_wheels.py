"""The real wheels of every system that docs/systems.md names, as the package index has them.

They take half a gigabyte of downloads, so these tests run only with STEADYENC_TEST_WHEELS=1.
"""

import functools
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from steadyenc.libraries import BUNDLED, NEWEST_PYAV, OLDEST_PYAV, bundled_path

pytestmark = pytest.mark.skipif(
    not os.environ.get("STEADYENC_TEST_WHEELS"), reason="set STEADYENC_TEST_WHEELS=1 to download"
)

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = "x86_64-manylinux_2_28"  # where the whole suite runs
NEWEST_PYTHONS = {
    REFERENCE: "3.14",
    "aarch64-manylinux_2_28": "3.14",
    "x86_64-pc-windows-msvc": "3.14",
    "aarch64-apple-darwin": "3.14",
    "x86_64-apple-darwin": "3.13",
}
# Names that hold the encoder's build, on which the layout of its structures depends.
NUMBERED = re.compile(r"x264_encoder_open_\d+|x265_api_get_\d+")
# A function of each system's TLS. media/publishing/ knows how each finds its authorities.
TLS = {"linux": b"gnutls_handshake", "darwin": b"SSLHandshake", "windows": b"InitializeSecurity"}


def uv_pip(system, python, *arguments):
    command = [sys.executable, "-m", "uv", "pip", *arguments, "--quiet"]
    command += ["--python-platform", system, "--python-version", python]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    @functools.cache
    def package(system, release):
        folder = tmp_path_factory.mktemp("wheel")
        options = ["--no-deps", "--only-binary", ":all:", "--target", folder]
        uv_pip(system, "3.13", "install", f"av=={release}", *options)
        return folder / "av"

    return lambda system, release, name: bundled_path(name, package(system, release))


def exports(path):
    import lief

    names = {function.name for function in lief.parse(str(path)).exported_functions}
    return {name.removeprefix("_") for name in names} if path.suffix == ".dylib" else names


@pytest.mark.parametrize("system", NEWEST_PYTHONS)
def test_a_plain_install_takes_wheels_alone(system):
    """An installer prefers the newest release, even if it must then build that from source."""
    resolve = ["compile", ROOT / "pyproject.toml", "--no-header", "--no-annotate"]
    for python in ("3.11", NEWEST_PYTHONS[system]):
        chosen = uv_pip(system, python, *resolve)
        assert chosen == uv_pip(system, python, *resolve, "--only-binary", ":all:")


@pytest.mark.parametrize("release", [OLDEST_PYAV, NEWEST_PYAV])
@pytest.mark.parametrize("system", [each for each in NEWEST_PYTHONS if each != REFERENCE])
def test_every_library_is_found_with_the_functions_that_we_call(system, release, library):
    source = "".join(path.read_text("utf-8") for path in (ROOT / "src").rglob("*.py"))
    assert set(re.findall(r'load_bundled\("(\w+)"\)', source)) <= set(BUNDLED)
    words = set(re.findall(r"\w+", source))
    for name in BUNDLED:
        offered = exports(library(REFERENCE, release, name))
        called = {each for each in offered if each in words or NUMBERED.fullmatch(each)}
        assert called and called <= exports(library(system, release, name)), name
    (tls,) = (function for kind, function in TLS.items() if kind in system)
    assert tls in library(system, release, "avformat").read_bytes()
