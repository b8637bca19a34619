import os
import re
import subprocess
import sys
import tomllib

import av
import pytest

from steadyenc.cli.app import COMMANDS
from steadyenc.errors import EncoderError
from steadyenc.libraries import NEWEST_PYAV, OLDEST_PYAV, check_pyav

NEEDED = "PyAV 18.1.1 up to 19.1.0 is needed"
ARGUMENTS = {
    "encode": "in.mp4 -o out.mp4 --qp 30",
    "measure": "in.mp4 in.mp4",
    "compare": "in.mp4 in.mp4",
    "train": "in.mp4 -o model.json",
    "demo": "",
    "info": "in.mp4",
    "ladder": "in.mp4 -o out",
    "serve": ".",
}


@pytest.fixture
def on_old_pyav(folder, tmp_path_factory):
    """Runs Python with a PyAV that has a version and nothing else, so that any use of it fails."""
    packages = tmp_path_factory.mktemp("packages")
    (packages / "av.py").write_text('__version__ = "17.1.0"')
    path = os.pathsep.join([str(packages), *sys.path])

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": path}
        command = [sys.executable, *arguments]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

    return run


@pytest.mark.parametrize("command", sorted({*COMMANDS} - {"doctor"}))
def test_every_command_names_the_pyav_that_it_needs(command, on_old_pyav, folder):
    run = on_old_pyav("-m", "steadyenc", command, *ARGUMENTS[command].split())
    assert run.returncode == 1 and len(run.stderr.splitlines()) == 1, run.stderr
    assert f"{NEEDED}, and this is 17.1.0" in run.stderr
    assert [path.name for path in folder.rglob("*") if path.is_file()] == ["in.mp4"]


def test_doctor_goes_on_to_report_it(on_old_pyav):
    run = on_old_pyav("-m", "steadyenc", "doctor")
    assert run.returncode == 1 and "trouble with PyAV" in run.stderr
    assert "Python" in run.stdout and f"FAILED: {NEEDED}, and this is 17.1.0" in run.stdout


def test_the_api_names_it_too_and_help_needs_none(on_old_pyav):
    run = on_old_pyav("-c", "import steadyenc; steadyenc.encode('in.mp4', 'out.mp4', qp=30)")
    assert f"EncoderError: {NEEDED}" in run.stderr.splitlines()[-1]
    assert on_old_pyav("-m", "steadyenc", "--help").returncode == 0


def test_the_range_of_versions(monkeypatch):
    for version in ("18.1.1", "18.10.0", "19.0.0rc1", "19.1.0"):
        monkeypatch.setattr(av, "__version__", version)
        check_pyav()
    for version in ("9.2.0", "18.1.0", "19.1.1", "100.0.0"):
        monkeypatch.setattr(av, "__version__", version)
        with pytest.raises(EncoderError, match=re.escape(f"this is {version};")):
            check_pyav()
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(EncoderError, match="cannot be loaded"):
        check_pyav()


def test_the_package_asks_for_no_pyav_outside_the_range(request):
    project = tomllib.loads((request.config.rootpath / "pyproject.toml").read_text())["project"]
    (wanted,) = (line for line in project["dependencies"] if re.match(r"av\W", line))
    assert wanted.replace(" ", "") in (f"av=={OLDEST_PYAV}", f"av>={OLDEST_PYAV},<={NEWEST_PYAV}")
