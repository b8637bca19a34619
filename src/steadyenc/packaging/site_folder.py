"""Moves a finished ladder into its folder, and takes the one before it out.

A rendition's folder is named after its content. So no file changes under a name that a player or a
cache holds, the old manifests stay true until they are replaced, and an old folder proves by its
name that we wrote it.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from steadyenc.errors import OutputError
from steadyenc.packaging import dash, hls
from steadyenc.packaging.renditions import PLAYLIST_NAME, Presentation, Rendition
from steadyenc.runtime.atomic import atomic_output, check_output, output_errors
from steadyenc.runtime.interrupts import interrupts_deferred

Kind = TypeVar("Kind", bound=Rendition)

DIGEST_DIGITS = 8
OWN_NAME = re.compile(r"init\.mp4|index\.m3u8|all\.vtt|\d+\.(m4s|vtt)")


def check_folder(folder: Path, overwrite: bool, source: Path) -> None:
    """Refuse now what could not be installed after the work."""
    with output_errors(folder):
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise OutputError(f"{nearest} is not a folder; name one for the ladder")
    if nearest == folder:
        for name in (hls.MASTER_NAME, dash.MANIFEST_NAME):
            check_output(folder / name, overwrite, [source])


def install(staged: Presentation, folder: Path, overwrite: bool) -> Presentation:
    """The renditions must be on the folder's own file system."""
    master, target_seconds = folder / hls.MASTER_NAME, staged.target_seconds

    def placed(renditions: Sequence[Kind]) -> list[Kind]:
        return [replace(each, folder=_place(each.folder, folder)) for each in renditions]

    with output_errors(folder):
        for rendition in staged.renditions:
            playlist = hls.media_playlist(rendition, target_seconds)
            (rendition.folder / PLAYLIST_NAME).write_bytes(playlist.encode())
        whole = Presentation(placed(staged.videos), placed(staged.sounds), placed(staged.texts))
        before = master.read_text("utf-8", "replace") if master.is_file() else ""
    with (
        interrupts_deferred(),
        atomic_output(master, overwrite) as master_file,
        atomic_output(folder / dash.MANIFEST_NAME, overwrite) as manifest_file,
    ):
        master_file.write_bytes(hls.master_playlist(whole).encode())
        manifest_file.write_bytes(dash.manifest(whole).encode())
    for name in hls.folders_named(before) - {each.folder.name for each in whole.renditions}:
        _remove_if_own(folder / name)
    return whole


def _own_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if OWN_NAME.fullmatch(path.name))


def _digest(files: Sequence[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        digest.update(path.name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:DIGEST_DIGITS]


def _place(staged: Path, folder: Path) -> Path:
    files = _own_files(staged)
    target = folder / f"{staged.name}-{_digest(files)}"
    target.mkdir(exist_ok=True)
    for path in files:
        with path.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could leave manifests over empty files
        path.replace(target / path.name)
    return target


def _remove_if_own(folder: Path) -> None:
    """Files that others added stay, and so does a rendition that others changed."""
    with suppress(OSError):
        files = [] if folder.is_symlink() else _own_files(folder)
        if files and folder.name.endswith(f"-{_digest(files)}"):
            for path in files:
                path.unlink()
            folder.rmdir()
