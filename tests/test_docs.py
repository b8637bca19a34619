"""The manual's examples run, and its list of options is the real one.

Each line of a `sh` block that starts with `steadyenc` is run, and so is each `python` block, unless
`<!-- not run -->` stands before it. A page runs in one folder, where missing inputs are tiny clips.
"""

import contextlib
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import av
import clips
import pytest

import steadyenc
from steadyenc.cli import demo, encode

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\s*)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
VIDEO_NAME = r"[\w-]+\.(?:mp4|mkv|mov)"


def examples(page):
    for is_skipped, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python" and not is_skipped:
            yield "python", text
        elif language == "sh" and not is_skipped:
            lines = text.replace("\\\n", " ").splitlines()
            yield from (("sh", line) for line in lines if line.startswith("steadyenc "))


def make_inputs(text):
    pictures = clips.moving_texture(5) + clips.still_detail(5, seed=5)
    written = re.findall(rf"(?:-o |--output |encode\(\s*[^\s,]+,\s*\")({VIDEO_NAME})", text)
    for name in set(re.findall(VIDEO_NAME, text)) - set(written):
        if not Path(name).exists():
            clips.write_clip(name, pictures, tone=True)
    for name in re.findall(r"[\w.-]+\.srt", text):
        Path(name).write_text("1\n00:00:00,100 --> 00:00:00,300\nHello\n")
    for name in re.findall(r"encode ([\w-]+)/ ", text):
        Path(name, "2020").mkdir(parents=True, exist_ok=True)
        clips.write_clip(Path(name, "2020", "holiday.mov"), pictures, tone=True)
    for pattern in re.findall(r"[\w/-]*%\d*d\.png", text):
        Path(pattern).parent.mkdir(exist_ok=True)
        write_images(pattern, pictures)


def write_images(pattern, pictures):
    with av.open(pattern, "w", "image2") as container:
        height, width = pictures[0].y.shape
        stream = container.add_stream("png", 25, width=width, height=height, pix_fmt="rgb24")
        for picture in pictures:
            container.mux(stream.encode(clips.to_av_frame(picture)))
        container.mux(stream.encode())


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.relative_to(ROOT).as_posix()
)
def test_the_examples_run(page, tmp_path, run_cli):
    names = {"__name__": "example"}
    with contextlib.chdir(tmp_path):
        for language, text in examples(page):
            make_inputs(text)
            if language == "python":
                exec(compile(text, page.name, "exec"), names)
            elif re.search(r" [|<>] ", text):
                shell = shutil.which("bash") or pytest.skip("pipes in examples need bash")
                own = f'steadyenc() {{ {shlex.quote(sys.executable)} -m steadyenc "$@"; }}'
                subprocess.run([shell, "-o", "pipefail", "-c", f"{own}; {text}"], check=True)
            else:
                run = run_cli(*shlex.split(text, comments=True)[1:])
                # An example of a threshold has worked, whichever side the tiny clip falls on.
                assert run.code in ((0, 3) if "--fail-under" in text else (0,)), (text, run.err)


@pytest.mark.slow
def test_the_python_examples_pass_mypy(tmp_path):
    """Each page is one module, as its blocks build on each other."""
    for page in PAGES:
        if blocks := [text for language, text in examples(page) if language == "python"]:
            name = re.sub(r"\W", "_", page.relative_to(ROOT).as_posix())
            (tmp_path / f"{name}.py").write_text("\n".join(blocks), encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", *tmp_path.glob("*.py")]
    # In the project's folder, for its strict settings and its cache.
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^):#]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize(("module", "part"), [(encode, 0), (demo, 1)])
def test_the_options_page_lists_the_real_flags(module, part):
    text = (ROOT / "docs/options.md").read_text(encoding="utf-8").split("## The demo")[part]
    first_cells = " ".join(re.findall(r"^\| (`-.*?) \|", text, re.MULTILINE))
    real = {flag for option in module.command.params for flag in option.opts if flag[0] == "-"}
    assert set(re.findall(r"`(-[\w-]+)", first_cells)) == real


def test_every_flag_is_a_keyword():
    flags = {option.name for option in encode.command.params}
    keywords = set(inspect.signature(steadyenc.encode).parameters)
    of_many_files = {"inputs", "container", "skip_existing", "keep_smaller", "copy_others"}
    of_printing = {"quiet", "as_json", "version", "help_all"}
    assert flags - keywords == {*of_many_files, *of_printing, "estimate", "config"}
    assert keywords - flags == {"source", "notify", "status", "cancel", "keep_frames"}


def test_every_public_name_exists():
    assert all(getattr(steadyenc, name) for name in steadyenc.__all__)
