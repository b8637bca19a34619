"""Moves a finished ladder into its folder, and takes the one before it out.

A rendition's folder is named after its content. So no file changes under a name that a player or a
cache holds, the old manifests stay true until they are replaced, and an old folder proves by its
name that we wrote it.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from steadyenc.errors import OutputError
from steadyenc.packaging import dash, hls, thumbnails
from steadyenc.packaging.renditions import KEYFRAMES_NAME, PLAYLIST_NAME, Presentation, Rendition
from steadyenc.runtime import windows
from steadyenc.runtime.atomic import atomic_output, check_output, output_errors
from steadyenc.runtime.interrupts import interrupts_deferred

Kind = TypeVar("Kind", bound=Rendition)

TOP_NAMES = (hls.MASTER_NAME, dash.MANIFEST_NAME, thumbnails.INDEX_NAME)  # these lead to the rest
DIGEST_DIGITS = 8
OWN_NAME = re.compile(r"init\.mp4|(index|iframes)\.m3u8|all\.vtt|\d+\.(m4s|vtt|jpg)")
NAMED_FOLDER = re.compile(rf'(?:^|URI=")([\w-]+-[0-9a-f]{{{DIGEST_DIGITS}}})/', re.MULTILINE)


def check_folder(folder: Path, overwrite: bool, source: Path) -> None:
    """Refuse now what could not be installed after the work."""
    with output_errors(folder):
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise OutputError(f"{nearest} is not a folder; name one for the ladder")
    if nearest != folder:
        return
    index = folder / thumbnails.INDEX_NAME
    if index.is_file() and not _text(index).startswith(thumbnails.INDEX_HEADER):
        raise OutputError(f"{index} is not part of a ladder, and would be lost; rename it")
    for name in TOP_NAMES:
        check_output(folder / name, overwrite, [source])


def assemble(parts: Presentation, staging: Path) -> Presentation:
    """Makes a whole ladder of the renditions, in the folder that holds them."""
    target_seconds = parts.target_seconds
    for rendition in parts.renditions:
        playlist = hls.media_playlist(rendition, target_seconds)
        (rendition.folder / PLAYLIST_NAME).write_bytes(playlist.encode())
    for video in parts.videos:
        playlist = hls.media_playlist(video, target_seconds, keyframes_only=True)
        (video.folder / KEYFRAMES_NAME).write_bytes(playlist.encode())
    whole = Presentation(
        [_named(each) for each in parts.videos],
        [_named(each) for each in parts.sounds],
        [_named(each) for each in parts.texts],
        _named(parts.images),
    )
    (staging / hls.MASTER_NAME).write_bytes(hls.master_playlist(whole).encode())
    (staging / dash.MANIFEST_NAME).write_bytes(dash.manifest(whole).encode())
    index = thumbnails.thumbnail_index(whole.images, whole.duration_seconds)
    (staging / thumbnails.INDEX_NAME).write_bytes(index)
    return whole


def install(staging: Path, folder: Path, overwrite: bool, others: Mapping[Path, Path]) -> None:
    """`staging` is on the folder's file system. `others` are copies to make with the manifests."""
    with output_errors(folder):
        before, after = _folders_named(folder), _folders_named(staging)
        for name in after:
            _move(staging / name, folder / name)
    copies = {**{staging / name: folder / name for name in TOP_NAMES}, **others}
    with interrupts_deferred(), ExitStack() as stack:
        for staged, target in copies.items():
            stack.enter_context(atomic_output(target, overwrite)).write_bytes(staged.read_bytes())
    for name in before - after:
        _remove_if_own(folder / name)


def _text(path: Path) -> str:
    with output_errors(path):
        return path.read_text("utf-8", "replace") if path.is_file() else ""


def _folders_named(ladder: Path) -> set[str]:
    return {found for name in TOP_NAMES for found in NAMED_FOLDER.findall(_text(ladder / name))}


def _own_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if OWN_NAME.fullmatch(path.name))


def _digest(files: Sequence[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        digest.update(path.name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:DIGEST_DIGITS]


def _named(rendition: Kind) -> Kind:
    folder = rendition.folder
    named = folder.with_name(f"{folder.name}-{_digest(_own_files(folder))}")
    return replace(rendition, folder=folder.rename(named))


def _move(staged: Path, target: Path) -> None:
    target.mkdir(exist_ok=True)
    for path in _own_files(staged):
        with path.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could leave manifests over empty files
        windows.replace(path, target / path.name)


def _remove_if_own(folder: Path) -> None:
    """Files that others added stay, and so does a rendition that others changed."""
    with suppress(OSError):
        files = [] if folder.is_symlink() else _own_files(folder)
        if files and folder.name.endswith(f"-{_digest(files)}"):
            for path in files:
                path.unlink()
            folder.rmdir()
